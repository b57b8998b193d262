"""The loop's equations, written with operators only so that a `Tape` can record them.

Angles, speeds and torques are lists over the three free joints. `p` is `Rig.packed()`.

The plant's speeds are not the tube's coordinates. If they were, an uncertain inertia or motor constant would
multiply the encoders' noise in the current, and count as a steady torque of that size. The coordinates u are
those of the momentum, relative to a `Frame` that moves with the tube's centre:

    frame.inertia·u = D·(H(q)·dq - L(q2))

L is the tangent, at q2 = frame.tilt, of the momentum H(q)·frame.speed. D scales each row by its
nominal motor constant over its true one, or by that ratio of J_D where the motor is off. So u is nearly dq
less the centre's speed, and the current drives it through exactly known numbers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Scalar
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.hold import DAMPER, GOAL, SPRING
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, VISCOUS
from vccm_cmg.plants.gyroscope.synthesis.embeddings import symmetric_inverse

Scalars = Sequence[Scalar]
Matrix = list[list[Scalar]]
FRAME_SIZE, DISK = 16, 8
"""The numbers in a `Frame`, and the place of J_D in `p`."""


class Frame(NamedTuple):
    """Numbers that are chosen anew at each tick; any would be sound. A tape takes them as one flat list."""

    speed: Scalars
    inertia: Matrix
    nominal: Scalars
    tilt: Scalar

    @classmethod
    def of(cls, flat: Scalars) -> "Frame":
        inertia = [[flat[3 + 3 * min(i, j) + max(i, j)] for j in range(3)] for i in range(3)]
        return cls(flat[:3], inertia, flat[12:15], flat[15])

    def scales(self, mode: Mode, p: Scalars) -> list[Scalar]:
        """Return the diagonal of D."""
        true = [p[MOTOR + joint] if joint in mode.input_index else p[DISK] for joint in mode.moving]
        return [nominal / value for nominal, value in zip(self.nominal, true, strict=True)]

    def tangent(self, mode: Mode, p: Scalars) -> tuple[list[Scalar], list[Scalar]]:
        """Return the value of L at the frame's tilt, and its slope."""
        H, by_tilt = _inertia(mode, p, self.tilt)
        return _times(H, self.speed), _times(by_tilt, self.speed)

    def curve(self, mode: Mode, p: Scalars, tilt: Scalar) -> list[Scalar]:
        """Return H(q)·frame.speed - L(q2).

        It is summed moment by moment, so that each uncertain one multiplies only what is of second order.
        """
        parts = []
        for unit in np.eye(VISCOUS).tolist():
            H, (H0, by_tilt) = _inertia(mode, unit, tilt)[0], _inertia(mode, unit, self.tilt)
            rest = [
                [H[i][j] - H0[i][j] - by_tilt[i][j] * (tilt - self.tilt) for j in range(3)] for i in range(3)
            ]
            parts.append(_times(rest, self.speed))
        return [_dot(p, column) for column in zip(*parts, strict=True)]


def coordinates(mode: Mode, p: Scalars, q: Scalars, dq: Scalars, flat: Scalars) -> list[Scalar]:
    """Return u for these speeds."""
    frame = Frame.of(flat)
    relative = _times(_inertia(mode, p, q[1])[0], _less(dq, frame.speed))
    scaled = _each(frame.scales(mode, p), _sum(relative, frame.curve(mode, p, q[1])))
    return _times(symmetric_inverse(frame.inertia), scaled)


def speeds(mode: Mode, p: Scalars, q: Scalars, u: Scalars, flat: Scalars) -> list[Scalar]:
    """Return the speeds for these coordinates: u, plus a part that is small, so that its remainder is too."""
    frame, H = Frame.of(flat), _inertia(mode, p, q[1])[0]
    rows = zip(frame.inertia, frame.scales(mode, p), H, strict=True)
    excess = [_less([entry / scale for entry in nominal], true) for nominal, scale, true in rows]
    inverse, columns = symmetric_inverse(H), [list(column) for column in zip(*excess, strict=True)]
    relative = [_times(columns, row) for row in inverse]  # before u multiplies it, so that parameters cancel
    small = _less(_times(relative, u), _times(inverse, frame.curve(mode, p, q[1])))
    return _sum(_sum(frame.speed, u), small)


def rates(
    mode: Mode,
    p: Scalars,
    q: Scalars,
    u: Scalars,
    current: Scalars,
    names: Scalars,
    load: Scalars,
    push: Scalars,
    flat: Scalars,
) -> list[Scalar]:
    """Return the derivatives of q and u, that of `momentum`, and each joint's dry friction.

    `push` adds to the accelerations. The speeds' and the torques' remainders become the variables `names`.
    """
    frame, (H, by_tilt) = Frame.of(flat), _inertia(mode, p, q[1])
    dq = [speed.named(name) for speed, name in zip(speeds(mode, p, q, u, flat), names, strict=False)]
    friction = [p[DRY + joint] * dq[k].slip(SLIP_SPEED) for k, joint in enumerate(mode.moving)]
    static = uncompiled(static_terms)(p, *_all(mode, q)[1:3])
    outside = [
        load[k] - friction[k] - static[joint] + _dot(H[k], push) for k, joint in enumerate(mode.moving)
    ]
    slope, torques = frame.tangent(mode, p)[1], []
    for k, (joint, scale) in enumerate(zip(mode.moving, frame.scales(mode, p), strict=True)):
        # Lagrange's equation, d/dt(H·dq) = ∂/∂q(dqᵀ·H·dq/2) + torques, less dL/dt.
        turning = 0.5 * _dot(dq, _times(by_tilt, dq)) if joint == 1 else 0.0
        motor = frame.nominal[k] * current[k] if joint in mode.input_index else 0.0
        torque = (
            motor + scale * (turning - p[VISCOUS + joint] * dq[k] + outside[k]) - scale * slope[k] * dq[1]
        )
        torques.append(torque.named(names[3 + k]))
    return [*dq, *_times(symmetric_inverse(frame.inertia), torques), outside[2], *friction]


def momentum(mode: Mode, p: Scalars, q: Scalars, u: Scalars, flat: Scalars) -> list[Scalar]:
    """Return OM-2's H44·dq4 + H41·dq1 + f_v4·q4, which only the torques on gimbal A change."""
    frame = Frame.of(flat)
    value, slope = frame.tangent(mode, p)
    relative = _dot(frame.inertia[2], u) / frame.scales(mode, p)[2]
    return [relative + value[2] + slope[2] * (q[1] - frame.tilt) + p[VISCOUS + 3] * q[2]]


def readings(
    mode: Mode,
    gain: float,
    p: Scalars,
    q: Scalars,
    u: Scalars,
    memory: Scalars,
    angle_error: Scalars,
    speed_error: Scalars,
    flat: Scalars,
) -> list[Scalar]:
    """Return the measured angles and speeds, the speeds before their own noise is added, and the true speeds.

    The velocity filter's estimate is `memory` plus `gain` times this tick's angle error. See `advanced`.
    """
    dq = speeds(mode, p, q, u, flat)
    estimate = [old + gain * error for old, error in zip(memory, angle_error, strict=True)] if memory else dq
    return [*_sum(q, angle_error), *_sum(estimate, speed_error), *estimate, *dq]


def advanced(
    mode: Mode,
    gain: float,
    kept: float,
    p: Scalars,
    state: Scalars,
    change: Scalars,
    estimate: Scalars,
    angle_error: Scalars,
    old: Scalars,
    new: Scalars,
) -> list[Scalar]:
    """Return the next q, the next u in the `new` frame, and the next estimate but for its own angle error."""
    before, after, moved = Frame.of(old), Frame.of(new), _sum(state, change)
    (value, slope), (new_value, new_slope) = before.tangent(mode, p), after.tangent(mode, p)
    shift, away = after.tilt - before.tilt, moved[1] - after.tilt
    gained = [value[k] - new_value[k] + slope[k] * shift + (slope[k] - new_slope[k]) * away for k in range(3)]
    inverse = symmetric_inverse(after.inertia)
    turned = [_times(before.inertia, row) for row in inverse]
    u = _sum(_times(turned, moved[3:]), _times(inverse, _each(after.scales(mode, p), gained)))
    return [*moved[:3], *u, *(kept * estimate[k] + gain * (change[k] - angle_error[k]) for k in range(3))]


def command(
    mode: Mode,
    law: laws.PackedLaw,
    seen: Scalars,
    K: Scalars,
    filters: Scalars,
    reference: Scalars,
    p: Scalars,
) -> list[Scalar]:
    """Do as `laws.command`: return the currents of the motors that are on, and the filters' next state.

    `reference` is flat, and is followed by the four currents that offset dry friction.
    """
    q, dq = _all(mode, seen[:3]), _all(mode, seen[3:])
    speed, rise, current = reference[4:8], reference[8:12], reference[12:16]
    if law.feedforward == laws.AT_MEASURED_TILT:
        here, there = (uncompiled(static_terms)(p, *angles[1:3]) for angles in (q, reference))
        current = [current[joint] + (here[joint] - there[joint]) / p[MOTOR + joint] for joint in range(4)]
    elif law.feedforward != laws.REFERENCE_CURRENT:
        needed = _torque(p, q, dq if law.feedforward == laws.AT_MEASURED_SPEED else speed, speed, rise)
        current = [needed[joint] / p[MOTOR + joint] for joint in range(4)]
    error = [*([*q, *dq][index] - reference[index] for index in law.state_index), *filters]
    feedback = [_dot(K[row * len(error) :], error) for row in range(len(law.input_index))]
    return [
        *_sum([current[joint] + reference[16 + joint] for joint in law.input_index], feedback),
        *(_dot(row.tolist(), [*error, *feedback]) for row in law.filter_step),
    ]


def hold_current(mode: Mode, seen: Scalars, hold: Scalars, p: Scalars) -> list[Scalar]:
    """Return the currents of the supervisor's own law, once its plan has ended at the goal."""
    q, dq = _all(mode, seen[:3]), _all(mode, seen[3:])
    spring, damper, goal = (hold[4 * row : 4 * row + 4] for row in (SPRING, DAMPER, GOAL))
    speed = [goal[0], 0.0, 0.0, 0.0]
    needed, error = _torque(p, q, speed, speed, [0.0] * 4), [0.0, *(q[k] - goal[k] for k in (1, 2, 3))]
    return [
        (needed[j] - spring[j] * error[j] - damper[j] * (dq[j] - speed[j])) / p[MOTOR + j]
        for j in mode.input_index
    ]


def _inertia(mode: Mode, p: Scalars, tilt: Scalar) -> tuple[Matrix, Matrix]:
    """Return H and ∂H/∂q2 among the free joints. In neither mode do those depend on another angle."""
    H, by_tilt, _ = uncompiled(inertia_terms)(p, tilt, 0.0)
    free = mode.moving
    return [[H[i][j] for j in free] for i in free], [[by_tilt[i][j] for j in free] for i in free]


def _torque(p: Scalars, q: Scalars, coriolis_speed: Scalars, dq: Scalars, ddq: Scalars) -> list[Scalar]:
    H, by_q2, by_q3 = uncompiled(inertia_terms)(p, q[1], q[2])
    C = [[uncompiled(coriolis_entry)(by_q2, by_q3, coriolis_speed, i, j) for j in range(4)] for i in range(4)]
    static = uncompiled(static_terms)(p, q[1], q[2])
    return [p[VISCOUS + i] * dq[i] + _dot(H[i], ddq) + _dot(C[i], dq) + static[i] for i in range(4)]


def _all(mode: Mode, free: Scalars) -> list[Scalar]:
    return [*free[: mode.locked], 0.0, *free[mode.locked :]]


def _sum(a: Scalars, b: Scalars) -> list[Scalar]:
    return [x + y for x, y in zip(a, b, strict=True)]


def _less(a: Scalars, b: Scalars) -> list[Scalar]:
    return [x - y for x, y in zip(a, b, strict=True)]


def _each(a: Scalars, b: Scalars) -> list[Scalar]:
    return [x * y for x, y in zip(a, b, strict=True)]


def _times(matrix: Matrix, vector: Scalars) -> list[Scalar]:
    return [_dot(row, vector) for row in matrix]


def _dot(a: Scalars, b: Scalars) -> Scalar:
    return sum(x * y for x, y in zip(a, b, strict=False))
