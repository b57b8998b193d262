"""Prove the tube of one of the gyroscope's experiments.

`prove_tube` turns the experiment into a `TubeProblem`, and tries one tube for it (`single_tube.py`). If that
ends early, it splits the parameters (`split_tube.py`).
"""

import math
from dataclasses import fields, replace
from functools import partial

from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.guards import FROZEN, guards_at_start
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.single_tube import empty_tube, prove_unsplit
from vccm_cmg.plants.gyroscope.verification.split_tube import prove_split
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.plants.gyroscope.verification.uncertainties import WORDS, without_each
from vccm_cmg.plants.gyroscope.verification.widest_parameters import widest_parameters
from vccm_cmg.verification.causes import cause
from vccm_cmg.verification.induction import Progress
from vccm_cmg.verification.risk import IN_THE_MIDDLE
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.verification.splitting import Budget

PATH_POINTS = 10
"""Those of NPV-VCCM's path integral in an experiment's controller, which is the one that is proved."""


def prove_tube(
    experiment: Experiment,
    hardware: Hardware | None = None,
    until: float = math.inf,
    progress: Progress = lambda done: None,
    explain: bool = True,
    budget: Budget = Budget(),  # noqa: B008 - it cannot be changed
) -> GyroscopeTube:
    """Bound every run that the scenario's uncertainty allows.

    Args:
        hardware: the bridge's configuration, if the loop is a rig's and the experiment has been fitted to it.
            That loop begins with the hand-over from the spin-up, and has none of the `disturbances`.
        until: the time at which the run is stopped, if that is before its end.
        progress: gets the number of ticks that are done.
        explain: whether a proof that ends early is made again with less uncertainty, to name the cause.
            That takes several times as long as the failed proof.
        budget: what splitting the parameters may cost.

    Raises:
        InputError: if its parameters are to be `identified`, and the rig lacks an interval.
    """
    problem = TubeProblem.of(experiment, hardware)
    if guards := guards_at_start(problem):
        return _for_experiment(empty_tube(problem, guards), experiment, problem)
    reference = experiment.trajectory()
    tube = prove_unsplit(problem, reference, until, progress, budget.processes)
    if not tube.proved:
        tube = prove_split(problem, reference, tube, until, budget, progress)
    public = _for_experiment(tube, experiment, problem)
    return with_cause(public, hardware, until, progress) if explain else public


def with_cause(
    tube: GyroscopeTube,
    hardware: Hardware | None,
    until: float = math.inf,
    progress: Progress = lambda done: None,
) -> GyroscopeTube:
    """Add to the `reasons` of a tube that ended early which uncertainty ended it, unless they say so."""
    problem = TubeProblem.of(tube.experiment, hardware)
    if tube.proved or _was_refused(tube, problem) or _names_its_cause(tube.reasons[0]):
        return tube
    reference = tube.experiment.trajectory()

    def prove(variant: TubeProblem, end: float) -> SampledTube:
        return prove_unsplit(variant, reference, min(end, until), progress)

    def words(source: str) -> str:
        names = widest_parameters(problem, reference, tube) if source == "parameters" else []
        return f"{WORDS[source]} (most of all {', '.join(names)})" if names else WORDS[source]

    without = {source: partial(prove, variant) for source, variant in without_each(problem).items()}
    return replace(tube, reasons=(*tube.reasons, cause(tube, without, words)))


def split_further(
    failed: GyroscopeTube, hardware: Hardware | None, budget: Budget, progress: Progress = lambda done: None
) -> GyroscopeTube:
    """Go on from a whole run's tube that ended early with a budget of one piece, as a larger budget would."""
    experiment = failed.experiment
    problem = TubeProblem.of(experiment, hardware)
    if _was_refused(failed, problem):
        return failed
    tube = prove_split(problem, experiment.trajectory(), failed, math.inf, budget, progress)
    return _for_experiment(tube, experiment, problem)


def refuse(experiment: Experiment, hardware: Hardware | None, reason: str) -> GyroscopeTube:
    """Return a tube that bounds nothing: for this reason, and for any guard that may trip at the start."""
    problem = TubeProblem.of(experiment, hardware)
    return _for_experiment(empty_tube(problem, [*guards_at_start(problem), reason]), experiment, problem)


def _was_refused(tube: GyroscopeTube, problem: TubeProblem) -> bool:
    return bool(guards_at_start(problem) or tube.premises.having("failed"))


def _names_its_cause(reason: str) -> bool:
    return IN_THE_MIDDLE in reason or FROZEN in reason


def _for_experiment(tube: SampledTube, experiment: Experiment, problem: TubeProblem) -> GyroscopeTube:
    """Return the tube as the public result, which names the experiment that it holds for."""
    if problem.on_rig:
        experiment = experiment.with_scenario(disturbances=())
    members = {field.name: getattr(tube, field.name) for field in fields(SampledTube)}
    return GyroscopeTube(experiment=experiment, **members)
