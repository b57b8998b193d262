"""The plant's and the sensors' equations in the coordinates (q, u), for an `AffineTape` to record.

Angles, speeds and torques are lists over the three free joints, and `p` is `Rig.packed()`. A tape takes one
flat list from each function, so a slice beside the function names each part of its result.
"""

from vccm_cmg.arrays import Scalar
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, static_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import DRY, VISCOUS
from vccm_cmg.plants.gyroscope.synthesis.embeddings import symmetric_inverse
from vccm_cmg.plants.gyroscope.verification.coordinates import (
    FREE_ANGLES,
    FREE_JOINTS,
    FREE_SPEEDS,
    OUTER,
    TILT,
    OperatingPoint,
    free_inertia,
    recentred,
    speeds,
    with_locked,
)
from vccm_cmg.verification.vectors import Scalars, dot, plus, times

MOMENTUM_RATE, DRY_FRICTION = 6, slice(7, 10)
"""What `rates` returns after the six derivatives."""


def rates(
    mode: Mode,
    p: Scalars,
    q: Scalars,
    u: Scalars,
    current: Scalars,
    w: Scalars,
    load: Scalars,
    push: Scalars,
    flat_point: Scalars,
) -> list[Scalar]:
    """Return the derivatives of q and u, that of `momentum`, and each joint's dry friction.

    Lagrange's equation, d/dt(H·dq) = ∂/∂q(dqᵀ·H·dq/2) + the torques, gives

        H̄·du/dt = D·(k·i + ∂/∂q(dqᵀ·H·dq/2) - F_v·dq - g(q) - dry friction + loads - L′·dq₂)

    Args:
        current: i, for the motors that are on. Those are the first free joints in either mode.
        w: the flow's six disturbances. They take the remainders of the three speeds and the three torques.
        load: the torques from outside, in N·m.
        push: what is added to the accelerations, in rad/s². It counts as the load H·push.
    """
    point = OperatingPoint.of(flat_point)
    H, H_by_tilt = free_inertia(mode, p, q[TILT])
    D = point.scales(mode, p)
    _, L_slope = point.tangent(mode, p)
    _, q2, q3, _ = with_locked(mode, q)
    g = uncompiled(static_terms)(p, q2, q3)

    speed_remainders, torque_remainders = w[:FREE_JOINTS], w[FREE_JOINTS:]
    dq = [speed.named(speed_remainders[k]) for k, speed in enumerate(speeds(mode, p, q, u, flat_point))]
    dry_friction = [p[DRY + joint] * dq[k].slip(SLIP_SPEED) for k, joint in enumerate(mode.moving)]
    external = [load[k] - dry_friction[k] - g[joint] + dot(H[k], push) for k, joint in enumerate(mode.moving)]

    torques = []
    for k, joint in enumerate(mode.moving):
        motor = point.motor_constant(p, k, joint) * current[k] if joint in mode.input_index else 0.0
        by_angle = 0.5 * dot(dq, times(H_by_tilt, dq)) if k == TILT else 0.0  # H depends on no other angle
        viscous = p[VISCOUS + joint] * dq[k]
        torque = motor + D[k] * (by_angle - viscous + external[k]) - D[k] * L_slope[k] * dq[TILT]
        torques.append(torque.named(torque_remainders[k]))
    du = times(symmetric_inverse(point.inertia), torques)
    return [*dq, *du, external[OUTER], *dry_friction]


def momentum(mode: Mode, p: Scalars, q: Scalars, u: Scalars, flat_point: Scalars) -> list[Scalar]:
    """Return OM-2's H44·dq4 + H41·dq1 + f_v4·q4, which only the external torques on gimbal A change.

    The first two terms are gimbal A's row of H·dq = D⁻¹·H̄·u + L(q₂).
    """
    point = OperatingPoint.of(flat_point)
    L_value, L_slope = point.tangent(mode, p)
    beyond_L = dot(point.inertia[OUTER], u) / point.scales(mode, p)[OUTER]
    viscous = p[VISCOUS + mode.moving[OUTER]] * q[OUTER]
    return [beyond_L + L_value[OUTER] + L_slope[OUTER] * (q[TILT] - point.tilt) + viscous]


MEASURED, ESTIMATES, TRUE_SPEEDS = slice(0, 6), slice(6, 9), slice(9, 12)
"""What `readings` returns."""


def readings(
    mode: Mode,
    filter_gain: float,
    p: Scalars,
    q: Scalars,
    u: Scalars,
    memory: Scalars,
    angle_error: Scalars,
    speed_error: Scalars,
    flat_point: Scalars,
) -> list[Scalar]:
    """Return the measured angles and speeds, the speeds before their own noise is added, and the true speeds.

    The velocity filter's estimate is v̂ = s + g·n, from its `memory` s, its gain g and this tick's
    `angle_error` n. Without a filter, `memory` is empty and the estimate is the true speed.
    """
    dq = speeds(mode, p, q, u, flat_point)
    estimate = plus(memory, [filter_gain * error for error in angle_error]) if memory else dq
    return [*plus(q, angle_error), *plus(estimate, speed_error), *estimate, *dq]


NEXT_MEMORY = slice(6, 9)
"""What `next_state` returns after q and u."""


def next_state(
    mode: Mode,
    filter_gain: float,
    filter_memory: float,
    p: Scalars,
    state: Scalars,
    change: Scalars,
    estimate: Scalars,
    angle_error: Scalars,
    old_point: Scalars,
    new_point: Scalars,
) -> list[Scalar]:
    """Return the next tick's q, its u at the new operating point, and the velocity filter's next memory.

    That memory is s = m·v̂ + g·(the change of q - n), with this tick's `estimate` v̂ and `angle_error` n.

    Args:
        state: q and u at this tick, and `change` their change over it. Both are at the old point.
    """
    moved = plus(state, change)
    old, new = OperatingPoint.of(old_point), OperatingPoint.of(new_point)
    u = recentred(mode, p, moved[TILT], moved[FREE_SPEEDS], old, new)
    memory = [
        filter_memory * estimate[k] + filter_gain * (change[k] - angle_error[k]) for k in range(FREE_JOINTS)
    ]
    return [*moved[FREE_ANGLES], *u, *memory]
