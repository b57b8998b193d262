"""Which commands reach the supervisor: fresh ones, in order, from one commander with a live reference.

The plant numbers its states by tick, and a command names the tick that it answers. So a command is as old as
that state, on the plant's own clock, and no clocks need to agree. A *commander* is the id that a controller
draws when it starts.
"""

import math
from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np

from vccm_cmg.control.blocks import block_length
from vccm_cmg.control.phase import Phase
from vccm_cmg.control.stalls import Stalls

WATCHDOG = 0.05
"""s; by default, the longest from a failure to the supervisor's answer to it."""
WATCHDOG_RANGE = (0.01, 2.0)
_LONGEST_WATCHDOG = max(WATCHDOG_RANGE)
_LONGEST_RESERVE = 0.4  # s; a long watchdog time stretches the wait for a reference this far, and no more
_LOOK_BACK = 3  # timeouts; older stalls have no part in a silence
_LONGEST_PAUSE = 0.5  # s after a fault, within which a controller that had only paused answers again
_NEEDS_COMMANDS = (Phase.SPIN_UP, Phase.TRACKING)  # stopping needs no controller


def timeout(watchdog: float) -> float:
    """Return the silence that counts as a failure. The rest of the watchdog time is for acting on it."""
    return 0.8 * watchdog


def simulated_watchdog(step: float) -> float:
    """Return the plant node's default watchdog time, which is longer for a slow loop."""
    return max(WATCHDOG, 10 * step)


class TrippableSupervisor(Protocol):
    """What the filter needs of a plant's supervisor."""

    @property
    def period(self) -> float:
        """The seconds between ticks."""

    @property
    def phase(self) -> Phase:
        """The phase that it is in now."""

    def trip(self, cause: str, controllable: bool = False) -> None:
        """Latch a fault. `controllable` says that the sensors and the actuators still work."""


class CommandOrigin(Protocol):
    """What a command says of itself, besides the inputs that it asks for."""

    @property
    def commander(self) -> int:
        """The id of its sender."""

    @property
    def tick(self) -> int:
        """The tick of the state that it answers."""

    @property
    def reference_tick(self) -> int:
        """The tick of the state that its block of the reference answers."""


class _SilenceFault(NamedTuple):
    """A fault for want of commands, after which it remains to be seen whether the controller lives."""

    tick: int  # of the newest good command at the fault
    commander: int
    blamed_on_stalls: bool


class CommandFilter:
    """Keeps the newest good command, and trips the supervisor if it is armed and the commands go wrong.

    Its owner calls `sent` for each state, `offer` for each command, and `check` once a tick. Every `now` is
    in seconds on the plant's clock.

    Args:
        input_count: the number of the plant's inputs.
        watchdog: in seconds; infinity if the plant waits for each command.
        enforced: if false, it only sorts and counts.

    Attributes:
        inputs: what the newest good command asks for; zeros before the first.
        tick: that command's tick; 0 before the first.
        commander: the one in charge; 0 before the first.
        late: the number of commands dropped as too old.
        disordered: the number dropped as repeated, overtaken or too early.
        hindsight: what has come to light since the last fault, if its cause gave a wrong idea of the
            controller; else empty. At the fault, a controller that has paused looks like a dead one.
    """

    def __init__(
        self, supervisor: TrippableSupervisor, input_count: int, watchdog: float, enforced: bool = True
    ) -> None:
        self.supervisor = supervisor
        self.timeout = timeout(watchdog)
        self.enforced = enforced
        self.inputs = np.zeros(input_count)
        self.commander = self.tick = self.late = self.disordered = 0
        self.hindsight = ""

        # The seconds for which the reference generator may be silent: at least until its block is used up.
        block_time = (block_length(supervisor.period) - 0.5) * supervisor.period
        self._reserve = max(block_time, min(self.timeout, _LONGEST_RESERVE))
        self._reference_ran_out = False

        # When each recent state was sent: a ring buffer by tick, several times as long as any wait.
        remembered = 64 + int(min(4 * max(watchdog, self._reserve) / supervisor.period, 1e4))
        self._sent_at = [-math.inf] * remembered
        self._newest_state = 0  # its tick

        self._answered_state_at = -math.inf  # when the state went out that the newest good command answers
        self._late_command_at = -math.inf
        self._offence = ""  # the last command that was wrong in itself: not finite, or from a second sender
        self._offence_at = -math.inf
        self._silence_fault: _SilenceFault | None = None

    def sent(self, tick: int, now: float) -> None:
        """Note that the state of the next tick goes out."""
        self._newest_state = tick
        self._sent_at[tick % len(self._sent_at)] = now

    def hear(self, commander: int, now: float) -> bool:
        """Note a sender, and tell whether it is the one in charge. Unarmed, that is the latest."""
        if commander == self.commander:
            return True
        guarding = self._guarding()
        other_is_alive = self.enforced and now - self._answered_state_at <= self.timeout
        if guarding or other_is_alive:
            self._note_offence("a second commander, or a restarted controller, is sending commands", now)
        if guarding:
            return False
        self.commander = commander
        return True

    def offer(self, command: CommandOrigin, inputs: Collection[float], now: float) -> bool:
        """Take a command that asks for these inputs, and tell whether it is now the newest good one."""
        if not self.hear(command.commander, now):
            return False
        if self.enforced and not math.isfinite(sum(map(float, inputs))):
            self._note_offence("a command is not finite", now)
            return False
        if not self.tick < command.tick <= self._newest_state:
            self.disordered += 1
            return False
        state_sent_at = self._time_of(command.tick)
        if now - state_sent_at > self.timeout:
            self.late += 1
            self._late_command_at = now
            return False
        self.inputs = np.array(inputs)
        self.tick = command.tick
        self._answered_state_at = state_sent_at
        self._reference_ran_out = self._is_past_its_block(command.reference_tick)
        return True

    def check(self, now: float) -> None:
        """Trip the supervisor if it needs commands and has no good one. Call this before its step."""
        if not self._guarding():
            if self._silence_fault:
                self._review(self._silence_fault, now)
            return
        self.hindsight = ""
        self._silence_fault = None
        if problem := self.problem(now):
            self.supervisor.trip(problem, controllable=True)
            if now - self._answered_state_at > self.timeout:
                blamed_on_stalls = self.stalls(self._answered_state_at, now).explain_silence
                self._silence_fault = _SilenceFault(self.tick, self.commander, blamed_on_stalls)

    def problem(self, now: float) -> str:
        """Say why the commands cannot be trusted now; empty if they can."""
        if now - self._offence_at <= min(self.timeout, _LONGEST_WATCHDOG):
            return self._offence
        if not self.tick:
            return "no command has come; start the controller and the reference generator"
        if now - self._answered_state_at > self.timeout:
            return self._describe_silence(now)
        if self._reference_ran_out:
            reserve = f"{self._reserve:.2f} s"
            failure = f"the reference generator has sent nothing for {reserve}, and its samples have run out"
            return self.stalls(now - self._reserve, now).beside(failure)
        return ""

    def stalls(self, since: float, now: float) -> Stalls:
        """Return the stalls that ended after `since`, as far as the times of the states are remembered."""
        times = [now]  # newest first
        tick = self._newest_state
        while times[-1] > since and (sent := self._time_of(tick)) > -math.inf:
            times.append(sent)
            tick -= 1
        times.reverse()
        return Stalls(times, self.supervisor.period)

    def _guarding(self) -> bool:
        """Tell whether a failure of the commands is a fault now."""
        return self.enforced and self.supervisor.phase in _NEEDS_COMMANDS

    def _describe_silence(self, now: float) -> str:
        """Say why no command is fresh: the controller, or the loop's own stalls. The limit is the same."""
        limit = f"{1000 * self.timeout:g} ms"
        if now - self._late_command_at <= self.timeout:
            failure = f"the controller's commands come more than {limit} late"
        else:
            failure = f"the controller has sent no fresh command for {limit}"
        stalls = self.stalls(max(self._answered_state_at, now - _LOOK_BACK * self.timeout), now)
        if stalls.explain_silence:
            return f"{stalls}, which left no command newer than {limit}"
        return failure if stalls.running > self.timeout else stalls.beside(failure)

    def _review(self, fault: _SilenceFault, now: float) -> None:
        """Set `hindsight` if the controller answers after all, or stays silent too long for a stall."""
        if self.commander != fault.commander:
            self._silence_fault = None
        elif self.tick != fault.tick:
            self._silence_fault = None
            if not fault.blamed_on_stalls:
                self.hindsight = "the controller then answered again, so it was held up and had not died"
        elif now - self._answered_state_at > self.timeout + _LONGEST_PAUSE:
            self._silence_fault = None
            if fault.blamed_on_stalls:
                self.hindsight = "the controller has sent no fresh command since, so it has failed too"

    def _note_offence(self, offence: str, now: float) -> None:
        """Trip the supervisor if it needs commands. If not, the offence keeps it from being armed a while."""
        self._offence = offence
        self._offence_at = now
        if self._guarding():
            self.supervisor.trip(offence, controllable=True)

    def _is_past_its_block(self, reference_tick: int) -> bool:
        """Tell whether the newest command lay past the end of the block that answers `reference_tick`.

        A generator that has had few states since then is not to blame: the plant itself has paused.
        """
        states_since = self._newest_state - reference_tick
        if 0 <= states_since <= self._reserve / 2 / self.supervisor.period:
            return False
        return self._time_of(self.tick) - self._time_of(reference_tick) > self._reserve

    def _time_of(self, tick: int) -> float:
        """Return when the state of this tick was sent; minus infinity if that is not remembered."""
        known = 0 <= self._newest_state - tick < len(self._sent_at)
        return self._sent_at[tick % len(self._sent_at)] if known else -math.inf
