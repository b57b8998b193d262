"""The plant node: the simulated gyroscope and its supervisor, in real time or in lockstep."""

import math
from typing import Any

import numpy as np

from vccm_cmg import priority
from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import CommandFilter, simulated_watchdog
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import DIVERGED_SPEED
from vccm_cmg.ros.loop.experiment_choice import declare_experiment
from vccm_cmg.ros.loop.plant_link import PlantLink
from vccm_cmg.ros.loop.setup_publishers import describe_plant
from vccm_cmg.ros.loop.supervised_node import SupervisedNode
from vccm_cmg.ros.loop.wire import CommandFields
from vccm_cmg.ros.runtime.namespace_claim import claim_namespace
from vccm_cmg.ros.runtime.parameters import LOCKSTEP
from vccm_cmg.ros.runtime.real_time import RealTime

_WAITING_PERIOD = 0.05  # s between states before and after the run, and before lockstep repeats one
_ANSWERS_TO_CONNECT = 3
_NO_CURRENT = np.zeros(4)


class PlantNode(SupervisedNode):
    """Waits at the scenario's start until the loop is connected, runs it, then stands until armed again.

    Commands are aged in ticks, so a pause of this process, which pauses the gyroscope too, is no fault.
    """

    def __init__(self, experiment: Experiment | None = None, lockstep: bool = False, **options: Any) -> None:
        super().__init__("plant", **options)
        self.experiment = experiment = declare_experiment(self, experiment)
        scenario = experiment.scenario
        self.lockstep = self.declare_flag("lockstep", lockstep, LOCKSTEP)
        self._watchdog = self.declare_watchdog(simulated_watchdog(scenario.step))
        self.real_time = RealTime(self, "plant")
        if self.lockstep:
            self._warn_of_unused_parameters()
        self.refuse_unknown_parameters()
        claim_namespace(self)
        _warm_up(experiment)
        self._renew()
        describe_plant(self, experiment)
        self.link = PlantLink(self, scenario.mode, scenario.step, self.lockstep, self._on_command)
        self.link.on_stray = lambda command: self.command_filter.hear(command.commander, self._now)
        self._ticker = self.every(scenario.step, self._on_tick)
        self._ticker.cancel()
        self.urgent = (self.link.commands.subscription, self._ticker)
        self.every(_WAITING_PERIOD, self._on_wait)
        self.attend("simulation", services=options.get("start_parameter_services", not lockstep))
        self.get_logger().info(f"{experiment.scenario_name}: waiting for the controller and the reference")

    def arm(self) -> None:
        """Run the scenario again from its start."""
        self.supervisor.require_idle()
        self._renew()
        self.link.new_run()

    def stop(self) -> None:
        if self._running:
            self.supervisor.stop(*self.plant.read())
        elif not self.link.state.outcome:
            self._end("stopped", self.stop_cause)

    def leave(self, cause: str) -> None:
        super().leave(cause)
        if self._running and self.lockstep:  # each further tick would wait for a controller that may be gone
            self._end("stopped", cause)
        if not self._running:
            self._send(_NO_CURRENT)
            self.link.send_decimated()

    def destroy_node(self) -> None:
        if self.leaving:
            self.flush()
        super().destroy_node()

    def reset(self) -> None:
        if self.phase is Phase.FAULT:
            self.supervisor.reset()
            self.phase = Phase.IDLE

    @property
    def _now(self) -> float:
        """The command filter's clock, in s, which counts the states that were sent."""
        return float(self.link.state.tick * self.link.state.step)

    def _warn_of_unused_parameters(self) -> None:
        """Name the real-time parameters that were given. Lockstep has no wall clock, so they do nothing."""
        asks_nothing: dict[str, tuple[object, ...]] = {
            "watchdog": (simulated_watchdog(self.experiment.scenario.step),),
            "priority": (0, priority.DEFAULT),
            "lock_memory": (False,),
            "cpu": (-1,),
        }
        unused = [
            name for name, values in asks_nothing.items() if self.get_parameter(name).value not in values
        ]
        if unused:
            self.get_logger().warning(f"lockstep does not use {', '.join(unused)}; only real time does")

    def _renew(self) -> None:
        """Put a new plant at the scenario's start, and wait for the loop to connect."""
        self.plant, self.supervisor = self.experiment.plant(), self.experiment.supervisor()
        self.command_filter = CommandFilter(
            self.supervisor, len(_NO_CURRENT), math.inf if self.lockstep else self._watchdog, enforced=False
        )
        self.phase = Phase.IDLE
        self._running = False
        self._answers = 0  # good commands, before the run
        self._tick_last_seen = 0  # by `_on_wait`

    def _on_command(self, command: CommandFields) -> None:
        """Take a command. The first few start the run, and in lockstep each answer moves it on by a tick."""
        newest = self.command_filter.offer(command, command.current, self._now)
        if self._running:
            answered = newest and command.tick == self.link.state.tick
            if self.lockstep and (answered or self.supervisor.phase is Phase.FAULT):
                self._advance(self.command_filter.inputs)
        elif newest and not self.link.state.outcome:
            self._answers += 1
            if self._answers >= _ANSWERS_TO_CONNECT:
                self._begin()

    def _on_wait(self) -> None:
        """Send a state outside a run, or repeat one on which lockstep is stuck, and report."""
        if not self.lockstep:
            self.real_time.take()
        if not self._running:
            self._send(_NO_CURRENT)
            self.link.send_decimated()
        elif self.lockstep and self.link.state.tick == self._tick_last_seen:
            self.link.send_again()
        self._tick_last_seen = self.link.state.tick
        waiting = not (self._running or self.link.state.outcome)
        self.report("waiting for the controller and the reference" if waiting else "")

    def _on_tick(self) -> None:
        """Take one step in real time, with the newest good command."""
        if not self.link.answered:
            self.link.drain()
        state = self.link.state
        if self.phase is Phase.TRACKING and not self.link.answered:
            state.missed += 1
        self.command_filter.check(self._now)
        # The plant `ideal` has no faults, but does not go on with an old command either.
        age = (state.tick - self.command_filter.tick) * state.step
        fresh = age <= self._watchdog
        self._advance(self.command_filter.inputs if fresh else _NO_CURRENT)

    def _begin(self) -> None:
        self.get_logger().info(f"connected; tracking in {'lockstep' if self.lockstep else 'real time'}")
        self._running = True
        self.command_filter.enforced = self.supervisor.limits is not None
        self.phase = Phase.SPIN_UP if self.experiment.spins_up else Phase.TRACKING
        if not self.lockstep:
            self._ticker.reset()
        self._send(_NO_CURRENT)

    def _advance(self, wanted: Array) -> None:
        """Move the plant on with what the supervisor permits of these currents, and send its state."""
        q, dq = self.plant.read()
        permitted = self.supervisor.step(q, dq, wanted)
        # Outside tracking the scenario's time stands still.
        move = self.plant.advance if self.phase is Phase.TRACKING else self.plant.prepare
        current = move(permitted)
        self.phase = self.supervisor.phase
        if self.phase is Phase.FAULT:
            self._end("fault", self.supervisor.cause)
        elif self.plant.diverged:
            self._end("diverged", f"a speed passed {DIVERGED_SPEED:g} rad/s")
        elif self.plant.tick > self.experiment.scenario.ticks:
            self._end("done")
        elif self.phase is Phase.IDLE:
            self._end("stopped", self.stop_cause)
        self._send(current)

    def _end(self, outcome: str, cause: str = "") -> None:
        """End the run. The supervisor is then idle, or faulted if the run has failed."""
        self._ticker.cancel()
        if outcome == "diverged":
            self.supervisor.trip(cause)
        elif outcome != "fault":
            self.supervisor = self.command_filter.supervisor = self.experiment.supervisor(idle=True)
        self._running = False
        self.phase = self.supervisor.phase
        self.conclude(outcome, cause)
        self.report()

    def _send(self, current: Array) -> None:
        self.link.send(self.phase, self.plant.time, *self.plant.read(), current)
        self.command_filter.sent(self.link.state.tick, self._now)


def _warm_up(experiment: Experiment) -> bool:
    """Take one step on a spare plant, so that the kernels are compiled before the first tick."""
    plant, supervisor = experiment.plant(), experiment.supervisor()
    plant.advance(supervisor.step(*plant.read(), np.zeros(4)))
    supervisor.stop(*plant.read())
    return plant.diverged
