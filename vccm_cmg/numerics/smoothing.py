"""A smooth curve through samples, with three derivatives that rounding and noise do not swamp."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BPoly, BSpline
from scipy.sparse.linalg import spsolve

from vccm_cmg.arrays import Array

CUTOFF = 3.0  # Hz
RUN_OUT = 1.0  # s
_DEGREE = 5
_CLOSEST_KNOTS = 0.04  # s


def smooth(t: Array, values: Array) -> BSpline:
    """Return the quintic spline f that minimises ∫ (f - values)² + (f''' / ω³)² dt, with ω = 2π·`CUTOFF`.

    On dense samples that is a low-pass filter with no lag and the gain 1 / (1 + (frequency / CUTOFF)⁶).
    Through samples that are far apart it is the curve of least jerk.
    """
    breaks = _breaks(t)
    knots = np.pad(breaks, _DEGREE, mode="edge")
    # With f = B·c at the samples, the normal equations are (Bᵀ·diag(Δt)·B + R)·c = Bᵀ·diag(Δt)·values.
    basis = BSpline.design_matrix(t, knots, _DEGREE)
    weighted = basis.T @ sparse.diags_array(np.gradient(t))
    normal_matrix = weighted @ basis + _jerk_penalty(breaks, knots)
    # Fitting the change from the first sample keeps a constant signal exactly still.
    change = spsolve(normal_matrix.tocsc(), weighted @ (values - values[0]))
    return BSpline(knots, values[0] + change, _DEGREE)


def _breaks(t: Array) -> Array:
    """Return the ends of the spline's spans: sample times that are about `_CLOSEST_KNOTS` apart, or more."""
    breaks = [t[0]]
    latest = t[-1] - _CLOSEST_KNOTS / 2  # so that the last span is not too short either
    while (k := np.searchsorted(t, breaks[-1] + _CLOSEST_KNOTS)) < len(t) and t[k] < latest:
        breaks.append(t[k])
    return np.array([*breaks, t[-1]])


def _jerk_penalty(breaks: Array, knots: Array) -> sparse.sparray:
    """Return the matrix R for which ∫ (jerk / ω³)² dt = cᵀRc, for a spline with the coefficients c."""
    # Three Gauss points a span integrate the square of the jerk exactly.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half_spans = np.diff(breaks)[:, None] / 2
    points = (breaks[:-1, None] + half_spans * (1 + nodes)).ravel()
    point_weights = (half_spans * weights).ravel() / (2 * np.pi * CUTOFF) ** 6

    # The jerk is a spline of three degrees less. Chain its basis back to c, one derivative at a time.
    jerk = BSpline.design_matrix(points, knots[3:-3], _DEGREE - 3)
    for order in (3, 2, 1):
        jerk = jerk @ _differentiation(knots, order)
    return jerk.T @ sparse.diags_array(point_weights) @ jerk


def _differentiation(knots: Array, order: int) -> sparse.sparray:
    """Return the matrix that takes the coefficients of derivative `order` - 1 to those of derivative `order`.

    For a spline of degree k on the knots τ, the derivative's are k·(c[i+1] - c[i]) / (τ[i+k+1] - τ[i+1]).
    """
    degree = _DEGREE - order + 1
    inner_knots = knots[order:-order]
    gain = degree / (inner_knots[degree:] - inner_knots[:-degree])
    return sparse.diags_array([-gain, gain], offsets=[0, 1], shape=(len(gain), len(gain) + 1))


def run_out(curve: BSpline) -> BPoly:
    """Return a polynomial that carries the curve on smoothly, to rest at its last value after `RUN_OUT`.

    Its time counts from the curve's end.
    """
    last = [float(curve(curve.t[-1], order)) for order in range(4)]
    rest = [last[0], 0.0, 0.0, 0.0]
    return BPoly.from_derivatives([0.0, RUN_OUT], [last, rest])
