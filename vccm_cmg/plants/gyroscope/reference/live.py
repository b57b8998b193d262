"""A running reference that new goals take over, without a wait and without a jump."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.background import Background
from vccm_cmg.errors import InfeasibleError, JobError, VccmError
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.momentum import momentum
from vccm_cmg.plants.gyroscope.reference.move import Move
from vccm_cmg.plants.gyroscope.reference.trajectory import Chain, GyroscopeTrajectory, Setting

LEAD = 0.3  # s from the last sample that was handed out to the start of a new move
_AVERAGED = 0.25  # s of measured momentum; one sample carries the speed estimate's noise
_BLOCKS_AHEAD = 8


class Splice(NamedTuple):
    """A move that has become part of the reference."""

    end: float
    goal: dict[str, float]


class LiveReference:
    """A move is planned from an instant a little ahead. A plan that comes too late is made again."""

    def __init__(self, setting: Setting, trajectory: GyroscopeTrajectory) -> None:
        self.setting, self._original = setting, trajectory
        self._worker: Background | None = None
        self._ahead, self._ahead_first, self._ahead_source = Reference(), 0, tuple[object, ...]()
        self.restart()

    def restart(self) -> None:
        """Go back to the original reference, for a new run."""
        self._chain, self._time, self._promised = Chain((0.0,), (self._original,)), 0.0, 0.0
        self._states: deque[tuple[float, Array, Array]] = deque()
        self.withdraw()

    def block(self, first: int, count: int, step: float, end: float) -> Reference:
        """Return `count` ticks from tick `first`. No later goal changes them.

        Past the time `end` a reference need not be possible, so the sample at `end` stands in.
        Many samples cost little more than a few, so blocks are cut from a longer stretch.
        """
        source, offset = (self._chain, step, end), first - self._ahead_first
        if source != self._ahead_source or not 0 <= offset <= len(self._ahead.packed) - count:
            times = np.minimum((first + np.arange(_BLOCKS_AHEAD * count)) * step, end)
            self._ahead, self._ahead_source = self._chain.sample(times), source
            self._ahead_first, offset = first, 0
        self._promised = max(self._promised, min((first + count - 1) * step, end))
        return self._ahead[offset : offset + count]

    def observe(self, time: float, q: Array, dq: Array) -> None:
        """Take note of a measured state."""
        self._time = time
        self._states.append((time, q, dq))
        while self._states[0][0] < time - _AVERAGED or len(self._states) > 1000:
            self._states.popleft()

    def request(self, goal: Mapping[str, float] | None) -> None:
        """Ask for a move to `goal`, or with None to rest. It replaces a request that is still open."""
        self.withdraw()
        self._open, self._goal, self._lead = True, goal, LEAD

    def withdraw(self) -> None:
        self._open = False
        self._start: float | None = None  # of the move that the worker is planning, if it is still wanted

    def poll(self) -> Splice | VccmError | None:
        """Carry the open request on, and return its outcome once there is one. A refusal changes nothing."""
        if not (self._open and self._states):
            return None
        try:
            return self._advance()
        except VccmError as error:
            self.withdraw()
            return error

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._worker = None

    def _advance(self) -> Splice | None:
        try:
            worker = self._worker = self._worker or Background(_warm_up, self.setting, niceness=5)
            answer = worker.answer()
        except (JobError, OSError) as error:
            self.close()
            raise JobError(f"the planner failed: {error}; send the goal again") from None
        if answer is not None and self._start is not None:
            if isinstance(answer, str):
                raise InfeasibleError(answer)
            if (start := self._start) > self._promised:
                starts, parts = self._chain.starts, self._chain.parts
                kept = slice(max(bisect_right(starts, self._time) - 1, 0), bisect_left(starts, start))
                self._chain = Chain((*starts[kept], start), (*parts[kept], answer))
                self.withdraw()
                return Splice(start + answer.duration, answer.goal)
            self._lead = 1.5 * (self._lead + self._promised - start)
        if not worker.busy:
            self._start = self._promised + self._lead
            _, q, dq = map(np.array, zip(*self._states, strict=True))
            conserved = float(momentum(self.setting.rig, q, dq).mean())
            origin = self._chain.sample(np.array([self._start]))[0]
            worker.ask(_take_over, self.setting, origin, conserved, self._goal)
        return None


def _warm_up(setting: Setting) -> None:
    """Load the solver and the kernels before a goal waits for them. Only the planner's process does."""
    from vccm_cmg.plants.gyroscope.reference.planner import plan

    with suppress(VccmError):
        plan(setting, None)


def _take_over(*request: Any) -> Move | str:
    """Return the move, or why there is none."""
    from vccm_cmg.plants.gyroscope.reference.planner import take_over

    try:
        return take_over(*request)
    except VccmError as error:
        return str(error)
