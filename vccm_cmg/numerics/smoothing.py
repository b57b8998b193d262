"""A smooth curve through samples, with three derivatives that rounding and noise do not swamp."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BPoly, BSpline
from scipy.sparse.linalg import spsolve

from vccm_cmg.arrays import Array

CUTOFF = 3.0  # Hz
RUN_OUT = 1.0  # s
_DEGREE, _CLOSEST_KNOTS = 5, 0.04


def smooth(t: Array, values: Array) -> BSpline:
    """Return the quintic spline f that minimises ∫ (f - values)² + (f''' / ω³)² dt, with ω = 2π·`CUTOFF`.

    On dense samples that is a low-pass filter with no lag and the gain 1 / (1 + (frequency / CUTOFF)⁶).
    Through samples that are far apart it is the curve of least jerk.
    """
    breaks, last = [t[0]], t[-1] - _CLOSEST_KNOTS / 2
    while (k := np.searchsorted(t, breaks[-1] + _CLOSEST_KNOTS)) < len(t) and t[k] < last:
        breaks.append(t[k])
    edges = np.array([*breaks, t[-1]])
    knots = np.pad(edges, _DEGREE, mode="edge")
    # Three Gauss points a span integrate the square of the third derivative exactly.
    nodes, shares = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    jerk = BSpline.design_matrix((edges[:-1, None] + half * (1 + nodes)).ravel(), knots[3:-3], _DEGREE - 3)
    for order in (2, 1, 0):
        degree, inner = _DEGREE - order, knots[order + 1 : len(knots) - order - 1]
        gain = degree / (inner[degree:] - inner[:-degree])
        jerk = jerk @ sparse.diags_array([-gain, gain], offsets=[0, 1], shape=(len(gain), len(gain) + 1))
    rough = jerk.T @ sparse.diags_array((half * shares).ravel() / (2 * np.pi * CUTOFF) ** 6) @ jerk
    basis = BSpline.design_matrix(t, knots, _DEGREE)
    weighed = basis.T @ sparse.diags_array(np.gradient(t))
    # Fitting the change from the first sample keeps a constant signal exactly still.
    change = spsolve((weighed @ basis + rough).tocsc(), weighed @ (values - values[0]))
    return BSpline(knots, values[0] + change, _DEGREE)


def run_out(curve: BSpline) -> BPoly:
    """Return the curve's sequel, in time from its end: to rest at its last value after `RUN_OUT`."""
    last = [float(curve(curve.t[-1], order)) for order in range(4)]
    rest = [last[0], 0.0, 0.0, 0.0]
    return BPoly.from_derivatives([0.0, RUN_OUT], [last, rest])
