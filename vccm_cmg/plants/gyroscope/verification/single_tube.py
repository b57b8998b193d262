"""One tube for all the plants of a `TubeProblem`.

The problem's loop (`loop.py`) is handed to the induction over the ticks, which serves any plant.
"""

import math
from dataclasses import replace

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, GYROSCOPE_SIGNALS, MOTION, SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.verification.exogenous import ExogenousStream, reference_states
from vccm_cmg.plants.gyroscope.verification.guards import frozen_encoders
from vccm_cmg.plants.gyroscope.verification.loop import GyroscopeLoopSet
from vccm_cmg.plants.gyroscope.verification.premises import premises
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.verification.branching import prove_in_branches
from vccm_cmg.verification.induction import Progress, ProvedTicks
from vccm_cmg.verification.sampled_tube import SampledTube

_WIDEST = dict.fromkeys(("q2", "q3", "q4"), 1.0)  # rad on each side of a gimbal's band


def prove_problem(
    problem: TubeProblem,
    reference: GyroscopeTrajectory,
    until: float = math.inf,
    progress: Progress = lambda done: None,
    processes: int = 1,
) -> SampledTube:
    """Make the induction along `reference`, for a problem in which `guards_at_start` finds nothing.

    On a rig, the tube ends where its angles or currents first let the bridge take an encoder for frozen.

    Args:
        processes: how many follow the branches of OM-2's drift, if there are any.
    """
    last_tick = round(min(until / problem.period, problem.ticks))
    loop = GyroscopeLoopSet(problem, ExogenousStream(problem, reference, last_tick + 1))
    proved, branches = prove_in_branches(loop, last_tick + 1, _WIDEST, progress, processes)
    tube = replace(
        _tube(problem, proved, reference_states(problem, reference, len(proved))), branches=branches
    )
    if trips := frozen_encoders(problem, sizes=np.maximum(tube.high, -tube.low)):
        return tube.cut_short(trips[0].row, trips[0].reason)
    return tube


def prove_unsplit(
    problem: TubeProblem,
    reference: GyroscopeTrajectory,
    until: float = math.inf,
    progress: Progress = lambda done: None,
    processes: int = 1,
) -> SampledTube:
    """Do as `prove_problem`. If that ends early, try the other coordinates, and return the longer tube."""
    tube = prove_problem(problem, reference, until, progress, processes)
    if tube.proved or not problem.parameters.radius.any():  # with exact parameters the two are the same
        return tube
    other = prove_problem(replace(problem, scales_motors_out=False), reference, until, progress, processes)
    return other if len(other.t) > len(tube.t) else tube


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


def empty_tube(problem: TubeProblem, reasons: list[str]) -> SampledTube:
    """Return a tube that bounds nothing, for these reasons."""
    no_rows = np.zeros((0, len(problem.limited.names)))
    nothing = ProvedTicks(
        (no_rows, no_rows), (no_rows, no_rows), tuple(reasons), contributions={}, last_bulge=np.zeros(0)
    )
    return _tube(problem, nothing, reference=np.zeros((0, len(MOTION))))
