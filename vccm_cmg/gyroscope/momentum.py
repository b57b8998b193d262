"""OM-2's conserved quantity, H44(q2)·dq4 + J_D·sin(q2)·dq1 + f_v4·q4, and the motion that it allows."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.gyroscope.dynamics import inertia_terms
from vccm_cmg.gyroscope.rig import Rig
from vccm_cmg.jit import uncompiled


def momentum_terms(rig: Rig) -> tuple[float, float, float, float]:
    """Return (h, b, J_D, f_v4), where H44 = h + b·sin²(q2) with gimbal B at zero."""
    level, tilted = (uncompiled(inertia_terms)(rig.packed(), q2, 0.0)[0][3][3] for q2 in (0.0, np.pi / 2))
    return float(level), float(tilted - level), rig.inertia.D[1], rig.viscous_friction[3]


def momentum(rig: Rig, q: Array, dq: Array) -> Array:
    """Return the quantity for one state or for each row. It is constant while i4 and dry friction are zero."""
    h, b, disk, friction = momentum_terms(rig)
    s = np.sin(q[..., 1])
    return (h + b * s * s) * dq[..., 3] + disk * s * dq[..., 0] + friction * q[..., 3]


def tilt_motion(rig: Rig, conserved: float, q4: Array, dq1: Array) -> Array:
    """Return q2 with two derivatives, given q4 with three and dq1 with two (derivatives along axis 0).

    This is the one q2(t) near zero for which motor 4 needs no current. It is NaN where there is none.
    """
    h, b, disk, friction = momentum_terms(rig)
    # s = sin q2 solves a·s² + w·s + c = 0; differentiate that twice.
    a, w, c = b * q4[1:], disk * dq1, h * q4[1:] + friction * q4[:3]
    c[0] -= conserved
    with np.errstate(all="ignore"):
        s = -2 * c[0] / (w[0] + np.copysign(np.sqrt(w[0] ** 2 - 4 * a[0] * c[0]), w[0]))
        slope = 2 * a[0] * s + w[0]
        ds = -(a[1] * s * s + w[1] * s + c[1]) / slope
        dds = -(a[2] * s * s + w[2] * s + c[2] + 2 * (2 * a[1] * s + w[1]) * ds + 2 * a[0] * ds * ds) / slope
        cosine = np.sqrt(1 - s * s)
        dq2 = ds / cosine
        return np.array([np.arcsin(s), dq2, (dds + s * dq2 * dq2) / cosine])
