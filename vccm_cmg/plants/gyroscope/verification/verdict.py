"""The steps of `verify`, in their order. They end in one of three verdicts: proved, refuted or undecided."""

from dataclasses import replace

from vccm_cmg.errors import InfeasibleError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.proof import split_further, with_cause
from vccm_cmg.plants.gyroscope.verification.refutation import nearest_to_a_limit
from vccm_cmg.plants.gyroscope.verification.start import prove_after_spin_up
from vccm_cmg.plants.gyroscope.verification.tube import FoundRun, GyroscopeTube
from vccm_cmg.progress import shown
from vccm_cmg.verification.splitting import Budget


def decide(
    experiment: Experiment,
    hardware: Hardware | None = None,
    budget: Budget = Budget(),  # noqa: B008 - it cannot be changed
) -> GyroscopeTube:
    """Prove the experiment's tube, or find a run that reaches a limit, or say how near one came.

    The search comes before the splitting, as it is far cheaper, and no proof exists where it succeeds.

    Args:
        hardware: as for `prove_tube`, and so is `budget`.
    """
    ticks, unsplit = experiment.scenario.ticks, budget._replace(pieces=1)
    with shown("Proving the tube", ticks) as line:
        tube = prove_after_spin_up(experiment, hardware, line.count, explain=False, budget=unsplit)
    if tube.proved:
        return tube

    with shown("Searching for a run that fails"):
        found = _search(experiment, hardware, tube.until)
    if found and found.reached:
        tube = replace(tube, counterexample=found)
    else:
        with shown("Proving the tube in pieces", ticks) as line:
            tube = split_further(tube, hardware, budget, line.count)
        if tube.proved:
            return tube
        tube = replace(tube, nearest=found)

    with shown("Finding the cause", ticks) as line:
        return with_cause(tube, hardware, progress=line.count)


def _search(experiment: Experiment, hardware: Hardware | None, proved_until: float) -> FoundRun | None:
    try:
        return nearest_to_a_limit(experiment, hardware, proved_until)
    except InfeasibleError:  # a proof that was refused at its start has not tried to plan the reference
        return None
