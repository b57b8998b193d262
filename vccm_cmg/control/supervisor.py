"""The plant side's last word on every current."""

from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.gyroscope.modes import Mode
from vccm_cmg.gyroscope.signals import MOTION, PerSignal
from vccm_cmg.jit import kernel
from vccm_cmg.schema import POSITIVE, Angle, Current, Speed

Magnitudes = PerSignal[Annotated[Angle, POSITIVE], Annotated[Speed, POSITIVE]]
_MOTION_LIMITS = {"q2": 1.4, "q3": 1.4, "dq1": 25 * np.pi, "dq2": 8.0, "dq3": 8.0, "dq4": 8.0}
PHASE, CAUSE = range(2)


class Phase(IntEnum):
    IDLE = 0
    SPIN_UP = 1
    TRACKING = 2
    STOPPING = 3
    FAULT = 4


class Limits(Magnitudes):
    """The largest current, angles and speeds that a rig may see."""

    current: Annotated[Current, POSITIVE] = 3.0


class Guard(NamedTuple):
    """A supervisor as kernels take it."""

    current: Array
    motion: Array
    status: Indices


@kernel
def supervise(guard: Guard, q: Array, dq: Array, command: Array) -> Array:
    """Return the currents that may flow."""
    current = np.zeros(4)
    for k in range(8):
        if guard.status[PHASE] == Phase.TRACKING and abs(q[k] if k < 4 else dq[k - 4]) > guard.motion[k]:
            guard.status[PHASE], guard.status[CAUSE] = Phase.FAULT.value, k
    if guard.status[PHASE] == Phase.TRACKING:
        for joint in range(4):
            current[joint] = min(max(command[joint], -guard.current[joint]), guard.current[joint])
    return current


class Supervisor:
    """Clips currents, and latches a fault at a limit. With no `limits` it passes every command."""

    def __init__(self, mode: Mode, limits: Limits | None) -> None:
        current, motion = np.zeros(4), np.full(8, np.inf)
        current[mode.input_index] = limits.current if limits else np.inf
        if limits:
            motion = np.array([{**_MOTION_LIMITS, **limits.given()}.get(name, np.inf) for name in MOTION])
        self.guard = Guard(current, motion, np.array([Phase.TRACKING, -1], dtype=np.intp))

    @property
    def phase(self) -> Phase:
        return Phase(self.guard.status[PHASE])

    @property
    def cause(self) -> str:
        """Why the fault is latched; empty if none is."""
        k = self.guard.status[CAUSE]
        return f"{MOTION[k]} passed its limit of {self.guard.motion[k]:g}" if k >= 0 else ""

    def step(self, q: Array, dq: Array, command: Array) -> Array:
        """Return the currents that may flow during this tick."""
        return supervise(self.guard, q, dq, command)
