"""The plant's end of the loop, the same for the simulated gyroscope and for a real one."""

import math
from collections.abc import Callable
from time import monotonic, time_ns

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.msg import Command, State
from vccm_cmg.ros.loop.wire import CommandFields, StateFields, decode_command, encode_state
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics


class PlantLink:
    """Sends the gyroscope's states, and hands every command for this run to `on_command`.

    Args:
        mode: the operating mode, "om1" or "om2"; and `step`: the period, in s. Each state names both.
        lockstep: whether the plant waits for each command, instead of keeping to the clock.
        polled: commands wait for `drain`, which saves the executor a pass every tick. The decimated copy of
            the state is then sent by elapsed time and not by tick count, as it prompts the reference node,
            which skipped ticks must not starve.
        local: the command topic is not read. The owner makes the commands, and hands them to `receive`.

    Attributes:
        state: the last state that was sent. Its owner sets `missed`, `outcome` and `cause` before `send`.
        commands: the subscription to them; a `local` link has none.
        answered: whether a command for that state has come.
        on_stray: gets each command for another run, which may be a second commander's.
        listeners: each gets every new state and every command. A state is reused, so copy what you keep.
    """

    def __init__(
        self,
        node: BaseNode,
        mode: str,
        step: float,
        lockstep: bool,
        on_command: Callable[[CommandFields], object],
        polled: bool = False,
        local: bool = False,
    ) -> None:
        self.state = StateFields(mode, float(step), lockstep, run=topics.new_id())
        self.answered = False
        self.listeners: list[Callable[[StateFields | CommandFields], None]] = []
        self.on_stray: Callable[[CommandFields], object] = lambda command: None
        self._on_command = on_command
        self._polled = polled
        self._sent = b""  # the last state, serialised
        self._decimation = topics.decimation(step, lockstep)
        self._decimated_due = False  # whether that state has yet to go out on the decimated topic
        self._decimated_at = -math.inf
        self._states = node.create_sender(State, topics.STATE, topics.SEND)
        self._decimated = node.create_sender(State, topics.STATE_DECIMATED, topics.SEND)
        self._local = local
        if not local:
            self.commands = PolledSubscription(
                node,
                Command,
                topics.COMMAND,
                topics.RECENT,
                raw=True,
                callback=None if polled else self._on_bytes,
            )

    def new_run(self) -> None:
        """Begin another run, for which the reference and the controller start afresh."""
        state = self.state
        state.run = topics.new_id()
        state.missed = 0
        state.outcome = state.cause = ""

    def send(
        self, phase: Phase, time: float, q: Array, dq: Array, current: Array, stamp: int | None = None
    ) -> None:
        """Send the next tick's state.

        Args:
            current: what has flowed since the last one.
            stamp: the system time of the reading, in ns; by default, now.
        """
        if self._decimated_due:
            self.send_decimated()
        state = self.state
        new_phase = state.phase != phase
        state.tick += 1
        state.phase = phase
        state.time = time
        state.q, state.dq, state.current = q, dq, current
        state.stamp = stamp or time_ns()
        self.answered = False
        self._sent = encode_state(state)
        self._states(self._sent)
        if not self._polled:  # the copy waits for the answer, so that its readers do not delay that
            self._decimated_due = new_phase or state.tick % self._decimation == 0
        elif (now := monotonic()) - self._decimated_at > (self._decimation - 0.5) * state.step or new_phase:
            self._decimated_at = now
            self.send_decimated()
        for listener in self.listeners:
            listener(state)

    def send_again(self) -> None:
        """Repeat the last state, in case it or its answer was lost."""
        self._states(self._sent)
        self.send_decimated()

    def send_decimated(self) -> None:
        """Send the last state on the decimated topic now. A plant that ticks slowly does so every tick."""
        self._decimated_due = False
        self._decimated(self._sent)

    def drain(self) -> None:
        """Take the commands that have arrived. A tick calls this just before it acts."""
        if self._local:
            return
        for data, _ in self.commands.take():
            self._on_bytes(data)

    def _on_bytes(self, data: bytes) -> None:
        self.receive(decode_command(data))

    def receive(self, command: CommandFields) -> None:
        """Take one command, and pass it on."""
        if command.run != self.state.run:
            self.on_stray(command)
            return
        if command.tick == self.state.tick:
            self.answered = True
            if self._decimated_due:
                self.send_decimated()
        for listener in self.listeners:
            listener(command)
        self._on_command(command)
