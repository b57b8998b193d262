"""The supervisor's own law, which spins the disk up or down while it holds the gimbals.

It is a spring and a damper on each gimbal, plus the inverse dynamics of a smooth set-point. That only
takes energy out of the error, so unlike the tracking laws it works at every disk speed, zero included.
"""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.model.dynamics import torque
from vccm_cmg.plants.gyroscope.model.four_bodies import Model
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, Rig

SPRING, DAMPER, ORIGIN, GOAL, ENDS = range(5)
"""The rows of a hold. ORIGIN and GOAL are (dq1, q2, q3, q4); ENDS is described in `plan`."""

_BANDWIDTH = (4.0, 20.0, 6.0, 6.0)  # rad/s
_DAMPING = 0.8
_GIMBAL_SPEED, _LEVELLING_SPEED = 0.5, 1.5  # rad/s
_NEAR = 0.05  # rad; a gimbal this near its goal may be moved with the disk spinning
_PEAK = 1.5  # the steepest slope of `ease`


def new_hold(rig: Rig, period: float) -> Array:
    """Return a hold whose gains suit the rig and the sample period."""
    inertia = np.diag(Model(rig).inertia(np.zeros(4)))
    bandwidth = np.minimum(_BANDWIDTH, 0.2 / period)
    hold = np.zeros((5, 4))
    hold[SPRING, 1:] = (inertia * bandwidth**2)[1:]
    hold[DAMPER] = inertia * bandwidth * (1.0, *[2 * _DAMPING] * 3)
    return hold


def plan(hold: Array, rig: Rig, mode: Mode, current: float, origin: Array, goal: Array) -> None:
    """Lay out three stages with a share of `current`: brake the disk, move the gimbals, drive the disk.

    ENDS gets the time at which each ends, and the disk's speed during the second. Gimbals are moved far
    only with the disk at rest, because in OM-2 tilting a spinning disk swings the frame, which has no motor.
    """
    distance = max(abs(goal[joint] - origin[joint]) for joint in mode.input_index[1:])
    between = origin[0] if distance < _NEAR else 0.0
    torque_at_limit = current * min(
        rig.motor_constant[0], rig.motor_constant[2]
    )  # gimbal B takes the reaction
    speeding = 0.6 * torque_at_limit / rig.inertia.D[1]
    tilted = "q2" not in mode.tracked and abs(origin[1]) > _NEAR
    braking = speeding / 3 if tilted else speeding  # a tilted disk passes its momentum to the frame
    if goal[0] == 0:
        between = 0.0
    stages = abs(origin[0] - between) / braking, distance / _GIMBAL_SPEED, abs(goal[0] - between) / speeding
    hold[ORIGIN], hold[GOAL] = origin, goal
    hold[ENDS] = *np.cumsum(_PEAK * np.array(stages) + 0.05), between


def level_first(hold: Array, tilt: float) -> None:
    """Change a plan that brakes a level disk into one that first takes gimbal C there from `tilt`.

    In OM-2 the frame turns for as long as a spinning disk is tilted, so that is what stops it.
    """
    levelled = _PEAK * abs(tilt) / _LEVELLING_SPEED + 0.05
    hold[ORIGIN, 1] = tilt
    hold[ENDS] = 1e-3, levelled, levelled + hold[ENDS, 0], hold[ORIGIN, 0]


@kernel
def ease(t: float, start: float, end: float) -> tuple[float, float, float]:
    """Return a share that rises smoothly from 0 at `start` to 1 at `end`, and two of its derivatives."""
    span = end - start
    x = (t - start) / span
    if not 0 < x < 1:
        return (1.0 if x >= 1 else 0.0), 0.0, 0.0
    return x * x * (3 - 2 * x), 6 * x * (1 - x) / span, (6 - 12 * x) / span**2


@kernel
def hold_current(
    hold: Array, rig: Array, driven: Array, t: float, q: Array, dq: Array
) -> tuple[Array, Array]:
    """Return the currents `t` seconds into the plan, and the error in (dq1, q2, q3, q4).

    `driven` is above zero for the motors that are on.
    """
    speed, acceleration, error = np.zeros(4), np.zeros(4), np.zeros(4)
    braked, moved, end, between = hold[ENDS, 0], hold[ENDS, 1], hold[ENDS, 2], hold[ENDS, 3]
    down, down_rate, _ = ease(t, 0.0, braked)
    up, up_rate, _ = ease(t, moved, end)
    fall, rise = between - hold[ORIGIN, 0], hold[GOAL, 0] - between
    speed[0] = hold[ORIGIN, 0] + fall * down + rise * up
    acceleration[0] = fall * down_rate + rise * up_rate
    error[0] = dq[0] - speed[0]
    share, rate, bend = ease(t, braked, moved)
    for joint in range(1, 4):
        if driven[joint] > 0:
            way = hold[GOAL, joint] - hold[ORIGIN, joint]
            error[joint] = q[joint] - hold[ORIGIN, joint] - way * share
            speed[joint], acceleration[joint] = way * rate, way * bend
    current = torque(rig, q, speed, speed, acceleration)
    for joint in range(4):
        current[joint] -= hold[SPRING, joint] * error[joint] + hold[DAMPER, joint] * (
            dq[joint] - speed[joint]
        )
        current[joint] /= rig[MOTOR + joint]
    return current, error
