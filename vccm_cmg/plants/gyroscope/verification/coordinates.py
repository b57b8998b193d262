"""The tube's coordinates u, which take the place of the speeds. See "The state" in docs/proof.md.

If the speeds were the coordinates, an uncertain inertia or motor constant would multiply the encoders' noise
in the current, and count as a steady torque of that size. The coordinates u are those of the momentum,
relative to an `OperatingPoint` (q̄₂, v̄, H̄) that moves with the tube's centre:

    H̄·u = D·(H(q)·dq - L(q₂))

L is the tangent, at q₂ = q̄₂, of the momentum H(q)·v̄. D scales each row by its nominal motor constant over its
true one, or by that ratio of J_D where the motor is off. So u is nearly dq - v̄, and the current drives it
through exactly known numbers.

That gives the narrowest tube while the motor constants are well known. But each of them then enters twice, in
the speeds and in the gyroscopic torques. With D = 1 it enters once, at the current, and the tube closes for a
wider range. `OperatingPoint.scaled` chooses between the two.

The equations use operators only, so that an `AffineTape` can record them. Angles, speeds and torques are
lists over the three free joints, and `p` is `Rig.packed()`.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Scalar
from vccm_cmg.jit import kernel, uncompiled
from vccm_cmg.plants.gyroscope.model.dynamics import inertia_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, VISCOUS
from vccm_cmg.plants.gyroscope.synthesis.embeddings import symmetric_inverse
from vccm_cmg.verification.vectors import (
    Matrix,
    Scalars,
    dot,
    minus,
    plus,
    product,
    times,
    times_each,
)

FREE_JOINTS = 3
DISK, TILT, OUTER = range(FREE_JOINTS)
"""The free joints: the disk, gimbal C, and the outer gimbal that is not locked (B in OM-1, A in OM-2)."""
FREE_ANGLES, FREE_SPEEDS = slice(0, FREE_JOINTS), slice(FREE_JOINTS, 2 * FREE_JOINTS)
"""The two halves of the free joints' (q, dq), or of their (q, u)."""

_SPEED, _INERTIA, _NOMINAL, _TILT, _SCALED, POINT_SIZE = 0, 3, 12, 15, 16, 17
"""Where each part of an `OperatingPoint` begins in the flat array that a tape takes, and that one's size."""
_MOMENTS = VISCOUS  # the moments of inertia come first in `p`
_J_D = 8  # the place in `p` of the disk's moment about its axle


class OperatingPoint(NamedTuple):
    """The numbers that define u. They are chosen anew at each tick, and any choice would be sound.

    Attributes:
        speed: v̄.
        inertia: H̄.
        nominal: the numerators of D, which are k̄ for the joints whose motors are on.
        tilt: q̄₂.
        scaled: 1 if D scales the motor constants out, and 0 if D = 1. It stays the same for a whole tube.
    """

    speed: Scalars
    inertia: Matrix
    nominal: Scalars
    tilt: Scalar
    scaled: Scalar

    @classmethod
    def of(cls, flat: Scalars) -> "OperatingPoint":
        """Unpack what `operating_point` returns. Only H̄'s upper triangle is read, so it is symmetric."""
        joints = range(FREE_JOINTS)
        inertia = [[flat[_INERTIA + FREE_JOINTS * min(i, j) + max(i, j)] for j in joints] for i in joints]
        return cls(flat[_SPEED:_INERTIA], inertia, flat[_NOMINAL:_TILT], flat[_TILT], flat[_SCALED])

    def scales(self, mode: Mode, p: Scalars) -> list[Scalar]:
        """Return the diagonal of D."""
        true = [p[MOTOR + joint] if joint in mode.input_index else p[_J_D] for joint in mode.moving]
        pairs = zip(self.nominal, true, strict=True)
        return [nominal / self._choose(if_scaled=value, otherwise=nominal) for nominal, value in pairs]

    def motor_constant(self, p: Scalars, k: int, joint: int) -> Scalar:
        """Return D times the true motor constant of a `joint`, which is free joint number `k`."""
        return self._choose(if_scaled=self.nominal[k], otherwise=p[MOTOR + joint])

    def _choose(self, if_scaled: Scalar, otherwise: Scalar) -> Scalar:
        """Pick one of the two by arithmetic, as a tape has no branches."""
        return self.scaled * if_scaled + (1 - self.scaled) * otherwise

    def tangent(self, mode: Mode, p: Scalars) -> tuple[list[Scalar], list[Scalar]]:
        """Return L(q̄₂), and L's slope L′."""
        H, H_by_tilt = free_inertia(mode, p, self.tilt)
        return times(H, self.speed), times(H_by_tilt, self.speed)

    def beyond_tangent(self, mode: Mode, p: Scalars, tilt: Scalar) -> list[Scalar]:
        """Return H(q)·v̄ - L(q₂), which is of second order in q₂ - q̄₂.

        H is linear in the moments of inertia. The result is summed moment by moment, so that each uncertain
        one multiplies only what is of second order.
        """
        joints, by_moment = range(FREE_JOINTS), []
        for unit_moment in np.eye(_MOMENTS).tolist():
            H, _ = free_inertia(mode, unit_moment, tilt)
            H0, H0_by_tilt = free_inertia(mode, unit_moment, self.tilt)
            rest = [
                [H[i][j] - H0[i][j] - H0_by_tilt[i][j] * (tilt - self.tilt) for j in joints] for i in joints
            ]
            by_moment.append(times(rest, self.speed))
        return [dot(p[:_MOMENTS], [part[joint] for part in by_moment]) for joint in joints]


@kernel
def operating_point(
    p: Array, joints: Indices, driven: Indices, tilt: float, speed: Array, scaled: bool
) -> Array:
    """Return the flat `OperatingPoint` of the plant `p` at this tilt and these speeds.

    Args:
        joints: those that are free, and `driven` those whose motors are on.
    """
    H, _, _ = inertia_terms(p, tilt, 0.0)
    flat = np.empty(POINT_SIZE)
    for i in range(FREE_JOINTS):
        flat[_SPEED + i] = speed[i]
        flat[_NOMINAL + i] = p[MOTOR + joints[i]] if joints[i] in driven else p[_J_D]
        for j in range(FREE_JOINTS):
            flat[_INERTIA + FREE_JOINTS * i + j] = H[joints[i]][joints[j]]
    flat[_TILT] = tilt
    flat[_SCALED] = 1.0 if scaled else 0.0
    return flat


def speed_of(flat: Array) -> Array:
    """Return v̄ of a flat `OperatingPoint`."""
    return flat[_SPEED:_INERTIA]


def coordinates(mode: Mode, p: Scalars, q: Scalars, dq: Scalars, flat_point: Scalars) -> list[Scalar]:
    """Return u for these speeds: H̄⁻¹·D·(H·(dq - v̄) + (H·v̄ - L))."""
    point = OperatingPoint.of(flat_point)
    H, _ = free_inertia(mode, p, q[TILT])
    momentum = plus(times(H, minus(dq, point.speed)), point.beyond_tangent(mode, p, q[TILT]))
    return times(symmetric_inverse(point.inertia), times_each(point.scales(mode, p), momentum))


def speeds(mode: Mode, p: Scalars, q: Scalars, u: Scalars, flat_point: Scalars) -> list[Scalar]:
    """Return dq for these coordinates: v̄ + u + H⁻¹·(D⁻¹·H̄ - H)·u - H⁻¹·(H·v̄ - L).

    The last two terms are small, and so their remainders are too.
    """
    point = OperatingPoint.of(flat_point)
    H, _ = free_inertia(mode, p, q[TILT])
    inverse = symmetric_inverse(H)
    excess = [  # D⁻¹·H̄ - H
        minus([entry / scale for entry in nominal_row], true_row)
        for nominal_row, scale, true_row in zip(point.inertia, point.scales(mode, p), H, strict=True)
    ]
    relative_excess = product(inverse, excess)  # before u multiplies it, so that the parameters cancel
    small = minus(times(relative_excess, u), times(inverse, point.beyond_tangent(mode, p, q[TILT])))
    return plus(plus(point.speed, u), small)


def recentred(
    mode: Mode, p: Scalars, tilt: Scalar, u: Scalars, old: OperatingPoint, new: OperatingPoint
) -> list[Scalar]:
    """Return the same motion's coordinates at a `new` point: H̄⁻¹·(H̄_old·u + D·(L_old(q₂) - L(q₂))).

    D is the same at both points, as they are made from one nominal plant.
    """
    old_value, old_slope = old.tangent(mode, p)
    new_value, new_slope = new.tangent(mode, p)
    shift = new.tilt - old.tilt
    from_new = tilt - new.tilt
    between_tangents = [
        old_value[k] - new_value[k] + old_slope[k] * shift + (old_slope[k] - new_slope[k]) * from_new
        for k in range(FREE_JOINTS)
    ]
    inverse = symmetric_inverse(new.inertia)
    ratio = [times(old.inertia, row) for row in inverse]  # H̄⁻¹·H̄_old, as H̄_old is symmetric
    return plus(times(ratio, u), times(inverse, times_each(new.scales(mode, p), between_tangents)))


def free_inertia(mode: Mode, p: Scalars, tilt: Scalar) -> tuple[Matrix, Matrix]:
    """Return H and ∂H/∂q₂ among the free joints. In neither mode do those depend on another angle."""
    H, H_by_tilt, _ = uncompiled(inertia_terms)(p, tilt, 0.0)
    free = mode.moving
    return [[H[i][j] for j in free] for i in free], [[H_by_tilt[i][j] for j in free] for i in free]


def with_locked(mode: Mode, free: Scalars) -> list[Scalar]:
    """Return the values of all four joints, given the free ones'. The locked gimbal's is zero."""
    return [*free[: mode.locked], 0.0, *free[mode.locked :]]
