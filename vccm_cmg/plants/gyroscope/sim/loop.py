"""The offline closed loop. It calls the same kernels as the nodes, a block of ticks at a time."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control.guard import PHASE, Guard, supervise
from vccm_cmg.plants.gyroscope.control.laws import PackedLaw, command
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import DIVERGED_SPEED, Machine, advance, diverged
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.sim.spin_up import spin_up

_BLOCK = 4096


@kernel
def _run_block(
    machine: Machine,
    law: PackedLaw,
    filter_state: Array,
    guard: Guard,
    reference: Array,
    outside: Array,
    log: Array,
) -> int:
    """Fill `log` with (measured, truth, command, current). Return the row that ended the run, or -1."""
    q, dq = machine.measured[:4], machine.measured[4:]
    for tick in range(len(log)):
        for k in range(8):
            log[tick, k], log[tick, 8 + k] = machine.measured[k], machine.state[k]
        wanted = command(law, q, dq, reference[tick], filter_state)
        current = advance(machine, supervise(guard, q, dq, wanted), outside[tick])
        for k in range(4):
            log[tick, 16 + k], log[tick, 20 + k] = wanted[k], current[k]
        if guard.status[PHASE] == Phase.FAULT or diverged(machine.state):
            return tick
    return -1


def simulate(experiment: Experiment) -> GyroscopeRun:
    """Run the experiment. A fault or divergence is a result, which ends the run at its last good sample."""
    scenario, plant, trajectory = experiment.scenario, experiment.plant(), experiment.trajectory()
    controller, supervisor = experiment.controller(), experiment.supervisor()
    spin_up(plant, supervisor)  # before t = 0, so it is not in the record
    rows = scenario.ticks + 1
    log, reference = np.empty((rows, 24)), np.empty((rows, 4, 4))
    outcome, cause = "done", ""
    for first in range(0, rows, _BLOCK):
        count = min(_BLOCK, rows - first)
        block = slice(first, first + count)
        reference[block] = trajectory.sample(scenario.times(first, count)).packed
        parts = plant.machine, controller.law, controller.filter_state, supervisor.guard
        last = _run_block(*parts, reference[block], plant.outside(first, count), log[block])
        if last >= 0:
            rows = first + last + 1
            outcome = "fault" if supervisor.phase is Phase.FAULT else "diverged"
            cause = supervisor.cause or f"a speed passed {DIVERGED_SPEED:g} rad/s"
            break
    x, truth, wanted, current = np.split(log[:rows], [8, 16, 20], axis=1)
    return GyroscopeRun(
        experiment=experiment,
        t=scenario.times(0, rows),
        x=x,
        u=current,
        command=wanted,
        reference=Reference.from_packed(reference[:rows]),
        truth=truth,
        outcome=outcome,
        cause=cause,
    )
