"""The premise that a run starts within `uncertainty.start`, checked against a simulated spin-up.

One simulation can show that the premise fails, but never that it holds. The bridge has the real state to
look at, so it calls `prove_tube` itself.
"""

import math
from dataclasses import replace

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.core.premises import Premises
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.joints import FRAME
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.spin_up import spin_up
from vccm_cmg.plants.gyroscope.verification.problem import free_motion
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube, refuse
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.verification.induction import Progress
from vccm_cmg.verification.splitting import Budget

_ROUNDING = 1e-9


def prove_after_spin_up(
    experiment: Experiment,
    hardware: Hardware | None = None,
    progress: Progress = lambda done: None,
    until: float = math.inf,
    explain: bool = True,
    budget: Budget = Budget(),  # noqa: B008 - it cannot be changed
) -> GyroscopeTube:
    """Do as `prove_tube`, but prove nothing if a simulation of the run's spin-up misses `start`."""
    if not (hardware or experiment.spins_up):
        return prove_tube(experiment, None, until, progress, explain, budget)
    if failure := spin_up_failure(experiment, hardware):
        tube = refuse(experiment, hardware, f"{failure}; {_remedy(experiment, hardware)}")
        return replace(tube, premises=tube.premises.failing([("start", failure)]))
    tube = prove_tube(experiment, hardware, until, progress, explain, budget)
    tried = " (one simulated spin-up ended there, which proves nothing of others)"
    stated = (
        replace(each, statement=each.statement + tried) if each.name == "start" else each
        for each in tube.premises
    )
    return replace(tube, premises=Premises(stated))


def spin_up_failure(experiment: Experiment, hardware: Hardware | None = None) -> str:
    """Simulate the spin-up, and say how it breaks the premise; empty if it does not.

    With `hardware` it is the emulated rig's: from rest, with the joints at the configuration's `offsets`.
    """
    plant, supervisor = experiment.plant(), experiment.supervisor(idle=True)
    last_ticks = len(plant.machine.waiting)  # their readings make the currents that still wait at t = 0
    subject = "the simulated spin-up"
    if hardware and (lab := experiment.scenario.effects):
        subject += " from rest"
        plant = experiment.with_scenario(lab=lab.changed(delay=0)).plant()  # the bridge itself spins it up
        at_rest = np.concatenate([hardware.offsets, np.zeros(4)])
        plant.machine.state[:] = at_rest
        plant.machine.measured[:] = at_rest
        plant.machine.estimate[:] = 0.0
    try:
        supervisor.arm(*np.split(plant.machine.state.copy(), 2))
    except JobError as error:
        return f"{subject} cannot begin: {error}"
    states = spin_up(plant, supervisor, last_ticks)
    if supervisor.phase is Phase.FAULT:
        return f"{subject} ends in a fault: {supervisor.cause}"
    miss = start_miss(experiment, states)
    return f"{subject} ends with {miss}" if miss else ""


def _remedy(experiment: Experiment, hardware: Hardware | None) -> str:
    """Say what to change so that the spin-up ends at the start."""
    if hardware and FRAME in experiment.gains.mode.moving:
        off = abs(hardware.offsets[FRAME] - experiment.start()[FRAME])
        if off > experiment.uncertainty.start.array()[FRAME]:
            return "no motor turns the frame, so give q4 one value in `initial` and in the rig's `offsets`"
    return "make the gains for this rig, or widen `uncertainty.start`"


def start_miss(experiment: Experiment, states: Array, doubt: Array | float = 0.0) -> str:
    """Say which signals are further from the start than `uncertainty.start` allows; empty if none is.

    Args:
        states: rows of (q, dq).
        doubt: by how much each of the eight may differ from the truth, if they are readings.
    """
    allowed = experiment.uncertainty.start.array()
    off = np.abs(states - experiment.start()).max(axis=0)
    outside = off > allowed + doubt + _ROUNDING
    outside[MOTION.index("q1")] = False  # it counts from wherever it is
    wrong = [k for k in free_motion(experiment.gains.mode) if outside[k]]
    if not wrong:
        return ""
    found = _joined([f"{MOTION[k]} off by {off[k]:.3g} {UNIT[MOTION[k]]}" for k in wrong])
    return f"{found}, where the scenario's `start` allows {_joined([f'{allowed[k]:g}' for k in wrong])}"


def _joined(parts: list[str]) -> str:
    """Return "a", "a and b", "a, b and c", and so on."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last
