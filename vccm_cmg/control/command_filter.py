"""Which commands reach the supervisor: fresh ones, in order, from one commander with a live reference."""

import math
from typing import Any, NamedTuple

import numpy as np

from vccm_cmg.control.blocks import block_length
from vccm_cmg.control.phase import Phase
from vccm_cmg.control.stalls import Stalls
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor

WATCHDOG = 0.05
"""s; by default, the longest from a failure to zero current."""
WATCHDOG_RANGE = (0.01, 2.0)
_LONGEST_RESERVE = 0.4  # s; a long watchdog time stretches the wait for a reference this far, and no more
_LOOK_BACK = 3  # timeouts; older stalls have no part in a silence
_LONGEST_HOLD_UP = 0.5  # s after a fault, within which a controller that was only held up answers again
_GUARDED = (Phase.SPIN_UP, Phase.TRACKING)  # stopping needs no controller


def timeout(watchdog: float) -> float:
    """Return the silence that counts as a failure. The rest of the watchdog time is for acting on it."""
    return 0.8 * watchdog


def simulated_watchdog(step: float) -> float:
    """Return the plant node's default, which is longer for a slow loop."""
    return max(WATCHDOG, 10 * step)


class _OpenCase(NamedTuple):
    """A fault for want of commands, after which it remains to be seen whether the controller lives."""

    tick: int  # of the newest good command at the fault
    commander: int
    blamed_on_stalls: bool


class CommandFilter:
    """Keeps the newest good command, and trips the supervisor if it is armed and the commands go wrong.

    A command is as old as the state that it answers, on the plant's own clock, so no clocks need to agree.

    Args:
        watchdog: in seconds; infinity if the plant waits for each command.
        enforced: if false, it only sorts and counts.

    Attributes:
        current: what the newest good command asks for; `tick` is its tick.
        late: commands dropped as too old; `disordered` counts those repeated, overtaken or too early.
        hindsight: what has come to light since the last fault, if its cause gave a wrong idea of the
            controller; else empty. At the fault, a controller that is held up looks like a dead one.
    """

    def __init__(self, supervisor: GyroscopeSupervisor, watchdog: float, enforced: bool = True) -> None:
        self.supervisor, self.timeout, self.enforced = supervisor, timeout(watchdog), enforced
        self.current = np.zeros(4)
        self.commander = self.tick = self.late = self.disordered = 0
        in_hand = (block_length(supervisor.period) - 0.5) * supervisor.period
        self._reserve = max(in_hand, min(self.timeout, _LONGEST_RESERVE))
        self._sent = [-math.inf] * (64 + int(min(4 * max(watchdog, self._reserve) / supervisor.period, 1e4)))
        self._newest, self._starved = 0, False
        self._answered = self._came_late = self._offended = -math.inf
        self._offence = self.hindsight = ""
        self._open_case: _OpenCase | None = None

    def sent(self, tick: int, now: float) -> None:
        """Note that the state of the next tick goes out."""
        self._newest, self._sent[tick % len(self._sent)] = tick, now

    def hear(self, commander: int, now: float) -> bool:
        """Note a sender, and tell whether it is the one in charge. Unarmed, that is the latest."""
        if commander != self.commander:
            guarded = self.enforced and self.supervisor.phase in _GUARDED
            if guarded or (self.enforced and now - self._answered <= self.timeout):
                self._offend("a second commander, or a restarted controller, is sending commands", now)
            if guarded:
                return False
            self.commander = commander
        return True

    def offer(self, command: Any, now: float) -> bool:
        """Take an object with the fields of a `Command`, and tell whether it is now the newest good one."""
        if not self.hear(command.commander, now):
            return False
        if self.enforced and not math.isfinite(sum(map(float, command.current))):
            self._offend("a command is not finite", now)
        elif not self.tick < command.tick <= self._newest:
            self.disordered += 1
        elif now - self._time_of(command.tick) > self.timeout:
            self.late, self._came_late = self.late + 1, now
        else:
            self.current, self.tick = np.array(command.current), command.tick
            self._answered, self._starved = self._time_of(self.tick), self._ran_out(command.reference_tick)
            return True
        return False

    def problem(self, now: float) -> str:
        """Say why the commands cannot be trusted now; empty if they can."""
        if now - self._offended <= min(self.timeout, WATCHDOG_RANGE[1]):
            return self._offence
        if not self.tick:
            return "no command has come; start the controller and the reference generator"
        if now - self._answered > self.timeout:
            return self._silence(now)
        if self._starved:
            reserve = f"{self._reserve:.2f} s"
            failure = f"the reference generator has sent nothing for {reserve}, and its samples have run out"
            return self.stalls(now - self._reserve, now).beside(failure)
        return ""

    def stalls(self, since: float, now: float) -> Stalls:
        """Return the stalls that ended after `since`, as far as the times of the states are remembered."""
        times, tick = [now], self._newest
        while times[-1] > since and (sent := self._time_of(tick)) > -math.inf:
            times.append(sent)
            tick -= 1
        return Stalls(times[::-1], self.supervisor.period)

    def check(self, now: float) -> None:
        """Call once a tick, before the supervisor's step."""
        if not (self.enforced and self.supervisor.phase in _GUARDED):
            if self._open_case:
                self._look_back(self._open_case, now)
            return
        self.hindsight, self._open_case = "", None
        if problem := self.problem(now):
            self.supervisor.trip(problem, sound=True)
            if now - self._answered > self.timeout:
                blamed_on_stalls = self.stalls(self._answered, now).explain_silence
                self._open_case = _OpenCase(self.tick, self.commander, blamed_on_stalls)

    def _silence(self, now: float) -> str:
        """Say why no command is fresh. The limit is the same whoever is to blame."""
        limit = f"{1000 * self.timeout:g} ms"
        if now - self._came_late <= self.timeout:
            failure = f"the controller's commands come more than {limit} late"
        else:
            failure = f"the controller has sent no fresh command for {limit}"
        stalls = self.stalls(max(self._answered, now - _LOOK_BACK * self.timeout), now)
        if stalls.explain_silence:
            return f"{stalls}, which left no command newer than {limit}"
        return failure if stalls.running > self.timeout else stalls.beside(failure)

    def _look_back(self, case: _OpenCase, now: float) -> None:
        """Close the case once the controller has answered, or has been silent too long for a stall."""
        if self.commander != case.commander:
            self._open_case = None
        elif self.tick != case.tick:
            self._open_case = None
            if not case.blamed_on_stalls:
                self.hindsight = "the controller then answered again, so it was held up and had not died"
        elif now - self._answered > self.timeout + _LONGEST_HOLD_UP:
            self._open_case = None
            if case.blamed_on_stalls:
                self.hindsight = "the controller has sent no fresh command since, so it has failed too"

    def _offend(self, offence: str, now: float) -> None:
        self._offence, self._offended = offence, now
        if self.enforced and self.supervisor.phase in _GUARDED:
            self.supervisor.trip(offence, sound=True)

    def _ran_out(self, reference_tick: int) -> bool:
        """Tell whether the newest command lay past the end of the block that answers `reference_tick`.

        A generator that has had few states since then is not to blame: the plant itself has paused.
        """
        few = 0 <= self._newest - reference_tick <= self._reserve / 2 / self.supervisor.period
        return not few and self._time_of(self.tick) - self._time_of(reference_tick) > self._reserve

    def _time_of(self, tick: int) -> float:
        known = 0 <= self._newest - tick < len(self._sent)
        return self._sent[tick % len(self._sent)] if known else -math.inf
