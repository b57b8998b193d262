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
    CLOCK,
    FADE,
    FRAME_SLACK,
    MEMORY_SIZE,
    PHASE,
    SETTLING_TIME,
    SIGNAL,
    STATUS_SIZE,
    STEP,
    STILL,
    Cause,
    Guard,
    supervise,
    violation,
)
from vccm_cmg.plants.gyroscope.control.hold import level_first, new_hold, plan, set_point
from vccm_cmg.plants.gyroscope.model.joints import FRAME, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, JOINTS, MOTION, UNIT, PerSignal
from vccm_cmg.schema import POSITIVE, Angle, Current, Speed

Magnitudes = PerSignal[Annotated[Angle, POSITIVE], Annotated[Speed, POSITIVE]]
_MOTION_LIMITS = {"q2": 1.4, "q3": 1.4, "dq1": 25 * np.pi, "dq2": 8.0, "dq3": 8.0, "dq4": 8.0}
_OVERRUN = np.array([0.0, 0.2, 0.2, 0.2, 5.0, 2.0, 2.0, 2.0])
"""How far (q, dq) may go past their limits during a stop after a fault."""
_INSIDE = 0.95  # the share of an angle's limit within which such a stop leaves the gimbals
_PHASES = tuple(Phase)  # calling the enum is slow, and a tick asks for its phase a dozen times
_STOPPABLE = (Phase.SPIN_UP, Phase.TRACKING)


class Limits(Magnitudes):
    """The largest current, angles and speeds that a rig may see, and the locked gimbal's play."""

    current: Annotated[Current, POSITIVE] = 3.0
    locked: Annotated[Angle, POSITIVE] = 0.05

    def motion(self) -> Array:
        """Return the limits of (q, dq), with the default for each that is not given."""
        limits = {**_MOTION_LIMITS, **self.given()}
        return np.array([limits.get(name, np.inf) for name in MOTION])


class GyroscopeSupervisor:
    """Decides what current flows. It starts out tracking, or idle if not `armed`.

    Args:
        limits: with None, every finite command passes.
        rig: the model that spin-up and stopping use.
        period: the seconds between steps.
        start: the (q, dq) at which spin-up hands over; by default level, in the middle of the mode's region.

    Attributes:
        guard: its limits and its state, as the kernel `supervise` takes them.
        holds: whether a fault that leaves the rig controllable is *caught*: the hold first stops the rig, and
            only then is the fault latched and the current cut.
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
        self.mode = mode
        self.limits = limits
        self.period = period
        self._rig = rig or Rig()
        if start is None:
            self._goal = np.array([np.mean(mode.region["dq1"]), 0.0, 0.0, 0.0])
        else:
            self._goal = set_point(q=start[:4], dq=start[4:])
        self.guard = self._new_guard(Phase.TRACKING if armed else Phase.IDLE)
        self.holds = False
        self.caught = ""
        self._tripped_for = ""  # the cause of a fault that came through `trip`, and not from the kernel
        self._usual_limits = self.guard.motion.copy()  # the guard's are widened while a fault is caught
        self._last_state = np.zeros(4), np.zeros(4)  # (q, dq), from which a fault is caught

    @property
    def phase(self) -> Phase:
        return _PHASES[self.guard.status.item(PHASE)]

    @property
    def cause(self) -> str:
        """Why the fault is latched; empty if none is."""
        status = self.guard.status
        latched = self._tripped_for or self._describe(status[CAUSE], status[SIGNAL])
        if self.caught and latched:
            return f"{self.caught}; the hold was then cut short: {latched}"
        return self.caught or latched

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
        status = self.guard.status
        self._last_state = q, dq
        was_tracking = self.phase is Phase.TRACKING
        current = supervise(self.guard, q, dq, command)
        if was_tracking and status[CAUSE] in (Cause.LIMIT, Cause.BAD_COMMAND) and self._can_hold(q, dq):
            self._catch(self.cause)
            return supervise(self.guard, q, dq, command)
        if self.caught and status[PHASE] == Phase.IDLE:  # the rig is at rest, so now the fault is latched
            status[PHASE] = Phase.FAULT
        return current

    def require_idle(self) -> None:
        """Raise `JobError` unless it is idle."""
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
        if abs(q[FRAME] - self._goal[FRAME]) > FRAME_SLACK:
            raise JobError(
                f"the frame stands at q4 = {q[FRAME]:.2f} rad and has no motor; "
                f"turn it by hand to within {FRAME_SLACK:g} rad of {self._goal[FRAME]:g}"
            )
        self._last_state = q, dq
        self._begin(Phase.SPIN_UP, q, dq, self._goal)

    def stop(self, q: Array, dq: Array) -> None:
        """Hold the gimbals where they are, brake the disk, and then go idle. Does nothing unless armed."""
        if self.phase not in _STOPPABLE:
            return
        if problem := self._describe(*violation(self.guard.motion, q, dq)):
            self.trip(problem)
        else:
            self._begin(Phase.STOPPING, q, dq, _at_rest(q))

    def trip(self, cause: str, controllable: bool = False) -> None:
        """Latch a fault. The first cause stands. `controllable` says that sensors and motors still work."""
        if controllable and self.holds and self.phase in _STOPPABLE:
            self._catch(cause)
        elif self.phase is not Phase.FAULT:
            self.guard.status[PHASE] = Phase.FAULT
            self._tripped_for = cause

    def reset(self) -> None:
        """Clear a fault, which leaves it idle. Does nothing in any other phase."""
        if self.phase is Phase.FAULT:
            self.guard.status[PHASE] = Phase.IDLE
            self.guard.status[CAUSE] = Cause.NONE
            self.guard.motion[:] = self._usual_limits
            self._tripped_for = self.caught = ""

    def _new_guard(self, phase: Phase) -> Guard:
        """Return the kernel's arrays. Motors that the mode does not use get a limit of zero."""
        mode, limits = self.mode, self.limits
        current = np.zeros(4)
        current[mode.input_index] = limits.current if limits else np.inf
        motion = limits.motion() if limits else np.full(len(MOTION), np.inf)
        motion[mode.locked] = limits.locked if limits else np.inf
        memory = np.zeros(MEMORY_SIZE)
        memory[STEP] = self.period
        status = np.zeros(STATUS_SIZE, dtype=np.intp)
        status[PHASE] = phase
        return Guard(current, motion, self._rig.packed(), new_hold(self._rig, self.period), memory, status)

    def _can_hold(self, q: Array, dq: Array) -> bool:
        """Tell whether the hold can work from this state. Its model has the locked gimbal standing still."""
        locked = self.mode.locked
        return bool(np.isfinite([q, dq]).all() and abs(q[locked]) <= self._usual_limits[locked])

    def _catch(self, cause: str) -> None:
        """Answer a fault with a stop. A moving gimbal needs room for that, so the limits give a little."""
        guard, locked = self.guard, self.mode.locked
        q, dq = self._last_state
        self.caught = cause
        guard.status[CAUSE] = Cause.NONE
        guard.motion[:] = np.maximum(self._usual_limits, np.abs([*q, *dq])) + _OVERRUN
        guard.motion[locked] = self._usual_limits[locked]
        if "q2" in self.mode.tracked:  # OM-1: stop where the gimbals are, but inside their limits
            furthest = _INSIDE * self._usual_limits[: len(q)]
            self._begin(Phase.STOPPING, q, dq, _at_rest(q.clip(-furthest, furthest)))
        else:  # OM-2: only levelling the disk stops the frame
            level = q.copy()
            level[GIMBAL_C] = 0.0
            self._begin(Phase.STOPPING, level, dq, _at_rest(level))
            level_first(guard.hold, q[GIMBAL_C])

    def _begin(self, phase: Phase, q: Array, dq: Array, goal: Array) -> None:
        """Begin a spin-up or a stop: plan the hold from this state to the set-point `goal`."""
        guard = self.guard
        current_limit = (self.limits or Limits()).current
        plan(guard.hold, self._rig, self.mode, current_limit, set_point(q, dq), goal)
        guard.memory[[CLOCK, FADE, STILL]] = 0.0
        guard.memory[ANCHOR:] = np.inf  # so that the wait for stillness starts at the plan's end
        guard.status[PHASE] = phase

    def _describe(self, cause: int, signal: int) -> str:
        """Put one of the kernel's faults into words; empty for `Cause.NONE`."""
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


def _at_rest(q: Array) -> Array:
    """Return the hold's set-point for these angles and a disk that stands still."""
    return set_point(q, np.zeros(4))
