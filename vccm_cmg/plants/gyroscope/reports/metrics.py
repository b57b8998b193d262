"""The figures that sum up a run. All come from every sample, each held until the next."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

ANGLE_BAND, SPEED_BAND = 0.05, 1.0
"""rad and rad/s. A run has settled once every tracked signal stays this near its reference."""


@dataclass(frozen=True)
class Metrics:
    """Errors are by tracked signal, in SI units.

    Attributes:
        duration: the time at which the run ended, which is early unless `outcome` is "done".
        settling_time: the longest that any stage between reference jumps took; None if one never settled.
        final_error: the largest error over the last stage's tail: its last tenth, or its last third if the
            reference is still moving. A stage has settled only if all its tail is within the bands.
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
    """The ticks between two jumps of the reference."""

    first: int
    tail: int
    stop: int


def measure(run: GyroscopeRun) -> Metrics:
    """Sum up a run, as far as it went."""
    held = np.diff(run.t)
    errors = {name: np.abs(run.deviation(name)) for name in run.experiment.gains.mode.tracked}
    span, edges = held.sum(), np.unique([0, *jumps(run), len(held)]).tolist()
    stages = [_Stage(first, _tail(run, first, stop), stop) for first, stop in itertools.pairwise(edges)]
    last = slice(stages[-1].tail, stages[-1].stop) if stages else slice(None)
    return Metrics(
        outcome=run.outcome,
        cause=run.cause,
        duration=float(run.t[-1]),
        cost=run.cost,
        rms_error={n: float(np.sqrt(e[:-1] ** 2 @ held / span) if span else e[0]) for n, e in errors.items()},
        peak_error={name: float(error.max()) for name, error in errors.items()},
        final_error={name: float(error[last].max()) for name, error in errors.items()},
        settling_time=_settling_time(run, errors, stages) if run.outcome == "done" else None,
        peak_current=_peak_current(run),
        time_saturated=float(saturated(run)[:-1] @ held),
        time_outside_region=float(run.outside()[:-1] @ held),
    )


def band(name: str) -> float:
    """Return how near its reference a tracked signal must stay to count as settled."""
    return ANGLE_BAND if name in ANGLES else SPEED_BAND


def saturated(run: GyroscopeRun) -> Mask:
    """Tell for each tick whether the law asked for more than the limit; with none known, than ever flowed."""
    lab = run.experiment.scenario.effects
    limit = lab.limits.current if lab else _peak_current(run)
    return (run.command.max(axis=1) > limit) | (run.command.min(axis=1) < -limit)


def jumps(run: GyroscopeRun) -> Indices:
    """Return the ticks at which the reference has moved further than its own derivative accounts for."""
    reference, held = run.reference, np.diff(run.t)
    jumped = np.zeros(len(held), dtype=bool)
    for name in run.experiment.gains.mode.states:
        order, joint = divmod(MOTION.index(name), 4)
        value, slope = reference.packed[:, order, joint], reference.packed[:, order + 1, joint]
        unexplained = np.abs(np.diff(value) - held * (slope[1:] + slope[:-1]) / 2)
        jumped |= unexplained > held * np.abs(slope).max() + 1e-9
    return np.flatnonzero(jumped) + 1


def _peak_current(run: GyroscopeRun) -> float:
    return abs(float(max(run.current.max(), -run.current.min())))


def _tail(run: GyroscopeRun, first: int, stop: int) -> int:
    """A periodic error can lie in the band for a while, so a moving reference gets the longer tail."""

    def last(share: float) -> int:
        return min(int(np.searchsorted(run.t, run.t[stop] - share * (run.t[stop] - run.t[first]))), stop - 1)

    end = run.reference[last(1 / 10) : stop]
    return last(1 / 3 if max(np.abs(end.ddq).max(), np.abs(end.dq[:, 1:]).max()) > 1e-9 else 1 / 10)


def _settling_time(run: GyroscopeRun, errors: dict[str, Array], stages: list[_Stage]) -> float | None:
    away = np.any([~(error <= band(name)) for name, error in errors.items()], axis=0)
    longest = 0.0
    for first, tail, stop in stages:
        if away[tail:stop].any():
            return None
        if len(late := np.flatnonzero(away[first:stop])):
            longest = max(longest, float(run.t[first + late[-1] + 1] - run.t[first]))
    return longest
