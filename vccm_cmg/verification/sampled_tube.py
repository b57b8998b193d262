"""The tube of a sampled loop: what the induction over the ticks proves of any plant."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.core.run import Run
from vccm_cmg.core.tube import Tube

_INTEGRATION_ERROR = 1e-6  # the tube is for the exact motion, from which a simulator's steps differ a little
_AnyTube = TypeVar("_AnyTube", bound="SampledTube")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampledTube(Tube):
    """Bounds on the true signals (`low` and `high`), and on what a log of the run shows (`measured`).

    Between two ticks a state lies between the lines that join its bounds, and an input is held.

    Attributes:
        period: the time between two ticks, in s.
        run_ticks: the number of periods in the whole run, of which the tube may cover only the first.
        measured: the low and the high bounds at the ticks of the states' readings, and of the inputs.
        reference: x*, one column for each state. Between ticks it counts as the line that joins them.
        tracked: the states whose distance from the reference is reported as `error`.
        ignored: the signals that are not compared with a run, such as an angle with an arbitrary zero.
        contributions: of the band that ended the proof, the share that each uncertainty causes to first
            order. The largest need not be the cause, which `reasons` names.
        pieces: into how many the parameters' range was split, each with a tube of its own inside this one.
        branches: the most branches that any of those has, each for a part of a drift's range.
    """

    period: float
    run_ticks: int
    measured: tuple[Array, Array]
    reference: Array
    tracked: tuple[str, ...]
    ignored: tuple[str, ...] = ()
    contributions: dict[str, float]
    pieces: int = 1
    branches: int = 1

    @property
    def whole(self) -> bool:
        """Whether the tube reaches the end of the run."""
        return len(self.t) > self.run_ticks

    @cached_property
    def error(self) -> dict[str, float]:
        """For each tracked state, the bound on |x - x*| up to `until`; infinite if nothing is proved."""
        if not len(self.t):
            return dict.fromkeys(self.tracked, np.inf)
        bounds = {}
        for name in self.tracked:
            column = self.signals.names.index(name)
            above = self.high[:, column] - self.reference[:, column]
            below = self.reference[:, column] - self.low[:, column]
            bounds[name] = float(np.nextafter(np.maximum(above, below).max(), np.inf))  # rounded up
        return bounds

    @property
    def peak_input(self) -> float:
        """The bound on the size of every input up to `until`; infinite if nothing is proved."""
        if not len(self.t):
            return np.inf
        inputs = slice(len(self.signals.states), None)
        return float(max(self.high[:, inputs].max(), -self.low[:, inputs].min()))

    def rows(self, t: Array) -> Indices:
        """Return the row of each of these times, which may be past the last."""
        return np.rint(np.maximum(t, 0) / self.period).astype(np.intp)

    def cut_short(self: _AnyTube, rows: int, reason: str) -> _AnyTube:
        """Return the first `rows` rows, as the tube of a proof that ends there for `reason`."""
        measured_low, measured_high = self.measured
        return replace(
            self,
            proved=False,
            t=self.t[:rows],
            low=self.low[:rows],
            high=self.high[:rows],
            measured=(measured_low[:rows], measured_high[:rows]),
            reference=self.reference[:rows],
            reasons=(reason,),
            contributions={},
        )

    def left_by(self, run: Run) -> tuple[float, str] | None:
        """Find the first time at which a run's readings or inputs are outside `measured`.

        Returns:
            That time, and a clause that says which signal was where. None if the run stays inside up to
            `until`. A value that is not a number counts as outside.
        """
        names = self.signals.names
        tube_rows = self.rows(run.t)
        covered = np.flatnonzero(tube_rows < len(self.t))  # the run's samples for which the tube has a row
        low, high = (ends[tube_rows[covered]] for ends in self.measured)
        values = np.column_stack([run.values(name)[covered] for name in names])

        inside = (values >= low - _INTEGRATION_ERROR) & (values <= high + _INTEGRATION_ERROR)
        inside[:, [names.index(name) for name in self.ignored]] = True
        is_last_sample = covered == len(run.t) - 1
        inside[is_last_sample, len(self.signals.states) :] = True  # those inputs would act after the run
        if inside.all():
            return None

        row, column = np.argwhere(~inside)[0]
        name = names[column]
        value = f"{values[row, column]:.4g} {self.signals[name].unit}".rstrip()
        band = f"{low[row, column]:.4g} to {high[row, column]:.4g}"
        return float(run.t[covered[row]]), f"{name} = {value}, outside {band}"
