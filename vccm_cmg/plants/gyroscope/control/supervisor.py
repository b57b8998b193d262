"""The plant side's last word on every current: idle → spin-up → tracking → stopping, and a latched fault."""

from typing import Annotated

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.control.guard import (
    ANCHOR,
    CAUSE,
    CLIPPED,
    FRAME_SLACK,
    PHASE,
    SETTLING_TIME,
    SIGNAL,
    STEP,
    Cause,
    Guard,
    supervise,
    violation,
)
from vccm_cmg.plants.gyroscope.control.hold import level_first, new_hold, plan
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, JOINTS, MOTION, UNIT, PerSignal
from vccm_cmg.schema import POSITIVE, Angle, Current, Speed

Magnitudes = PerSignal[Annotated[Angle, POSITIVE], Annotated[Speed, POSITIVE]]
_MOTION_LIMITS = {"q2": 1.4, "q3": 1.4, "dq1": 25 * np.pi, "dq2": 8.0, "dq3": 8.0, "dq4": 8.0}
_OVERRUN = np.array([0.0, 0.2, 0.2, 0.2, 5.0, 2.0, 2.0, 2.0])  # past the limits, for catching the rig
_INSIDE = 0.95  # the share of an angle's limit within which a rig that was caught is put down
_PHASES = tuple(Phase)  # calling the enum is slow, and a tick asks for its phase a dozen times


class Limits(Magnitudes):
    """The largest current, angles and speeds that a rig may see, and the locked gimbal's play."""

    current: Annotated[Current, POSITIVE] = 3.0
    locked: Annotated[Angle, POSITIVE] = 0.05

    def motion(self) -> Array:
        """Return the limits of (q, dq), with the default for each that is not given."""
        return np.array([{**_MOTION_LIMITS, **self.given()}.get(name, np.inf) for name in MOTION])


class GyroscopeSupervisor:
    """Decides what current flows. It starts out tracking, or idle if not `armed`.

    Args:
        limits: with None, every finite command passes.
        rig: the model that spin-up and stopping use.
        period: the seconds between steps.
        start: the (q, dq) at which spin-up hands over; by default level, in the middle of the mode's region.

    Attributes:
        holds: whether a fault that leaves the rig in hand first stops it, and only then cuts the current.
        caught: the cause of such a fault, from its start; the phase is STOPPING until the rig is at rest.
    """

    def __init__(
        self,
        mode: Mode,
        limits: Limits | None,
        rig: Rig | None = None,
        period: float = 0.002,
        start: Array | None = None,
        armed: bool = True,
    ) -> None:
        self.mode, self.limits, self.period, self._rig = mode, limits, period, rig or Rig()
        level = np.array([np.mean(mode.region["dq1"]), 0.0, 0.0, 0.0])
        self._goal = level if start is None else _held(start[:4], start[4:])
        current, motion = np.zeros(4), limits.motion() if limits else np.full(8, np.inf)
        current[mode.input_index] = limits.current if limits else np.inf
        motion[mode.locked] = limits.locked if limits else np.inf
        memory, status = np.zeros(ANCHOR + 4), np.zeros(4, dtype=np.intp)
        memory[STEP], status[PHASE] = period, Phase.TRACKING if armed else Phase.IDLE
        self.guard = Guard(current, motion, self._rig.packed(), new_hold(self._rig, period), memory, status)
        self._told = self.caught = ""
        self.holds, self._motion, self._last = False, motion.copy(), (np.zeros(4), np.zeros(4))

    @property
    def phase(self) -> Phase:
        return _PHASES[self.guard.status.item(PHASE)]

    @property
    def cause(self) -> str:
        """Why the fault is latched; empty if none is."""
        last = self._told or self._describe(self.guard.status[CAUSE], self.guard.status[SIGNAL])
        return "; the hold was then cut short: ".join(filter(None, [self.caught, last]))

    @property
    def clipped(self) -> int:
        """The number of steps at which a current was cut to its limit."""
        return int(self.guard.status[CLIPPED])

    def step(self, q: Array, dq: Array, command: Array, elapsed: float | None = None) -> Array:
        """Return the currents that may flow during this tick, `elapsed` seconds after the last one.

        Only tracking reads `command`. The step that ends a spin-up is the last before the experiment's t = 0.
        """
        self.guard.memory[STEP] = self.period if elapsed is None else elapsed
        if not self.holds:
            return supervise(self.guard, q, dq, command)
        status, self._last, tracking = self.guard.status, (q, dq), self.phase is Phase.TRACKING
        current = supervise(self.guard, q, dq, command)
        if tracking and status[CAUSE] in (Cause.LIMIT, Cause.BAD_COMMAND) and self._in_hand(q, dq):
            self._catch(self.cause)
            return supervise(self.guard, q, dq, command)
        if self.caught and status[PHASE] == Phase.IDLE:
            status[PHASE] = Phase.FAULT
        return current

    def require_idle(self) -> None:
        if self.phase is Phase.FAULT:
            raise JobError(f"a fault is latched ({self.cause}); reset it first")
        if self.phase is not Phase.IDLE:
            raise JobError(f"it is armed already, in phase {self.phase.name.lower()}")

    def arm(self, q: Array, dq: Array) -> None:
        """Begin the spin-up from this state.

        Raises:
            JobError: unless it is idle, the state is within the limits, and the frame is near its start.
        """
        self.require_idle()
        if problem := self._describe(*violation(self.guard.motion, q, dq)):
            raise JobError(problem)
        if abs(q[3] - self._goal[3]) > FRAME_SLACK:
            raise JobError(
                f"the frame stands at q4 = {q[3]:.2f} rad and has no motor; "
                f"turn it by hand to within {FRAME_SLACK:g} rad of {self._goal[3]:g}"
            )
        self._last = q, dq
        self._begin(Phase.SPIN_UP, q, dq, self._goal)

    def stop(self, q: Array, dq: Array) -> None:
        """Hold the gimbals where they are, brake the disk, and then go idle. Does nothing unless armed."""
        if self.phase in (Phase.SPIN_UP, Phase.TRACKING):
            if problem := self._describe(*violation(self.guard.motion, q, dq)):
                self.trip(problem)
            else:
                self._begin(Phase.STOPPING, q, dq, _held(q, np.zeros(4)))

    def trip(self, cause: str, sound: bool = False) -> None:
        """Latch a fault. The first cause stands. `sound` says that the sensors and the motors still work."""
        if sound and self.holds and self.phase in (Phase.SPIN_UP, Phase.TRACKING):
            self._catch(cause)
        elif self.phase is not Phase.FAULT:
            self.guard.status[PHASE], self._told = Phase.FAULT, cause

    def reset(self) -> None:
        """Clear a fault, which leaves it idle. Does nothing in any other phase."""
        if self.phase is Phase.FAULT:
            self.guard.status[[PHASE, CAUSE]], self._told = (Phase.IDLE, Cause.NONE), ""
            self.guard.motion[:], self.caught = self._motion, ""

    def _in_hand(self, q: Array, dq: Array) -> bool:
        """The hold's model has the locked gimbal standing still."""
        return bool(np.isfinite([q, dq]).all() and abs(q[self.mode.locked]) <= self._motion[self.mode.locked])

    def _catch(self, cause: str) -> None:
        """Begin to stop. A moving gimbal needs some way for that, so the limits give a little."""
        (q, dq), guard, room = self._last, self.guard, _INSIDE * self._motion[:4]
        self.caught, guard.status[CAUSE] = cause, Cause.NONE
        guard.motion[:] = np.maximum(self._motion, np.abs([*q, *dq])) + _OVERRUN
        guard.motion[self.mode.locked] = self._motion[self.mode.locked]
        if "q2" in self.mode.tracked:
            self._begin(Phase.STOPPING, q, dq, _held(q.clip(-room, room), np.zeros(4)))
        else:
            level = q * (1, 0, 1, 1)
            self._begin(Phase.STOPPING, level, dq, _held(level, np.zeros(4)))
            level_first(guard.hold, q[1])

    def _begin(self, phase: Phase, q: Array, dq: Array, goal: Array) -> None:
        plan(self.guard.hold, self._rig, self.mode, (self.limits or Limits()).current, _held(q, dq), goal)
        self.guard.memory[STEP + 1 :] = 0.0
        self.guard.memory[ANCHOR:] = np.inf  # so that the wait for stillness starts at the plan's end
        self.guard.status[PHASE] = phase

    def _describe(self, cause: int, signal: int) -> str:
        name, limit = MOTION[signal], self.guard.motion[signal]
        if cause == Cause.LIMIT and signal == self.mode.locked:
            return f"{JOINTS[signal]} should be locked in {self.mode.name}, but {name} passed {limit:g} rad"
        return {
            Cause.NONE: "",
            Cause.LIMIT: f"{name} passed its limit of {limit:g} {UNIT[name]}",
            Cause.BAD_STATE: f"the measured {name} is not finite",
            Cause.BAD_COMMAND: f"the command for {CURRENTS[signal % 4]} is not finite",
            Cause.HOLD_LOST: f"{name} ran away from the supervisor's hold; check signs and motor constants",
            Cause.UNSETTLED: f"{name} did not settle at its start or stop value within {SETTLING_TIME:g} s",
        }[Cause(cause)]


def _held(q: Array, dq: Array) -> Array:
    return np.array([dq[0], *q[1:]])
