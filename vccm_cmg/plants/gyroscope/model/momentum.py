"""OM-2's conserved quantity, H44(q2)·dq4 + J_D·sin(q2)·dq1 + f_v4·q4, and the motion that it allows."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.model.dynamics import inertia_terms
from vccm_cmg.plants.gyroscope.model.rig import Rig


def momentum_terms(rig: Rig) -> tuple[float, float, float, float]:
    """Return (h, b, J_D, f_v4), where H44 = h + b·sin²(q2) with gimbal B at zero."""

    def H44(q2: float) -> float:
        H, _, _ = uncompiled(inertia_terms)(rig.packed(), q2, 0.0)
        return float(H[3][3])

    level = H44(0.0)
    return level, H44(np.pi / 2) - level, rig.inertia.D[1], rig.viscous_friction[3]


def momentum(rig: Rig, q: Array, dq: Array) -> Array:
    """Return the quantity for one state or each row. It changes at the rate of the torques on gimbal A.

    Those are motor 4's, dry friction and the steady torque. Gravity has none about that upright axis.
    """
    h, b, disk, friction = momentum_terms(rig)
    s = np.sin(q[..., 1])
    return (h + b * s * s) * dq[..., 3] + disk * s * dq[..., 0] + friction * q[..., 3]


def tilt_motion(rig: Rig, conserved: float, q4: Array, dq1: Array) -> Array:
    """Return q2 with two derivatives, given q4 with three and dq1 with two (derivatives along axis 0).

    This is the one q2(t) near zero for which motor 4 needs no current. It is NaN where there is none.
    """
    h, b, disk, friction = momentum_terms(rig)
    # s = sin q2 solves a·s² + w·s + c = 0. Row k of a, w and c is that coefficient's k-th derivative in time.
    angle, speed = q4[:3], q4[1:]
    a = b * speed
    w = disk * dq1
    c = h * speed + friction * angle
    c[0] -= conserved
    with np.errstate(all="ignore"):
        # The smaller root, in the form that loses no digits; then the equation differentiated once and twice.
        s = -2 * c[0] / (w[0] + np.copysign(np.sqrt(w[0] ** 2 - 4 * a[0] * c[0]), w[0]))
        slope = 2 * a[0] * s + w[0]
        ds = -(a[1] * s * s + w[1] * s + c[1]) / slope
        dds = -(a[2] * s * s + w[2] * s + c[2] + 2 * (2 * a[1] * s + w[1]) * ds + 2 * a[0] * ds * ds) / slope
        cosine = np.sqrt(1 - s * s)
        dq2 = ds / cosine
        return np.array([np.arcsin(s), dq2, (dds + s * dq2 * dq2) / cosine])


def rest_tilt(rig: Rig, conserved: float, q4: Array, dq1: Array) -> Array:
    """Return the q2 at which gimbal A rests at `q4` with that disk speed; NaN where there is none."""
    _, _, disk, friction = momentum_terms(rig)
    with np.errstate(all="ignore"):
        return np.arcsin((conserved - friction * q4) / (disk * dq1))


def reach(rig: Rig, conserved: float, dq1: float, tilt: tuple[float, float]) -> tuple[float, float]:
    """Return the range of q4 in which gimbal A can rest with q2 in the range `tilt`."""
    _, _, disk, friction = momentum_terms(rig)
    low, high = sorted(conserved - disk * dq1 * np.sin(np.clip(tilt, -np.pi / 2, np.pi / 2)))
    if friction == 0:  # then q4 has no bearing on q2: the range is everything, or empty
        return (-np.inf if low <= 0 else np.inf, np.inf if high >= 0 else -np.inf)
    return float(low / friction), float(high / friction)


def frame_motion(rig: Rig, conserved: float, q4: Array, dq1: Array, q2_rates: Array) -> Array:
    """Return the q4 with three derivatives for which `tilt_motion` gives (dq2, ddq2) = `q2_rates`.

    `q4` has the angle and the speed, and `dq1` two derivatives, all for one instant.
    """
    motion = np.array([*q4, 0.0, 0.0])
    for order in (1, 2):  # each rate of q2 is affine in the next derivative of q4
        trials = np.column_stack([motion, motion])
        trials[order + 1] = 0.0, 1.0
        at_zero, at_one = tilt_motion(rig, conserved, trials, dq1[:, None])[order]
        motion[order + 1] = (q2_rates[order - 1] - at_zero) / (at_one - at_zero)
    return motion
