"""The *hold*: the supervisor's own law, which spins the disk up or down while it holds the gimbals.

It is a spring and a damper on each gimbal, plus the inverse dynamics of a smooth set-point r:

    torque = inverse dynamics(q, ṙ, r̈) − spring · (q − r) − damper · (q̇ − ṙ)

That only takes energy out of the error, so unlike the tracking laws it works at every disk speed, zero
included. The disk has a damper alone, as only its speed matters. So a *set-point* is (dq1, q2, q3, q4).

The set-point follows a plan of three stages: brake the disk, move the gimbals, drive the disk. The gains and
the plan are kept in one array of shape (5, 4), so that kernels can take them.
"""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.model.dynamics import torque
from vccm_cmg.plants.gyroscope.model.four_bodies import Model
from vccm_cmg.plants.gyroscope.model.joints import DISK, FRAME, GIMBAL_B, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, Rig

# The rows of a hold. The first four have a column for each joint.
SPRING = 0  # N m/rad
DAMPER = 1  # N m s/rad
ORIGIN = 2  # the set-point at the plan's start
GOAL = 3  # and at its end
ENDS = 4  # has the columns below

BRAKED_AT, MOVED_AT, DRIVEN_AT = range(3)  # s into the plan at which each stage ends
SPEED_BETWEEN = 3  # rad/s of the disk during the second stage

_BANDWIDTH = (4.0, 20.0, 6.0, 6.0)  # rad/s, of each joint
_MOST_BANDWIDTH = 0.2  # rad a sample period
_DAMPING = 0.8  # the gimbals' damping ratio
_TORQUE_SHARE = 0.6  # of the torque at the current limit, with which the disk is braked and driven
_GIMBAL_SPEED, _LEVELLING_SPEED = 0.5, 1.5  # rad/s
_NEAR = 0.05  # rad; a gimbal this near its goal may be moved with the disk spinning
_PEAK = 1.5  # the steepest slope of `ease`; so a stage takes this much longer than at a constant rate
_SHORTEST_STAGE = 0.05  # s
_INSTANT = 1e-3  # s for a stage that has nothing to do


def new_hold(rig: Rig, period: float) -> Array:
    """Return a hold whose gains suit the rig and the sample period. It has no plan yet.

    A gimbal with inertia J and bandwidth ω gets the spring J ω² and the damper 2 ζ J ω. The disk gets J ω.
    """
    inertia = np.diag(Model(rig).inertia(np.zeros(4)))
    bandwidth = np.minimum(_BANDWIDTH, _MOST_BANDWIDTH / period)
    hold = np.zeros((5, 4))
    hold[SPRING] = inertia * bandwidth**2
    hold[DAMPER] = inertia * bandwidth * (2 * _DAMPING)
    hold[SPRING, DISK] = 0.0
    hold[DAMPER, DISK] = inertia[DISK] * bandwidth[DISK]
    return hold


def set_point(q: Array, dq: Array) -> Array:
    """Return the (dq1, q2, q3, q4) of a state."""
    return np.array([dq[DISK], q[GIMBAL_C], q[GIMBAL_B], q[FRAME]])


def plan(hold: Array, rig: Rig, mode: Mode, current: float, origin: Array, goal: Array) -> None:
    """Write into `hold` the three stages from one set-point to another, for a limit of `current` A.

    Gimbals are moved far only with the disk at rest, because in OM-2 tilting a spinning disk swings the
    frame, which has no motor.
    """
    distance = max(abs(goal[joint] - origin[joint]) for joint in mode.input_index if joint != DISK)
    keeps_spinning = distance < _NEAR and goal[DISK] != 0
    speed_between = origin[DISK] if keeps_spinning else 0.0

    # The disk's accelerations, in rad/s². Gimbal B takes the reaction, so the weaker motor counts.
    torque_at_limit = current * min(rig.motor_constant[DISK], rig.motor_constant[GIMBAL_B])
    spin_inertia = rig.inertia.D[1]
    driving = _TORQUE_SHARE * torque_at_limit / spin_inertia
    tilted = "q2" not in mode.tracked and abs(origin[GIMBAL_C]) > _NEAR
    braking = driving / 3 if tilted else driving  # a tilted disk passes its momentum to the frame

    braking_time = abs(origin[DISK] - speed_between) / braking
    moving_time = distance / _GIMBAL_SPEED
    driving_time = abs(goal[DISK] - speed_between) / driving
    durations = _PEAK * np.array([braking_time, moving_time, driving_time]) + _SHORTEST_STAGE
    hold[ORIGIN] = origin
    hold[GOAL] = goal
    hold[ENDS, [BRAKED_AT, MOVED_AT, DRIVEN_AT]] = np.cumsum(durations)
    hold[ENDS, SPEED_BETWEEN] = speed_between


def level_first(hold: Array, tilt: float) -> None:
    """Change a plan that brakes a level disk into one that first takes gimbal C there from `tilt`.

    In OM-2 the frame turns for as long as a spinning disk is tilted, so that is what stops it. The new plan
    skips its first stage, levels the disk at its present speed in the second, and brakes it in the third.
    """
    braking_time = hold[ENDS, BRAKED_AT]
    levelled_at = _PEAK * abs(tilt) / _LEVELLING_SPEED + _SHORTEST_STAGE
    hold[ORIGIN, GIMBAL_C] = tilt
    hold[ENDS, BRAKED_AT] = _INSTANT
    hold[ENDS, MOVED_AT] = levelled_at
    hold[ENDS, DRIVEN_AT] = levelled_at + braking_time
    hold[ENDS, SPEED_BETWEEN] = hold[ORIGIN, DISK]


@kernel
def ease(t: float, start: float, end: float) -> tuple[float, float, float]:
    """Return a share that rises smoothly from 0 at `start` to 1 at `end`, and its first two derivatives.

    It is 3x² − 2x³, where x is the share of that time that has passed.
    """
    span = end - start
    x = (t - start) / span
    if not 0 < x < 1:
        return (1.0 if x >= 1 else 0.0), 0.0, 0.0
    return x * x * (3 - 2 * x), 6 * x * (1 - x) / span, (6 - 12 * x) / span**2


@kernel
def hold_current(
    hold: Array, rig: Array, driven: Array, t: float, q: Array, dq: Array
) -> tuple[Array, Array]:
    """Return the currents `t` seconds into the plan, in A, and the error in (dq1, q2, q3, q4).

    `driven` is above zero for the motors that are on. A gimbal without one has no set-point, and no error.
    """
    speed, acceleration, error = np.zeros(4), np.zeros(4), np.zeros(4)  # ṙ, r̈, and the state less r
    braked_at, moved_at, driven_at = hold[ENDS, BRAKED_AT], hold[ENDS, MOVED_AT], hold[ENDS, DRIVEN_AT]

    # The disk's speed changes in the first stage and in the third.
    first, first_rate, _ = ease(t, 0.0, braked_at)
    third, third_rate, _ = ease(t, moved_at, driven_at)
    first_change = hold[ENDS, SPEED_BETWEEN] - hold[ORIGIN, DISK]
    third_change = hold[GOAL, DISK] - hold[ENDS, SPEED_BETWEEN]
    speed[DISK] = hold[ORIGIN, DISK] + first_change * first + third_change * third
    acceleration[DISK] = first_change * first_rate + third_change * third_rate
    error[DISK] = dq[DISK] - speed[DISK]

    # The gimbals move in the second.
    second, second_rate, second_acceleration = ease(t, braked_at, moved_at)
    for gimbal in range(1, 4):
        if driven[gimbal] > 0:
            travel = hold[GOAL, gimbal] - hold[ORIGIN, gimbal]
            error[gimbal] = q[gimbal] - hold[ORIGIN, gimbal] - travel * second
            speed[gimbal] = travel * second_rate
            acceleration[gimbal] = travel * second_acceleration

    current = torque(rig, q, speed, speed, acceleration)  # each entry turns into a current below
    for joint in range(4):
        feedback = hold[SPRING, joint] * error[joint] + hold[DAMPER, joint] * (dq[joint] - speed[joint])
        current[joint] = (current[joint] - feedback) / rig[MOTOR + joint]
    return current, error
