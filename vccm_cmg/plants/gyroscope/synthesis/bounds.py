"""Theorem 2's bounds for the gyroscope's VCCM laws."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, Scalar, vector
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.jit import uncompiled
from vccm_cmg.method.bounds import Performance, largest_norm, theorem_2
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.weighting import peak_weights
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.jet import Jet, jet
from vccm_cmg.numerics.matrices import stack
from vccm_cmg.plants.gyroscope.model.dynamics import coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.signals import SPEEDS
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

ACCELERATION = (10.0, 1.0, 1.0, 1.0)
"""rad/s². The default reference set: it holds the circle of om1_demo."""
_PIECES = 48  # of the range of q2


def performance(
    gains: GainSet, proof: Certificate | None = None, acceleration: ArrayLike = ACCELERATION
) -> Performance:
    """Return the bounds for references up to these accelerations; with no proof, α and α₂ are the grid's."""
    design, limit = gains.design, np.abs(vector(acceleration, 4, "acceleration"))
    alpha1, references = 0.0, "set-points"  # in om2 the feed-forward is then u* itself
    if design.rig.unbalanced_c:
        references += ", with a u* that holds gimbal C against gravity at its measured tilt"
    if design.mode == "om1":
        sizes = ", ".join(f"{value:g}" for value in limit[:3])
        alpha1, references = (
            _slope(design, limit),
            f"references in the region with |ddq| <= ({sizes}) rad/s^2",
        )
    slope = Premise("alpha1", "alpha1 bounds the feed-forward's slope", "proved")
    premises = Premises([Premise("references", references), *gains.premises(), slope])
    return theorem_2(gains, proof, alpha1, premises)


def _slope(design: Design, acceleration: Array) -> float:
    """Bound the Jacobian in x of W₂·K_m⁻¹[H(q)·a + (C(q, v) + F_v)·w + g(q)], with a = ddq*, w = dq*.

    LPV-VCCM has v = dq, and NPV-VCCM has v = w. With v left free the Jacobian is affine in each of
    v, w and a, so its norm is largest at a corner. Intervals cover q2, and q3, which only g holds.
    """
    region, joints = design.bounds(), range(3)
    edges = np.linspace(*region["q2"], _PIECES + 1).reshape(-1, 1, 1, 1)
    speeds = np.array(list(itertools.product(*(region[name] for name in SPEEDS[:3])))).T
    v, w = [*speeds.reshape(3, -1, 1, 1), 0.0], [*speeds.reshape(3, -1, 1), 0.0]
    a = np.array(list(itertools.product(*((-size, size) for size in acceleration[:3])))).T
    parameters = [Interval(value) for value in design.rig.packed()]
    q2, q3 = Interval(edges[:-1], edges[1:]), Interval(*region["q3"])
    H, by_q2, by_q3 = uncompiled(inertia_terms)(parameters, jet(q2, 1.0), 0.0)
    gravity = [uncompiled(static_terms)(parameters, jet(q2, k), jet(q3, 1 - k)) for k in (1.0, 0.0)]

    def C(speed: list[Scalar], i: int, j: int) -> Jet:
        return jet(uncompiled(coriolis_entry)(by_q2, by_q3, [Interval(entry) for entry in speed], i, j))

    weights = peak_weights(design.input_weights, design.operating_mode.inputs, design.input_filters)
    rows = []
    for i in joints:
        row: list[Scalar] = [sum(jet(H[i][j]).slope * a[j] + C(v, i, j).slope * w[j] for j in joints)]
        if design.rig.unbalance:
            row = [row[0] + jet(gravity[0][i]).slope, jet(gravity[1][i]).slope]
        if design.embedding == "lpv":  # C(q, v)·w = C(q, w)·v
            row += [C(w, i, j).value for j in joints]
        rows.append([Interval(weights[i]) / design.rig.motor_constant[i] * entry for entry in row])
    return largest_norm(stack(rows, Interval(np.zeros((_PIECES, 8, 8, 8)))))
