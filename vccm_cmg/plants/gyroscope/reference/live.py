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
_MOST_AVERAGED = 1000  # states
_BLOCKS_AHEAD = 8


class Splice(NamedTuple):
    """A move that has become part of the reference, with the run's time at which it will `end`."""

    end: float
    goal: dict[str, float]


class _Measured(NamedTuple):
    time: float
    q: Array
    dq: Array


class LiveReference:
    """Hands out a reference in blocks, while another process plans the move to each new goal.

    Samples that were handed out never change. So a move is planned from an instant a little after the last
    of them, and if they have passed that instant when the plan comes, it is made again from further ahead.

    With `move_time`, the move to a goal lasts that many seconds, or longer if the limits need it.
    """

    def __init__(
        self, setting: Setting, trajectory: GyroscopeTrajectory, move_time: float | None = None
    ) -> None:
        self.setting, self._original, self._move_time = setting, trajectory, move_time
        self._worker: Background | None = None
        self._cache = Reference()
        self._cache_first_tick = 0
        self._cache_key: tuple[Chain, float, float] | None = None
        self.restart()

    def restart(self) -> None:
        """Go back to the original reference, for a new run."""
        self._chain = Chain((0.0,), (self._original,))
        self._handed_out_until = 0.0  # s
        self._measured: deque[_Measured] = deque()
        self.withdraw()

    def block(self, first: int, count: int, step: float, end: float) -> Reference:
        """Return `count` ticks from tick `first`. No later goal changes them.

        Past the time `end` a reference need not be possible, so the sample at `end` stands in.
        Many samples cost little more than a few, so blocks are cut from a longer stretch.
        """
        key = (self._chain, step, end)
        offset = first - self._cache_first_tick
        if key != self._cache_key or not 0 <= offset <= len(self._cache.packed) - count:
            times = np.minimum((first + np.arange(_BLOCKS_AHEAD * count)) * step, end)
            self._cache = self._chain.sample(times)
            self._cache_key = key
            self._cache_first_tick = first
            offset = 0
        last_time = min((first + count - 1) * step, end)
        self._handed_out_until = max(self._handed_out_until, last_time)
        return self._cache[offset : offset + count]

    def observe(self, time: float, q: Array, dq: Array) -> None:
        """Take note of a measured state."""
        self._measured.append(_Measured(time, q, dq))
        while self._measured[0].time < time - _AVERAGED or len(self._measured) > _MOST_AVERAGED:
            self._measured.popleft()

    def request(self, goal: Mapping[str, float] | None) -> None:
        """Ask for a move to `goal`, or with None to rest. It replaces a request that is still open."""
        self.withdraw()
        self._is_requested = True
        self._goal = goal
        self._lead = LEAD

    def withdraw(self) -> None:
        """Drop the open request, if there is one."""
        self._is_requested = False
        self._move_start: float | None = None  # of the move that is being planned, if it is still wanted

    def poll(self) -> Splice | VccmError | None:
        """Carry the open request on, and return its outcome once there is one. A refusal changes nothing."""
        if not (self._is_requested and self._measured):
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
        """Take the planner's answer if it has come, and ask for a plan if none is being made."""
        try:
            if not self._worker:
                self._worker = Background(_warm_up, self.setting, niceness=5)
            answer = self._worker.answer()
        except (JobError, OSError) as error:
            self.close()
            raise JobError(f"the planner failed: {error}; send the goal again") from None
        if answer is not None and self._move_start is not None:
            if isinstance(answer, str):
                raise InfeasibleError(answer)
            if self._move_start > self._handed_out_until:
                return self._splice(answer, self._move_start)
            # The plan came too late. Allow the next one half as long again as this one needed.
            self._lead = 1.5 * (self._lead + self._handed_out_until - self._move_start)
        if not self._worker.busy:
            self._ask_for_plan(self._worker)
        return None

    def _ask_for_plan(self, worker: Background) -> None:
        self._move_start = self._handed_out_until + self._lead
        q = np.array([state.q for state in self._measured])
        dq = np.array([state.dq for state in self._measured])
        conserved = float(momentum(self.setting.rig, q, dq).mean())
        origin = self._chain.sample(np.array([self._move_start]))[0]
        worker.ask(_take_over, self.setting, origin, conserved, self._goal, self._move_time)

    def _splice(self, move: Move, start: float) -> Splice:
        """Make `move` the reference from the time `start` on, and forget the parts that have ended."""
        starts, parts = self._chain.starts, self._chain.parts
        now = self._measured[-1].time
        under_way = max(bisect_right(starts, now) - 1, 0)
        kept = slice(under_way, bisect_left(starts, start))
        self._chain = Chain((*starts[kept], start), (*parts[kept], move))
        self.withdraw()
        return Splice(start + move.duration, move.goal)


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
