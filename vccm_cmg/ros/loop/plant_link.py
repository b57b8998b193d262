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
    """Sends states and hands every command for this run to `on_command`. It knows no plant and no supervisor.

    If `polled`, commands wait for `drain`, which saves the executor a pass every tick; and the decimated
    states keep to the clock, so that skipped ticks do not slow the reference's heartbeat. If `local`,
    the command topic is not read: the owner makes the commands, and hands them to `receive`.

    Attributes:
        state: the last state that was sent. Its owner sets `missed`, `outcome` and `cause` before `send`.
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
        self._on_command, self._sent = on_command, b""
        self._decimation = topics.decimation(step, lockstep)
        self._decimated_due, self._polled, self._beat = False, polled, -math.inf
        self._states = node.create_sender(State, topics.STATE, topics.SEND)
        self._decimated = node.create_sender(State, topics.STATE_DECIMATED, topics.SEND)
        self._local = local
        if not local:
            self.commands = PolledSubscription(
                node, Command, topics.COMMAND, topics.RECENT, True, None if polled else self._on_bytes
            )

    def new_run(self) -> None:
        """Begin another run, for which the reference and the controller start afresh."""
        state = self.state
        state.run, state.missed, state.outcome, state.cause = topics.new_id(), 0, "", ""

    def send(
        self, phase: Phase, time: float, q: Array, dq: Array, current: Array, stamp: int | None = None
    ) -> None:
        """Send the next tick's state. `current` is what has flowed since the last one."""
        if self._decimated_due:
            self.send_decimated()
        state = self.state
        changed = state.phase != phase
        state.tick, state.phase, state.time = state.tick + 1, phase, time
        state.q, state.dq, state.current, state.stamp = q, dq, current, stamp or time_ns()
        self.answered, self._sent = False, encode_state(state)
        self._states(self._sent)
        if not self._polled:  # the copy waits for the answer, so that its readers do not delay that
            self._decimated_due = changed or state.tick % self._decimation == 0
        elif (now := monotonic()) - self._beat > (self._decimation - 0.5) * state.step or changed:
            self._beat = now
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
        for data, _ in () if self._local else self.commands.take():
            self._on_bytes(data)

    def _on_bytes(self, data: bytes) -> None:
        self.receive(decode_command(data))

    def receive(self, command: CommandFields) -> None:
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
