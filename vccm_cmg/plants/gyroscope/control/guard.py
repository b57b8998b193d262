"""The supervisor's work at each tick, as a compiled kernel. `Supervisor` is its face in Python."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.control.phase import Phase
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control.hold import ENDS, GOAL, ease, hold_current

PHASE, CAUSE, SIGNAL, CLIPPED = range(4)
"""The entries of `Guard.status`. SIGNAL indexes (q, dq), and CLIPPED counts ticks at the current limit."""
STEP, CLOCK, FADE, STILL, ANCHOR = range(5)
"""The entries of `Guard.memory`: seconds since the last tick, into the hold's plan, left of the hand-over
and since a gimbal last moved; then the four angles of that moment."""

HAND_OVER = 0.3  # s over which the controller's command takes the place of the hold's
SETTLING_TIME = 10.0  # s allowed after the hold's plan has ended
_STILL_TIME, _STILL_ANGLE = 0.4, 0.03
FRAME_SLACK = 0.5  # rad from its start at which the frame may be handed over; no motor can bring it nearer
_ARRIVED = (1.5, 0.1, 0.1, FRAME_SLACK)  # (dq1, q2, q3, q4)
_LOST = (15.0, 0.5, 0.5, 0.5)


class Cause(IntEnum):
    NONE = 0
    LIMIT = 1
    BAD_STATE = 2
    BAD_COMMAND = 3
    HOLD_LOST = 4
    UNSETTLED = 5


class Guard(NamedTuple):
    """A supervisor as kernels take it. The last three change in place."""

    current: Array  # the limit of each motor; 0 for one that is off
    motion: Array  # the limits of (q, dq)
    rig: Array
    hold: Array
    memory: Array
    status: Indices


@kernel
def _trip(status: Indices, cause: Cause, signal: int) -> None:
    if status[PHASE] != Phase.FAULT:
        status[PHASE], status[CAUSE], status[SIGNAL] = Phase.FAULT.value, cause.value, signal


@kernel
def violation(motion: Array, q: Array, dq: Array) -> tuple[Cause, int]:
    """Return what is wrong with a state, and with which signal."""
    for k in range(8):
        value = q[k] if k < 4 else dq[k - 4]
        if not math.isfinite(value):
            return Cause.BAD_STATE, k
        if abs(value) > motion[k]:
            return Cause.LIMIT, k
    return Cause.NONE, 0


@kernel
def _unsettled(guard: Guard, q: Array) -> int:
    """Return the signal that keeps the hold from being done, or -1. It reads angles, as speeds are noisy."""
    memory, goal = guard.memory, guard.hold[GOAL]
    memory[STILL] += memory[STEP]
    signal = 4
    for joint in range(1, 4):
        if abs(q[joint] - memory[ANCHOR + joint]) > _STILL_ANGLE:
            signal = 4 + joint
    if signal == 4:
        if memory[STILL] < _STILL_TIME:
            return 8
        if abs((q[0] - memory[ANCHOR]) / memory[STILL] - goal[0]) <= _ARRIVED[0]:
            signal = -1
            for joint in range(1, 4):
                if guard.status[PHASE] == Phase.SPIN_UP and abs(q[joint] - goal[joint]) > _ARRIVED[joint]:
                    signal = joint
    memory[STILL] = 0.0
    for joint in range(4):
        memory[ANCHOR + joint] = q[joint]
    return signal


@kernel
def _hold(guard: Guard, q: Array, dq: Array) -> Array:
    """Return the hold's currents, and end the spin-up or the stop once the rig has settled."""
    memory, status = guard.memory, guard.status
    memory[CLOCK] += memory[STEP]
    current, error = hold_current(guard.hold, guard.rig, guard.current, memory[CLOCK], q, dq)
    for joint in range(4):
        if abs(error[joint]) > _LOST[joint]:
            _trip(status, Cause.HOLD_LOST, joint or 4)
    overtime = memory[CLOCK] - guard.hold[ENDS, 2]
    if overtime >= 0 and status[PHASE] != Phase.FAULT:
        signal = _unsettled(guard, q)
        if signal < 0 and status[PHASE] == Phase.SPIN_UP:
            status[PHASE], memory[FADE] = Phase.TRACKING.value, HAND_OVER
        elif signal < 0:
            status[PHASE] = Phase.IDLE.value
        elif signal < 8 and overtime > SETTLING_TIME:
            _trip(status, Cause.UNSETTLED, signal)
    return current


@kernel
def _hand_over(guard: Guard, q: Array, dq: Array, current: Array) -> None:
    memory = guard.memory
    held = hold_current(guard.hold, guard.rig, guard.current, memory[CLOCK], q, dq)[0]
    share = ease(memory[FADE], 0.0, HAND_OVER)[0]
    for joint in range(4):
        limit = guard.current[joint]
        current[joint] = share * held[joint] + (1 - share) * min(max(current[joint], -limit), limit)
    memory[FADE] -= memory[STEP]


@kernel
def supervise(guard: Guard, q: Array, dq: Array, command: Array) -> Array:
    """Return the currents that may flow: finite, within their limits, and zero when idle or faulted."""
    status, limit = guard.status, guard.current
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
    clipped = False
    for joint in range(4):
        if not math.isfinite(current[joint]):
            _trip(status, Cause.BAD_STATE, joint)
    off = status[PHASE] == Phase.IDLE or status[PHASE] == Phase.FAULT
    for joint in range(4):
        if off or limit[joint] == 0:
            current[joint] = 0.0
        elif abs(current[joint]) > limit[joint]:
            current[joint], clipped = math.copysign(limit[joint], current[joint]), True
    status[CLIPPED] += clipped
    return current
