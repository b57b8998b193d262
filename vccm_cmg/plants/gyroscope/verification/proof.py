"""Prove the tube of one of the gyroscope's experiments.

`prove_tube` turns the experiment into a `TubeProblem`, and `prove_problem` hands that problem's loop
(`loop.py`) to the induction over the ticks, which serves any plant.
"""

import math
from dataclasses import fields, replace
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, GYROSCOPE_SIGNALS, MOTION, SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.exogenous import exogenous_inputs, reference_states
from vccm_cmg.plants.gyroscope.verification.guards import FROZEN, frozen_encoders, guards_at_start
from vccm_cmg.plants.gyroscope.verification.loop import GyroscopeLoopSet
from vccm_cmg.plants.gyroscope.verification.premises import premises
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.plants.gyroscope.verification.uncertainties import WORDS, without_each
from vccm_cmg.verification.causes import cause
from vccm_cmg.verification.induction import Progress, ProvedTicks, prove_ticks
from vccm_cmg.verification.risk import IN_THE_MIDDLE
from vccm_cmg.verification.sampled_tube import SampledTube

PATH_POINTS = 10
"""Those of NPV-VCCM's path integral in an experiment's controller, which is the one that is proved."""
_WIDEST = dict.fromkeys(("q2", "q3", "q4"), 1.0)  # rad on each side of a gimbal's band


def prove_tube(
    experiment: Experiment,
    hardware: Hardware | None = None,
    until: float = math.inf,
    progress: Progress = lambda done: None,
    explain: bool = True,
) -> GyroscopeTube:
    """Bound every run that the scenario's uncertainty allows.

    Args:
        hardware: the bridge's configuration, if the loop is a rig's and the experiment has been fitted to it.
            That loop begins with the hand-over from the spin-up, and has none of the `disturbances`.
        until: the time at which the run is stopped, if that is before its end.
        progress: gets the number of ticks that are done.
        explain: whether a proof that ends early is made again with less uncertainty, to name the cause.
            That takes several times as long as the failed proof.

    Raises:
        InputError: if its parameters are to be `identified`, and the rig lacks an interval.
    """
    problem = TubeProblem.of(experiment, hardware)
    if guards := guards_at_start(problem):
        return _for_experiment(_empty_tube(problem, guards), experiment, problem)
    reference = experiment.trajectory()

    def prove(variant: TubeProblem, end: float) -> SampledTube:
        return prove_problem(variant, reference, min(end, until), progress)

    tube = prove(problem, until)
    if explain and not tube.proved and not _names_its_cause(tube.reasons[0]):
        without = {source: partial(prove, variant) for source, variant in without_each(problem).items()}
        tube = replace(tube, reasons=(*tube.reasons, cause(tube, without, WORDS)))
    return _for_experiment(tube, experiment, problem)


def refuse(experiment: Experiment, hardware: Hardware | None, reason: str) -> GyroscopeTube:
    """Return a tube that bounds nothing: for this reason, and for any guard that may trip at the start."""
    problem = TubeProblem.of(experiment, hardware)
    return _for_experiment(_empty_tube(problem, [*guards_at_start(problem), reason]), experiment, problem)


def prove_problem(
    problem: TubeProblem,
    reference: GyroscopeTrajectory,
    until: float = math.inf,
    progress: Progress = lambda done: None,
) -> SampledTube:
    """Make the induction along `reference`, for a problem in which `guards_at_start` finds nothing.

    On a rig, the tube ends where its angles or currents first let the bridge take an encoder for frozen.
    """
    last_tick = round(min(until / problem.period, problem.ticks))
    loop = GyroscopeLoopSet(problem, exogenous_inputs(problem, reference, last_tick + 1))
    proved = prove_ticks(loop, last_tick + 1, _WIDEST, progress)
    tube = _tube(problem, proved, reference_states(problem, reference, len(proved)))
    if trips := frozen_encoders(problem, sizes=np.maximum(tube.high, -tube.low)):
        return tube.cut_short(trips[0].row, trips[0].reason)
    return tube


def _names_its_cause(reason: str) -> bool:
    return IN_THE_MIDDLE in reason or FROZEN in reason


def _tube(problem: TubeProblem, proved: ProvedTicks, reference: Array) -> SampledTube:
    """Return the tube of all twelve signals. The locked gimbal and a motor that is off are zero."""

    def with_all_signals(bounds: Array) -> Array:
        columns = np.zeros((len(bounds), len(SIGNALS)))
        columns[:, [SIGNALS.index(name) for name in problem.limited.names]] = bounds
        return columns

    low, high = map(with_all_signals, proved.true)
    measured_low, measured_high = map(with_all_signals, proved.measured)
    return SampledTube(
        signals=GYROSCOPE_SIGNALS,
        t=problem.times(0, len(proved)),
        low=low,
        high=high,
        proved=not proved.reasons,
        reasons=proved.reasons,
        premises=premises(problem),
        period=problem.period,
        run_ticks=problem.ticks,
        measured=(measured_low, measured_high),
        reference=reference,
        tracked=problem.mode.tracked,
        ignored=("q1", ANGLES[problem.mode.locked], SPEEDS[problem.mode.locked]),
        contributions=proved.contributions,
    )


def _empty_tube(problem: TubeProblem, reasons: list[str]) -> SampledTube:
    no_rows = np.zeros((0, len(problem.limited.names)))
    nothing = ProvedTicks((no_rows, no_rows), (no_rows, no_rows), tuple(reasons), contributions={})
    return _tube(problem, nothing, reference=np.zeros((0, len(MOTION))))


def _for_experiment(tube: SampledTube, experiment: Experiment, problem: TubeProblem) -> GyroscopeTube:
    """Return the tube as the public result, which names the experiment that it holds for."""
    if problem.on_rig:
        experiment = experiment.with_scenario(disturbances=())
    members = {field.name: getattr(tube, field.name) for field in fields(tube)}
    return GyroscopeTube(experiment=experiment, **members)
