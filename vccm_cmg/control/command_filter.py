"""Which commands reach the supervisor: fresh ones, in order, from one commander with a live reference."""

import math
from typing import Any

import numpy as np

from vccm_cmg.control.blocks import block_length
from vccm_cmg.control.supervisor import Phase, Supervisor

WATCHDOG = 0.05
"""s; by default, the longest from a failure to zero current."""
WATCHDOG_RANGE = (0.01, 2.0)
_LONGEST_RESERVE = 0.4  # s; a long watchdog time stretches the wait for a reference this far, and no more
_GUARDED = (Phase.SPIN_UP, Phase.TRACKING)  # stopping needs no controller


def timeout(watchdog: float) -> float:
    """Return the silence that counts as a failure. The rest of the watchdog time is for acting on it."""
    return 0.8 * watchdog


def simulated_watchdog(step: float) -> float:
    """Return the plant node's default, which is longer for a slow loop."""
    return max(WATCHDOG, 10 * step)


class CommandFilter:
    """Keeps the newest good command, and trips the supervisor if it is armed and the commands go wrong.

    A command is as old as the state that it answers, on the plant's own clock, so no clocks need to agree.

    Args:
        watchdog: in seconds; infinity if the plant waits for each command.
        enforced: if false, it only sorts and counts.

    Attributes:
        current: what the newest good command asks for; `tick` is its tick.
        late: commands dropped as too old; `disordered` counts those repeated, overtaken or too early.
    """

    def __init__(self, supervisor: Supervisor, watchdog: float, enforced: bool = True) -> None:
        self.supervisor, self.timeout, self.enforced = supervisor, timeout(watchdog), enforced
        self.current = np.zeros(4)
        self.commander = self.tick = self.late = self.disordered = 0
        in_hand = (block_length(supervisor.period) - 0.5) * supervisor.period
        self._reserve = max(in_hand, min(self.timeout, _LONGEST_RESERVE))
        self._sent = [-math.inf] * (64 + int(min(4 * max(watchdog, self._reserve) / supervisor.period, 1e4)))
        self._newest, self._starved = 0, False
        self._answered = self._came_late = self._offended = -math.inf
        self._offence = ""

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
        limit = f"{1000 * self.timeout:g} ms"
        if now - self._offended <= min(self.timeout, WATCHDOG_RANGE[1]):
            return self._offence
        if not self.tick:
            return "no command has come; start the controller and the reference generator"
        if now - self._answered > self.timeout:
            if now - self._came_late <= self.timeout:
                return f"the controller's commands come more than {limit} late"
            return f"the controller has sent no fresh command for {limit}"
        if self._starved:
            reserve = f"{self._reserve:.2f} s"
            return f"the reference generator has sent nothing for {reserve}, and its samples have run out"
        return ""

    def check(self, now: float) -> None:
        """Call once a tick, before the supervisor's step."""
        if self.enforced and self.supervisor.phase in _GUARDED and (problem := self.problem(now)):
            self.supervisor.trip(problem, sound=True)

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
