"""The gyroscope in the offline closed loop. Its parts call the same kernels as the nodes do."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.core.law import Supervisor
from vccm_cmg.core.plant import SampledPlant
from vccm_cmg.jit import compilable_methods, kernel
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.guard import PHASE, Guard, supervise
from vccm_cmg.plants.gyroscope.control.reference import CURRENT, DDQ, DQ, Q, Reference
from vccm_cmg.plants.gyroscope.model.signals import GYROSCOPE_SIGNALS
from vccm_cmg.plants.gyroscope.sim import integrator
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.replayed_loop import DeliveringSupervisor, JitteringPlant, ReplayedLoop
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.sim.spin_up import spin_up
from vccm_cmg.plants.gyroscope.sim.uncertainty import named
from vccm_cmg.sim.loop import TickLog, close_loop, run_ticks

_TICKS_AT_ONCE = 4096


@compilable_methods
class _CompiledPlant(NamedTuple):
    """The gyroscope as a `SampledPlant`. Its disturbance is a row of `SimulatedGyroscope.outside`."""

    machine: integrator.Machine

    def read(self) -> Array:
        return self.machine.measured

    def true_state(self) -> Array:
        return self.machine.state

    def advance(self, u: Array, d: Array) -> Array:
        return integrator.advance(self.machine, u, d)

    def failed(self) -> bool:
        return integrator.diverged(self.machine.state)


@compilable_methods
class _CompiledLaw(NamedTuple):
    """One of the three laws as a `Law`. `reference` is room for one instant, packed as `Reference` does."""

    law: laws.PackedLaw
    filter_state: Array
    reference: Array

    def command(self, x: Array, x_ref: Array, u_ref: Array) -> Array:
        for joint in range(4):
            self.reference[Q, joint] = x_ref[joint]
            self.reference[DQ, joint] = x_ref[4 + joint]
            self.reference[DDQ, joint] = x_ref[8 + joint]
            self.reference[CURRENT, joint] = u_ref[joint]
        q, dq = x[:4], x[4:]
        return laws.command(self.law, q, dq, self.reference, self.filter_state)


@compilable_methods
class _CompiledSupervisor(NamedTuple):
    """The gyroscope's `Supervisor`."""

    guard: Guard

    def permit(self, x: Array, command: Array) -> Array:
        q, dq = x[:4], x[4:]
        return supervise(self.guard, q, dq, command)

    def faulted(self) -> bool:
        return self.guard.status[PHASE] == Phase.FAULT


@kernel
def _run_compiled_ticks(
    plant: _CompiledPlant | JitteringPlant,
    law: _CompiledLaw,
    supervisor: _CompiledSupervisor | DeliveringSupervisor,
    x_ref: Array,
    u_ref: Array,
    d: Array,
    log: TickLog,
) -> int:
    """The kernel is made here, so that its cache follows the gyroscope's source as well as the loop's."""
    return run_ticks(plant, law, supervisor, x_ref, u_ref, d, log)


def simulate(experiment: Experiment) -> GyroscopeRun:
    """Run the experiment. A fault or divergence is a result, which ends the run at its last good sample."""
    scenario = experiment.scenario
    trajectory = experiment.trajectory()
    controller = experiment.controller()
    compiled_plant: SampledPlant
    compiled_supervisor: Supervisor
    if scenario.replay:
        replayed = ReplayedLoop(experiment)
        plant, supervisor = replayed.simulated, replayed.supervisor
        compiled_plant, compiled_supervisor = replayed.plant, replayed.delivery
        outside, ticks = replayed.outside, replayed.ticks
    else:
        plant, supervisor = experiment.plant(), experiment.supervisor()
        spin_up(plant, supervisor)  # before t = 0, so it is not in the record
        compiled_plant, compiled_supervisor = (
            _CompiledPlant(plant.machine),
            _CompiledSupervisor(supervisor.guard),
        )
        outside, ticks = plant.outside, scenario.ticks
    record = close_loop(
        GYROSCOPE_SIGNALS,
        compiled_plant,
        _CompiledLaw(controller.law, controller.filter_state, np.empty((4, 4))),
        compiled_supervisor,
        trajectory,
        outside,
        scenario.times(0, ticks + 1),
        ticks_at_once=_TICKS_AT_ONCE,
        run_block=_run_compiled_ticks,
    )
    outcome, cause = "done", ""
    if supervisor.phase is Phase.FAULT:
        outcome, cause = "fault", supervisor.cause
    elif plant.diverged:
        outcome, cause = "diverged", f"a speed passed {integrator.DIVERGED_SPEED:g} rad/s"
    return GyroscopeRun(
        experiment=experiment,
        t=record.t,
        x=record.log.x,
        u=record.log.u,
        command=record.log.commands,
        truth=record.log.true_state,
        reference=Reference.from_packed(record.reference.reshape(-1, 4, 4)),
        outcome=outcome,
        cause=cause,
        parameters=named(plant.machine.rig),
    )
