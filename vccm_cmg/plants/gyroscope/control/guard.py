"""The supervisor's work at each tick, as a compiled kernel. `GyroscopeSupervisor` is its face in Python.

One call of `supervise` takes three steps:

1. Unless idle, check the measured state against its limits.
2. Choose the currents by phase: the hold's (hold.py) in spin-up and stopping, and the controller's while
   tracking. For the first `HAND_OVER` seconds of tracking, the one fades into the other.
3. Clip them to their limits, or make them zero if idle or faulted.

A *signal* here is an index into (q1…q4, dq1…dq4). Joint 0 is the disk, and joints 1 to 3 are the gimbals.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.control.phase import Phase
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control.hold import DRIVEN_AT, ENDS, GOAL, ease, hold_current
from vccm_cmg.plants.gyroscope.model.joints import DISK

# The entries of `Guard.status`
PHASE = 0
CAUSE = 1  # of the fault
SIGNAL = 2  # that caused it; for a bad command, the motor
CLIPPED = 3  # the number of ticks at which a current was cut to its limit
STATUS_SIZE = 4

# The entries of `Guard.memory`
STEP = 0  # s since the last tick
CLOCK = 1  # s into the hold's plan
FADE = 2  # s left of the hand-over
STILL = 3  # s since the anchor was set
ANCHOR = 4  # the first of four angles, against which stillness is measured
MEMORY_SIZE = ANCHOR + 4

HAND_OVER = 0.3  # s over which the controller's command takes the place of the hold's
SETTLING_TIME = 10.0  # s allowed after the hold's plan has ended
FRAME_SLACK = 0.5  # rad from its start at which the frame may be handed over; no motor can bring it nearer
_STILL_TIME, _STILL_ANGLE = 0.4, 0.03  # a gimbal is still if it stays for so many s within so many rad
_ARRIVED = (1.5, 0.1, 0.1, FRAME_SLACK)  # the errors in (dq1, q2, q3, q4) within which the goal is reached
_LOST = (15.0, 0.5, 0.5, 0.5)  # and those beyond which the hold has lost the rig

_SPEEDS = 4  # the signal of a joint's speed is this plus the joint
_DISK_SPEED = _SPEEDS + DISK
_SETTLED, _TOO_SOON = -1, 8  # what `_unsettled_signal` returns in place of a signal


class Cause(IntEnum):
    """Why the kernel has latched a fault."""

    NONE = 0
    LIMIT = 1  # an angle or a speed has passed its limit
    BAD_STATE = 2  # one of them is not finite
    BAD_COMMAND = 3  # a commanded current is not finite
    HOLD_LOST = 4  # a joint is too far from the hold's set-point
    UNSETTLED = 5  # a spin-up or a stop has not ended in time


class Guard(NamedTuple):
    """A supervisor as kernels take it. The last three change in place."""

    current: Array  # the limit of each motor, in A; 0 for one that is off
    motion: Array  # the limits of (q, dq)
    rig: Array  # as `Rig.packed` gives it
    hold: Array  # the gains and the plan; see hold.py
    memory: Array
    status: Indices


@kernel
def supervise(guard: Guard, q: Array, dq: Array, command: Array) -> Array:
    """Return the currents that may flow: finite, within their limits, and zero when idle or faulted."""
    status = guard.status
    if status[PHASE] != Phase.IDLE:
        cause, signal = violation(guard.motion, q, dq)
        if cause != Cause.NONE:
            _trip(status, cause, signal)

    if status[PHASE] == Phase.SPIN_UP or status[PHASE] == Phase.STOPPING:
        current = _hold(guard, q, dq)
    else:
        current = np.zeros(4)
        if status[PHASE] == Phase.TRACKING:
            for joint in range(4):
                current[joint] = command[joint]
                if not math.isfinite(command[joint]):
                    _trip(status, Cause.BAD_COMMAND, joint)
            if guard.memory[FADE] > 0:
                _hand_over(guard, q, dq, current)

    _limit(guard.current, status, current)
    return current


@kernel
def violation(motion: Array, q: Array, dq: Array) -> tuple[Cause, int]:
    """Check a state against the limits `motion`. Return what is wrong with it, and with which signal."""
    for signal in range(8):
        value = q[signal] if signal < _SPEEDS else dq[signal - _SPEEDS]
        if not math.isfinite(value):
            return Cause.BAD_STATE, signal
        if abs(value) > motion[signal]:
            return Cause.LIMIT, signal
    return Cause.NONE, 0


@kernel
def _trip(status: Indices, cause: Cause, signal: int) -> None:
    """Latch a fault. The first cause stands."""
    if status[PHASE] != Phase.FAULT:
        status[PHASE] = Phase.FAULT.value
        status[CAUSE] = cause.value
        status[SIGNAL] = signal


@kernel
def _limit(limit: Array, status: Indices, current: Array) -> None:
    """Clip the currents in place, or make them zero if idle or faulted. One that is not finite is a fault."""
    for joint in range(4):
        if not math.isfinite(current[joint]):
            _trip(status, Cause.BAD_STATE, joint)
    off = status[PHASE] == Phase.IDLE or status[PHASE] == Phase.FAULT
    clipped = False
    for joint in range(4):
        if off or limit[joint] == 0:
            current[joint] = 0.0
        elif abs(current[joint]) > limit[joint]:
            current[joint] = math.copysign(limit[joint], current[joint])
            clipped = True
    if clipped:
        status[CLIPPED] += 1


@kernel
def _hand_over(guard: Guard, q: Array, dq: Array, current: Array) -> None:
    """Blend the commanded currents in place: share · hold's + (1 − share) · clipped command.

    The share falls smoothly from 1 to 0 over `HAND_OVER` seconds, so that the currents do not jump.
    """
    memory = guard.memory
    holding, _ = hold_current(guard.hold, guard.rig, guard.current, memory[CLOCK], q, dq)
    share, _, _ = ease(memory[FADE], 0.0, HAND_OVER)
    for joint in range(4):
        limit = guard.current[joint]
        commanded = min(max(current[joint], -limit), limit)
        current[joint] = share * holding[joint] + (1 - share) * commanded
    memory[FADE] -= memory[STEP]


@kernel
def _hold(guard: Guard, q: Array, dq: Array) -> Array:
    """Return the hold's currents, and end the spin-up or the stop once the rig has settled."""
    memory, status = guard.memory, guard.status
    memory[CLOCK] += memory[STEP]
    current, error = hold_current(guard.hold, guard.rig, guard.current, memory[CLOCK], q, dq)
    for joint in range(4):
        if abs(error[joint]) > _LOST[joint]:
            _trip(status, Cause.HOLD_LOST, _DISK_SPEED if joint == DISK else joint)

    overtime = memory[CLOCK] - guard.hold[ENDS, DRIVEN_AT]
    if overtime >= 0 and status[PHASE] != Phase.FAULT:
        signal = _unsettled_signal(guard, q)
        if signal == _SETTLED and status[PHASE] == Phase.SPIN_UP:
            status[PHASE] = Phase.TRACKING.value
            memory[FADE] = HAND_OVER
        elif signal == _SETTLED:
            status[PHASE] = Phase.IDLE.value
        elif signal != _TOO_SOON and overtime > SETTLING_TIME:
            _trip(status, Cause.UNSETTLED, signal)
    return current


@kernel
def _unsettled_signal(guard: Guard, q: Array) -> int:
    """Return the signal that keeps the rig from having settled; else `_SETTLED`, or `_TOO_SOON` to tell.

    The gimbals must first stay near the anchor for `_STILL_TIME`. Only angles are read, as speeds are noisy.
    After each answer but `_TOO_SOON`, the anchor is set to the present angles and the wait starts again.
    """
    memory = guard.memory
    memory[STILL] += memory[STEP]
    signal = _SETTLED
    for gimbal in range(1, 4):
        if abs(q[gimbal] - memory[ANCHOR + gimbal]) > _STILL_ANGLE:
            signal = _SPEEDS + gimbal
    if signal == _SETTLED:
        if memory[STILL] < _STILL_TIME:
            return _TOO_SOON
        signal = _signal_off_goal(guard, q)
    memory[STILL] = 0.0
    for joint in range(4):
        memory[ANCHOR + joint] = q[joint]
    return signal


@kernel
def _signal_off_goal(guard: Guard, q: Array) -> int:
    """Return the signal of a still rig that has not reached the hold's goal, or else `_SETTLED`.

    The disk's speed is its mean since the anchor. Gimbals count only in a spin-up: a stop may end anywhere.
    """
    memory, goal = guard.memory, guard.hold[GOAL]
    disk_speed = (q[DISK] - memory[ANCHOR + DISK]) / memory[STILL]
    if not abs(disk_speed - goal[DISK]) <= _ARRIVED[DISK]:
        return _DISK_SPEED
    signal = _SETTLED
    if guard.status[PHASE] == Phase.SPIN_UP:
        for gimbal in range(1, 4):
            if abs(q[gimbal] - goal[gimbal]) > _ARRIVED[gimbal]:
                signal = gimbal
    return signal
