"""How much each uncertain parameter widens a tube. It guides the splitting, and no bound rests on it."""

from dataclasses import replace
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.reference.trajectory import Chain, GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.single_tube import prove_problem
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.workers import in_parallel

_WINDOW = 0.4  # s; longer than the period of the nutation, through which a tube grows
_MOST_TICKS = 400
_MOST_HALVINGS = 3
_LEAST = 1e-6  # of the largest weight, so that a trial which shows nothing rules no parameter out


def influences(
    problem: TubeProblem, reference: GyroscopeTrajectory, failed: SampledTube, processes: int
) -> Array:
    """Return a weight for each entry of θ: how much narrower a short tube gets when that entry is known.

    The short tubes cover the moments before `failed` ends, and have no limits.
    """
    window = min(_WINDOW, _MOST_TICKS * problem.period)
    problem, reference = _from_time(problem, reference, failed, max(failed.until - window, 0.0))
    problem = _narrow_enough(problem, reference, window)
    parameters = problem.parameters
    all_but_one = 1 - np.eye(parameters.dimension)
    trials = [
        replace(problem, parameters=replace(parameters, spread=parameters.spread * kept))
        for kept in all_but_one
    ]
    tasks = [partial(prove_problem, trial, reference, window) for trial in (problem, *trials)]
    tubes = list(in_parallel(tasks, processes))

    rows = min(len(tube.t) for tube in tubes)
    if not rows:
        return np.ones(parameters.dimension)
    with_all, *without_one = (_mean_log_width(tube, rows) for tube in tubes)
    weights = with_all - np.array(without_one)
    return np.maximum(weights, _LEAST * max(weights.max(), _LEAST))


def _narrow_enough(problem: TubeProblem, reference: GyroscopeTrajectory, window: float) -> TubeProblem:
    """Halve the range of all parameters until a tube lasts the window, if a few halvings do that.

    A tube that bursts at once shows only the inertias, which act first, and not what makes it grow.
    """
    for halvings in range(_MOST_HALVINGS + 1):
        parameters = replace(problem.parameters, spread=problem.parameters.spread / 2**halvings)
        narrower = replace(problem, parameters=parameters)
        if prove_problem(narrower, reference, window).proved:
            return narrower
    return problem


def _from_time(
    problem: TubeProblem, reference: GyroscopeTrajectory, failed: SampledTube, begin: float
) -> tuple[TubeProblem, GyroscopeTrajectory]:
    """Return the loop with no limits, started afresh at `begin` in the middle of the failed tube."""
    states, inputs = (
        tuple(Signal(signal.name, signal.unit) for signal in group)
        for group in (problem.limited.states, problem.limited.inputs)
    )
    unlimited = replace(problem, limited=Signals(states, inputs), friction_current=None)
    if not begin:
        return unlimited, reference
    row = round(begin / problem.period)
    middle = (failed.low[row] + failed.high[row]) / 2
    later = replace(unlimited, start=middle[: len(MOTION)], hands_over=False, disturbances=())
    return later, Chain((-failed.t[row],), (reference,))


def _mean_log_width(tube: SampledTube, rows: int) -> float:
    widths = (tube.high - tube.low)[:rows]
    counted = np.array([name not in tube.ignored for name in tube.signals.names]) & (widths[-1] > 0)
    return float(np.log(widths[:, counted] + 1e-12).mean())
