"""The steps of `verify`, in their order. They end in one of three verdicts: proved, refuted or undecided."""

from dataclasses import replace

from vccm_cmg.errors import InfeasibleError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.refutation import nearest_to_a_limit
from vccm_cmg.plants.gyroscope.verification.start import prove_after_spin_up
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.progress import shown


def decide(experiment: Experiment, hardware: Hardware | None = None) -> GyroscopeTube:
    """Prove the experiment's tube. If that fails, search for a run that reaches a limit.

    Args:
        hardware: as for `prove_tube`.
    """
    with shown("Proving the tube", experiment.scenario.ticks) as line:
        tube = prove_after_spin_up(experiment, hardware, line.count)
    if tube.proved:
        return tube

    with shown("Searching for a run that fails"):
        return _with_search(tube, experiment, hardware)


def _with_search(tube: GyroscopeTube, experiment: Experiment, hardware: Hardware | None) -> GyroscopeTube:
    """Add to a tube that is not proved its `counterexample`, or else the `nearest` run."""
    try:
        found = nearest_to_a_limit(experiment, hardware, tube.until)
    except InfeasibleError:  # a proof that was refused at its start has not tried to plan the reference
        return tube
    return replace(tube, counterexample=found) if found.reached else replace(tube, nearest=found)
