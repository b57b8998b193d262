"""`loop:=local`: the bridge runs the controller's law itself, and reports each command after the fact."""

import math
from collections import deque
from time import monotonic

from vccm_cmg.arrays import Array
from vccm_cmg.background import Background
from vccm_cmg.control.blocks import NewestBlock
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.files.settings import settings_text
from vccm_cmg.msg import Command, ControllerSetup, ControllerStatus, Reference
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.proof import PATH_POINTS
from vccm_cmg.ros.loop.law_loader import LawLoader, LoadedLaw
from vccm_cmg.ros.loop.reference_message import read_block
from vccm_cmg.ros.loop.setup_publishers import ControllerDescriber
from vccm_cmg.ros.loop.wire import CommandFields, StateFields, encode_command
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics

_SILENCE = 1.0  # s without a status, after which the controller node counts as dead


class LocalLoop:
    """Runs the law inside the bridge, with the gains that the controller node hands over.

    The bridge is the commander here, so it also says on `controller_setup` when it takes new gains.

    Attributes:
        loaded: the law in use; None until the controller node has handed one over.
    """

    def __init__(self, node: BaseNode, experiment: Experiment, state: StateFields, keeps_gains: bool) -> None:
        """`state` is what the bridge sends each tick. If it `keeps_gains`, new ones wait until idle."""
        self._keeps_gains = keeps_gains
        self._node = node
        self._state = state
        scenario = experiment.scenario
        self._loader = LawLoader(scenario.mode, scenario.step, PATH_POINTS)
        # The bridge has checked its own gains against the rig. All others are checked as they are loaded.
        self._expected = self._loader.of_gains(experiment.gains, experiment.gains_name, experiment.law)
        self._loader = self._loader._replace(scenario=settings_text(scenario))
        self.loaded: LoadedLaw | None = None
        self._gains_problem = "no gains have come; start the controller"
        self._offer: ControllerSetup | None = None  # gains that wait to be checked
        self._checked: LoadedLaw | None = None  # gains that wait to be used
        self._offered_by = 0  # the id of the controller node whose gains were last taken up
        self._block = NewestBlock()
        self._answer: tuple[Array, Array] | None = None  # this tick's currents and reference, until reported
        self._commander = topics.new_id()
        self._describer = ControllerDescriber(node, self._commander)
        self._commands = node.create_sender(Command, topics.COMMAND, topics.SEND)
        self._blocks = PolledSubscription(node, Reference, topics.REFERENCE, topics.NEWEST)
        self._offers = PolledSubscription(node, ControllerSetup, topics.LOCAL_GAINS, topics.LATCHED)
        self._controller = _SignsOfLife(node)
        self._reader = Background(niceness=0)
        node.on_destroy.append(self._reader.close)

    @property
    def obstacle(self) -> str:
        """Why the rig must not be armed; empty if it may."""
        return self._gains_problem or self._controller.silence()

    def law(self, q: Array, dq: Array, time: float, phase: int) -> Array | None:
        """Return this tick's currents, or None without gains or a reference."""
        self._answer = None
        reference = self._block.sample(self._state.run, time, phase)
        if not self.loaded or reference is None:
            return None
        controller = self.loaded.controller
        if time == 0:
            controller.reset()
        current = laws.command(controller.law, q, dq, reference, controller.filter_state)
        self._answer = current, reference
        return current

    def report(self) -> CommandFields | None:
        """Publish and return the command for the state that was just sent, if there is one."""
        if not self._answer:
            return None
        state = self._state
        current, reference = self._answer
        self._answer = None
        command = CommandFields(
            state.run, state.tick, self._commander, current.tolist(), self._block.tick, reference.tobytes()
        )
        self._commands(encode_command(command))
        return command

    def take_reference(self) -> None:
        """Take the newest block. Call this between two ticks, a hundred times a second or so."""
        try:
            if block := self._blocks.newest():
                self._block.take(read_block(block))
        except InputError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=5)

    def take_gains(self, armed: bool) -> None:
        """Take new gains one short step on: receive, have checked, collect, use. Call it between ticks.

        While armed, only the same controller can change them.
        """
        self._controller.listen()
        if armed and self._keeps_gains:
            return
        try:
            if self._checked:
                self.loaded = self._checked
                self._checked = None
                self._gains_problem = ""
                self.loaded.controller.reset()
                self._describer.describe(self.loaded, self._loader.path_points)
            elif self._reader.busy:
                self._checked = self._reader.answer()
            elif offer := self._offers.newest():
                self._offer = offer
            elif self._offer and not (armed and self._offer.commander != self._offered_by):
                offer, self._offer = self._offer, None
                self._load(offer)
        except (VccmError, OSError) as error:
            self._gains_problem = f"the controller's gains are refused: {error}"
            consequence = "; the run keeps the old ones" if armed else ""
            self._node.get_logger().error(self._gains_problem + consequence)

    def _load(self, offer: ControllerSetup) -> None:
        """Have the child process check the gains on offer, unless they are the bridge's own."""
        self._offered_by = offer.commander
        expected = self._expected
        self._loader = self._loader._replace(path_points=offer.path_points)
        same = offer.gains == expected.text and offer.controller == expected.controller.name
        if same and offer.path_points == PATH_POINTS:
            self._checked = expected._replace(name=offer.gains_name)
        else:
            self._gains_problem = "the controller's gains are being checked"
            self._reader.ask(self._loader.of_text, offer.gains, offer.gains_name, offer.controller)


class _SignsOfLife:
    """A local loop's controller node sends no commands, so its statuses show that it lives."""

    def __init__(self, node: BaseNode) -> None:
        self._statuses = PolledSubscription(
            node, ControllerStatus, topics.CONTROLLER_STATUS, topics.LATCHED, raw=True
        )
        self._heard = -math.inf
        self._gaps = deque([0.0], maxlen=3)  # its `status_rate` may be low

    def listen(self) -> None:
        if self._statuses.newest():
            now = monotonic()
            if self._heard > -math.inf:
                self._gaps.append(now - self._heard)
            self._heard = now

    def silence(self) -> str:
        """Say so if no status has come for much longer than usual; else return empty text."""
        silent = monotonic() - self._heard > max(_SILENCE, 2 * max(self._gaps))
        return "the controller node has gone silent; start it again" if silent else ""
