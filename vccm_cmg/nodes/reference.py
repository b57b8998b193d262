"""The reference node: answers each decimated state with the next samples of the scenario's reference."""

from array import array
from typing import Any

import numpy as np

from vccm_cmg.msg import Reference, State
from vccm_cmg.nodes import topics
from vccm_cmg.nodes.base import BaseNode
from vccm_cmg.sim.experiment import Experiment

_PIECE = 1 << 14


class ReferenceNode(BaseNode):
    """It keeps no clock of its own: a block starts at the time of the state that it answers."""

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        super().__init__("reference", **options)
        self.experiment = experiment = self.declare_experiment(experiment)
        self.trajectory = experiment.trajectory()
        self._last_time = experiment.scenario.ticks * experiment.scenario.step
        self._rehearse()
        self._blocks = self.create_publisher(Reference, topics.REFERENCE, topics.SEND_NEWEST)
        self.create_subscription(State, topics.STATE_DECIMATED, self._on_state, topics.NEWEST)

    def _rehearse(self) -> None:
        """Sample the whole run, to compile the kernels and to refuse an impossible reference at once."""
        scenario = self.experiment.scenario
        for first in range(0, scenario.ticks + 1, _PIECE):
            self.trajectory.sample(scenario.times(first, min(_PIECE, scenario.ticks + 1 - first)))

    def _on_state(self, state: State) -> None:
        topics.check_plant(
            state, self.experiment.scenario.mode, f"the scenario {self.experiment.scenario_name} is"
        )
        if not 0 <= state.time < np.inf:
            return
        times = (round(state.time / state.step) + np.arange(topics.block_length(state.step))) * state.step
        # Past the scenario's end a reference need not be possible, so its last sample stands in.
        samples = self.trajectory.sample(np.minimum(times, self._last_time))
        block = Reference(run=state.run, tick=state.tick, time=state.time, step=state.step)
        for name in ("q", "dq", "ddq", "current"):
            setattr(block, name, array("d", getattr(samples, name).tobytes()))
        topics.stamp(block)
        self._blocks.publish(block)


NODE = ReferenceNode
