"""The plant node: the simulated gyroscope and its supervisor, in real time or in lockstep."""

from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.supervisor import Phase
from vccm_cmg.msg import Command
from vccm_cmg.nodes.base import BaseNode
from vccm_cmg.nodes.choice import LOCKSTEP
from vccm_cmg.nodes.link import PlantLink
from vccm_cmg.sim.experiment import Experiment
from vccm_cmg.sim.integrator import DIVERGED_SPEED

_WAITING_PERIOD = 0.05  # s between states before and after the run, and before lockstep repeats one
_ANSWERS_TO_CONNECT = 3
_LONGEST_HOLD = 0.05  # s for which real time keeps a command that has no successor
_NO_CURRENT = np.zeros(4)


class PlantNode(BaseNode):
    """Holds the scenario's start until the loop is connected, runs it once, and then stands still."""

    def __init__(self, experiment: Experiment | None = None, lockstep: bool = False, **options: Any) -> None:
        super().__init__("plant", **options)
        self.experiment = experiment = self.declare_experiment(experiment)
        self.lockstep = self.declare_flag("lockstep", lockstep, LOCKSTEP)
        _warm_up(experiment)
        self.plant, self.supervisor = experiment.plant(), experiment.supervisor()
        scenario = experiment.scenario
        self.link = PlantLink(self, scenario.mode, scenario.step, self.lockstep, self._on_command)
        self.phase = Phase.IDLE
        self._command = Command()
        self._answers = self._tick_last_seen = 0
        self._ticker = self.every(scenario.step, self._on_tick)
        self._ticker.cancel()
        self.every(_WAITING_PERIOD, self._on_wait)
        self.get_logger().info(f"{experiment.scenario_name}: waiting for the controller and the reference")

    def _on_command(self, command: Command) -> None:
        if command.tick <= self._command.tick or command.tick > self.link.state.tick:
            return
        self._command = command
        if self.phase is Phase.TRACKING:
            if self.lockstep and self.link.answered:
                self._advance(command.current)
        elif not self.link.state.outcome:
            self._answers += 1
            if self._answers >= _ANSWERS_TO_CONNECT:
                self._begin()

    def _on_wait(self) -> None:
        if self.phase is not Phase.TRACKING:
            self._send(_NO_CURRENT)
            self.link.send_decimated()
        elif self.lockstep and self.link.state.tick == self._tick_last_seen:
            self.link.send_again()
        self._tick_last_seen = self.link.state.tick

    def _on_tick(self) -> None:
        if not self.link.answered:
            self.link.drain()
        state = self.link.state
        state.missed += not self.link.answered
        fresh = (state.tick - self._command.tick) * state.step <= _LONGEST_HOLD
        self._advance(self._command.current if fresh else _NO_CURRENT)

    def _begin(self) -> None:
        self.get_logger().info(f"connected; tracking in {'lockstep' if self.lockstep else 'real time'}")
        self.phase = Phase.TRACKING
        if not self.lockstep:
            self._ticker.reset()
        self._send(_NO_CURRENT)

    def _advance(self, wanted: Array) -> None:
        current = self.plant.advance(self.supervisor.step(*self.plant.read(), wanted))
        if self.supervisor.phase is Phase.FAULT:
            self._end(Phase.FAULT, "fault", self.supervisor.cause)
        elif self.plant.diverged:
            self._end(Phase.FAULT, "diverged", f"a speed passed {DIVERGED_SPEED:g} rad/s")
        elif self.plant.tick > self.experiment.scenario.ticks:
            self._end(Phase.IDLE, "done", "")
        self._send(current)

    def _end(self, phase: Phase, outcome: str, cause: str) -> None:
        self._ticker.cancel()
        state = self.link.state
        self.phase, state.outcome, state.cause = phase, outcome, cause
        summary = f"{outcome} at t = {state.time:.3f} s with {state.missed} missed ticks"
        if cause:
            self.get_logger().error(f"{summary}: {cause}")
        else:
            self.get_logger().info(summary)

    def _send(self, current: Array) -> None:
        self.link.send(self.phase, self.plant.time, *self.plant.read(), current)


def _warm_up(experiment: Experiment) -> bool:
    """Take one step on a spare plant, so that the kernels are compiled before the first tick."""
    plant = experiment.plant()
    plant.advance(experiment.supervisor().step(*plant.read(), np.zeros(4)))
    return plant.diverged


NODE = PlantNode
