"""Theorem 2's bounds for the gyroscope's VCCM laws."""

import itertools
from collections.abc import Sequence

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
"""rad/s². The default limits on a reference's accelerations, which admit the circle of om1_demo."""
_PIECES = 48  # of the range of q2
_JOINTS = range(3)  # those that move in OM-1


def performance(
    gains: GainSet, proof: Certificate | None = None, acceleration: ArrayLike = ACCELERATION
) -> Performance:
    """Return the bounds for references up to these accelerations; with no proof, α and α₂ are the grid's."""
    design = gains.design
    limit = np.abs(vector(acceleration, 4, "acceleration"))
    if design.mode == "om1":
        alpha1 = _feedforward_slope(design, limit)
        sizes = ", ".join(f"{limit[joint]:g}" for joint in _JOINTS)
        references = f"references in the region with |ddq| <= ({sizes}) rad/s^2"
    else:
        alpha1 = 0.0  # at a set-point of OM-2, the feed-forward is u* itself
        references = "set-points"
        if design.rig.unbalanced_c:
            references += ", with a u* that holds gimbal C against gravity at its measured tilt"
    slope = Premise("alpha1", "alpha1 bounds the feed-forward's slope", "proved")
    premises = Premises([Premise("references", references), *gains.premises(), slope])
    return theorem_2(gains, proof, alpha1, premises)


def _feedforward_slope(design: Design, acceleration: Array) -> float:
    """Return α₁ for OM-1: a bound on the norm of the Jacobian in x of the weighted feed-forward,

        W₂·K_m⁻¹·[H(q)·a + (C(q, v) + F_v)·w + g(q)],    with a = ddq* and w = dq*.

    LPV-VCCM has v = dq, and NPV-VCCM has v = w. With v left free the Jacobian is affine in each of v, w and
    a, so its norm is largest at a corner of their ranges. Intervals cover q2, and q3, which enters only g.
    The arrays broadcast to the shape (piece of q2, corner of v, corner of w, corner of a).
    """
    region = design.bounds()
    edges = np.linspace(*region["q2"], _PIECES + 1).reshape(-1, 1, 1, 1)
    q2, q3 = Interval(edges[:-1], edges[1:]), Interval(*region["q3"])
    speed_corners = _corners([region[SPEEDS[joint]] for joint in _JOINTS])
    locked_speed = 0.0
    v = [*(corners.reshape(-1, 1, 1) for corners in speed_corners), locked_speed]
    w = [*(corners.reshape(-1, 1) for corners in speed_corners), locked_speed]
    a = _corners([(-acceleration[joint], acceleration[joint]) for joint in _JOINTS])

    # A jet's slope is the derivative by q2, except in `g_along_q3`.
    parameters = [Interval(value) for value in design.rig.packed()]
    H, by_q2, by_q3 = uncompiled(inertia_terms)(parameters, jet(q2, slope=1.0), 0.0)
    g_along_q2 = uncompiled(static_terms)(parameters, jet(q2, slope=1.0), jet(q3))
    g_along_q3 = uncompiled(static_terms)(parameters, jet(q2), jet(q3, slope=1.0))

    def C(speeds: list[Scalar], i: int, j: int) -> Jet:
        return jet(uncompiled(coriolis_entry)(by_q2, by_q3, [Interval(speed) for speed in speeds], i, j))

    def torque_gradient(i: int) -> list[Scalar]:
        """Return the derivatives of joint i's torque by q2, q3 and the speeds, where it has any."""
        by_tilt = sum(jet(H[i][j]).slope * a[j] + C(v, i, j).slope * w[j] for j in _JOINTS)
        gradient: list[Scalar] = [by_tilt]
        if design.rig.unbalance:
            gradient = [by_tilt + jet(g_along_q2[i]).slope, jet(g_along_q3[i]).slope]
        if design.embedding == "lpv":  # C(q, v)·w = C(q, w)·v, so its derivative by v is C(q, w)
            gradient += [C(w, i, j).value for j in _JOINTS]
        return gradient

    weights = peak_weights(design.input_weights, design.operating_mode.inputs, design.input_filters)
    jacobian = [
        [Interval(weights[i]) / design.rig.motor_constant[i] * entry for entry in torque_gradient(i)]
        for i in _JOINTS
    ]
    corners = 2 ** len(_JOINTS)
    return largest_norm(stack(jacobian, like=Interval(np.zeros((_PIECES, corners, corners, corners)))))


def _corners(ranges: Sequence[Sequence[float]]) -> Array:
    """Return the corners of a box, with a row for each range and a column for each corner."""
    return np.array(list(itertools.product(*ranges))).T
