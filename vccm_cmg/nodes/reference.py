"""The reference node: answers decimated states with the next samples of the scenario's reference."""

import math
import time
from functools import partial
from typing import Any

from std_msgs.msg import String

from vccm_cmg.control.blocks import block_length
from vccm_cmg.msg import Reference, State
from vccm_cmg.plants.gyroscope.files.hardware import load_config
from vccm_cmg.plants.gyroscope.hardware.preflight import with_hardware
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS
from vccm_cmg.plants.gyroscope.reference.live import LiveReference
from vccm_cmg.plants.gyroscope.reference.outline import Outline
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.ros.loop.experiment_choice import declare_experiment
from vccm_cmg.ros.loop.move_action import GoalServer
from vccm_cmg.ros.loop.reference_message import fill_reference
from vccm_cmg.ros.loop.wait_for_recorder import WaitForRecorder
from vccm_cmg.ros.loop.wire import StateFields, decode_state
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.real_time import RealTime
from vccm_cmg.ros.transport import topics
from vccm_cmg.schema import choose

_LONGEST_PAUSE = 0.035  # s between blocks in real time
_USED = 0.15  # or this share of a block, if that is less
_OUTLINE_PERIOD = 1.0  # s


class ReferenceNode(BaseNode):
    """Sends the reference, a block at a time.

    It keeps no clock of its own: a block starts at the time of the state that it answers.
    With `goals`, it serves the action `move`, whose goals take over from the scenario.
    """

    def __init__(self, experiment: Experiment | None = None, goals: bool = True, **options: Any) -> None:
        super().__init__("reference", **options)
        self.experiment = experiment = self._fitted_to_rig(declare_experiment(self, experiment))
        coverage = experiment.coverage  # this also compiles the kernels before the loop waits for them
        if coverage.within_limits:
            self.get_logger().info(f"the reference is {coverage.text()}")
        else:
            self.get_logger().warning(f"the reference is {coverage.text()}")
        settings = experiment.scenario.reference
        move_time = max(settings.move_time) if isinstance(settings, Planned) and settings.move_time else None
        self._live = LiveReference(experiment.setting(), experiment.trajectory(), move_time)
        self._run = 0  # the id of the run that `_live` is in
        outline = Outline.of(experiment.trajectory(), experiment.scenario.step, experiment.scenario.ticks)
        self._outline = Reference(step=outline.spacing)
        fill_reference(self._outline, outline.samples.reshape(-1, 4, 4))
        self._outlines = self.create_sender(Reference, topics.REFERENCE_OUTLINE, topics.LATCHED)
        self._describe()
        self._goals = GoalServer(self, self._live) if goals else None
        self._last_time = experiment.scenario.ticks * experiment.scenario.step
        self.wait_for_recorder = WaitForRecorder(self)
        self._real_time = RealTime(self, "reference")
        self._block = Reference()
        self._blocks = self.create_sender(Reference, topics.REFERENCE, topics.SEND_NEWEST)
        self._due = -math.inf  # when the next block is, in real time
        self.urgent = (
            self.create_subscription(State, topics.STATE_DECIMATED, self._on_state, topics.NEWEST, raw=True),
        )

    def destroy_node(self) -> None:
        if self._goals:
            self._goals.close()
        super().destroy_node()

    def _fitted_to_rig(self, experiment: Experiment) -> Experiment:
        """Declare the parameters `loop` and `config`, and return the experiment with that rig's limits."""
        loop = self.declare_text("loop", "topics", "The bridge's. Plans leave room for its delay.")
        loop = choose(loop, LOOPS, "loop")
        description = "On a rig, the bridge's hardware configuration. Plans then keep within its limits."
        if config := self.declare_text("config", "", description):
            experiment = with_hardware(experiment, load_config(config), loop)
            self.create_subscription(String, topics.LOOP, partial(self._on_loop, loop), topics.LATCHED)
        elif loop != "topics":
            self.get_logger().warning(f"plans are not fitted to loop:={loop} without the bridge's `config`")
        return experiment

    def _describe(self) -> None:
        """Send the outline, by which a bridge checks before it is armed that its proof is for this reference.

        It is repeated, as the bridge keeps the last that it heard, which may be of a node that has ended.
        """
        self._outlines(self._outline)
        self._described = time.monotonic()

    def _on_loop(self, own: str, plants: String) -> None:
        """Warn if the plant's `loop` is not this node's `own`."""
        if plants.data != own:
            self.get_logger().warning(
                f"the bridge's loop is {plants.data}, so it may prove other moves; give this node the same"
            )

    def _on_state(self, data: bytes) -> None:
        """Answer a decimated state with a block, if one is due, and carry the goals on."""
        state = decode_state(data)
        topics.check_plant(
            state, self.experiment.scenario.mode, f"the scenario {self.experiment.scenario_name} is"
        )
        if not 0 <= state.time < 1e9 or self.wait_for_recorder.must_wait():
            return
        if state.run != self._run:
            self._run = state.run
            self._live.restart()
        if state.lockstep or state.run != self._block.run or time.monotonic() >= self._due:
            self._answer(state)
        if state.phase == State.IDLE and time.monotonic() - self._described > _OUTLINE_PERIOD:
            self._describe()
        if state.lockstep:
            self._real_time.give_up()
        else:
            self._real_time.take()
        if self._goals:
            self._live.observe(state.time, state.q, state.dq)
            self._goals.update(state)

    def _answer(self, state: StateFields) -> None:
        """Send the block that begins at this state's time."""
        first = round(state.time / state.step)
        count = block_length(state.step, state.lockstep)
        samples = self._live.block(first, count, state.step, self._last_time)
        block = self._block
        block.run, block.tick, block.time, block.step = state.run, state.tick, state.time, state.step
        fill_reference(block, samples.packed)
        self._blocks(block)
        self._due = time.monotonic() + min(_USED * count * state.step, _LONGEST_PAUSE)
