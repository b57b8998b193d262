"""The numbers that sum up a run of the gyroscope: those of any run, with its cost, settling and limits.

All come from every sample, and a sample stands for the time until the next.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, SPEEDS
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.reports.metrics import measure_run

ANGLE_BAND, SPEED_BAND = 0.05, 1.0
"""rad and rad/s. A run has settled once every tracked signal stays this near its reference."""

_TAIL_AT_REST, _TAIL_MOVING = 1 / 10, 1 / 3  # shares of a stage
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Metrics:
    """The commands give these fields as they are, in JSON. Errors are by tracked signal, in SI units.

    A stage is the time between two jumps of the reference. Its tail is its last tenth, or its last third if
    the reference is still moving.

    Attributes:
        duration: the time at which the run ended, which is early unless `outcome` is "done".
        final_error: the largest error over the last stage's tail.
        settling_time: the longest that any stage took; None if one never settled. A stage has settled only
            if all its tail is within the bands.
    """

    outcome: str
    cause: str
    duration: float
    cost: float
    rms_error: dict[str, float]
    peak_error: dict[str, float]
    final_error: dict[str, float]
    settling_time: float | None
    peak_current: float
    time_saturated: float
    time_outside_region: float


class _Stage(NamedTuple):
    """The ticks from `first` up to but not including `stop`. Its tail begins at the tick `tail`."""

    first: int
    tail: int
    stop: int


def measure(run: GyroscopeRun) -> Metrics:
    """Sum up a run, as far as it went."""
    stages = _stages(run)
    final_ticks = slice(stages[-1].tail, stages[-1].stop) if stages else slice(None)
    general = measure_run(run, run.experiment.gains.mode.tracked, final_ticks)
    return Metrics(
        outcome=general.outcome,
        cause=general.cause,
        duration=general.duration,
        cost=run.cost,
        rms_error=general.rms_error,
        peak_error=general.peak_error,
        final_error=general.final_error,
        settling_time=_settling_time(run, stages) if run.outcome == "done" else None,
        peak_current=_peak_current(run),
        time_saturated=time_where(saturated(run), run.t),
        time_outside_region=time_where(run.outside(), run.t),
    )


def time_where(mask: Mask, t: Array) -> float:
    """Return the seconds for which `mask` is true. The last tick has no length, as the run ends there."""
    return float(mask[:-1] @ np.diff(t))


def band(name: str) -> float:
    """Return how near its reference a tracked signal must stay to count as settled."""
    return ANGLE_BAND if name in ANGLES else SPEED_BAND


def saturated(run: GyroscopeRun) -> Mask:
    """Tell for each tick whether the law asked for more current than the limit.

    Where no limit is known, the largest current that ever flowed stands in for it.
    """
    lab = run.experiment.scenario.effects
    limit = lab.limits.current if lab else _peak_current(run)
    return (run.command.max(axis=1) > limit) | (run.command.min(axis=1) < -limit)


def jumps(run: GyroscopeRun) -> Indices:
    """Return the ticks at which the reference has moved further than its own derivative accounts for.

    The trapezoid rule predicts each step from the derivative. It cannot be wrong by more than the step's
    length times the largest derivative, so a larger miss is a jump.
    """
    intervals = np.diff(run.t)
    jumped = np.zeros(len(intervals), dtype=bool)
    for name in run.experiment.gains.mode.states:
        value, slope = _value_and_slope(run.reference, name)
        predicted_step = intervals * (slope[1:] + slope[:-1]) / 2
        miss = np.abs(np.diff(value) - predicted_step)
        jumped |= miss > intervals * np.abs(slope).max() + _ROUNDING
    return np.flatnonzero(jumped) + 1  # the tick after the step


def _value_and_slope(reference: Reference, name: str) -> tuple[Array, Array]:
    """Return the reference of an angle or a speed over time, and its derivative."""
    if name in ANGLES:
        joint = ANGLES.index(name)
        return reference.q[:, joint], reference.dq[:, joint]
    joint = SPEEDS.index(name)
    return reference.dq[:, joint], reference.ddq[:, joint]


def _peak_current(run: GyroscopeRun) -> float:
    """Return the largest |current|, in A, without making a copy of a long run."""
    return float(max(abs(run.current.max()), abs(run.current.min())))


def _stages(run: GyroscopeRun) -> list[_Stage]:
    """Cut the run at the jumps of its reference. A run of one sample has no stage."""
    last_tick = len(run.t) - 1
    edges = np.unique([0, *jumps(run), last_tick]).tolist()
    return [_Stage(first, _tail(run, first, stop), stop) for first, stop in itertools.pairwise(edges)]


def _tail(run: GyroscopeRun, first: int, stop: int) -> int:
    """Return the tick at which a stage's tail begins.

    A moving reference gets the longer tail, as a periodic error can lie in the band for a while.
    """

    def start_of_last(share: float) -> int:
        time = run.t[stop] - share * (run.t[stop] - run.t[first])
        return min(int(np.searchsorted(run.t, time)), stop - 1)

    ending = run.reference[start_of_last(_TAIL_AT_REST) : stop]
    gimbal_speeds = ending.dq[:, 1:]  # the disk, joint 0, spins at rest too
    moving = max(np.abs(ending.ddq).max(), np.abs(gimbal_speeds).max()) > _ROUNDING
    return start_of_last(_TAIL_MOVING if moving else _TAIL_AT_REST)


def _settling_time(run: GyroscopeRun, stages: list[_Stage]) -> float | None:
    """Return the longest time from a stage's start until it stays within the bands; None if one does not."""
    tracked = run.experiment.gains.mode.tracked
    within = np.all([np.abs(run.deviation(name)) <= band(name) for name in tracked], axis=0)
    longest = 0.0
    for first, tail, stop in stages:
        if not within[tail:stop].all():
            return None
        ticks_outside = first + np.flatnonzero(~within[first:stop])
        if len(ticks_outside):
            settled_tick = ticks_outside[-1] + 1
            longest = max(longest, float(run.t[settled_tick] - run.t[first]))
    return longest
