"""A tube round a run of any plant: bounds on its named signals over time, and what they rest on."""

import math
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.columns import DataColumn, by_name
from vccm_cmg.core.premises import Premises
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signals
from vccm_cmg.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tube:
    """One row a tick, from t = 0 to `until`. A kind of plant may subclass it, to word its own verdict.

    Attributes:
        low: the lower bounds, one column for each of `signals.names`; `high` likewise.
        proved: whether the tube reaches the run's end, or where it was stopped, with no limit reached.
        reasons: why the proof ends early.
        premises: what the bounds assume.
    """

    signals: Signals
    t: Array
    low: Array
    high: Array
    proved: bool
    reasons: tuple[str, ...]
    premises: Premises

    def __post_init__(self) -> None:
        shape = len(self.t), len(self.signals.names)
        if not self.low.shape == self.high.shape == shape:
            raise InputError(f"a tube's low and high need the shape {shape}: its times, by states and inputs")
        if not (self.low <= self.high).all():
            raise InputError("a tube's low must be a number that is at most its high")
        if isinstance(self.reasons, str) or not isinstance(self.premises, Premises):
            raise InputError("a tube's reasons must be a tuple of texts, and its premises a Premises")

    def left_by(self, run: Run) -> tuple[float, str] | None:
        """Return the first of its times at which the run is outside, with a clause on how; or else None."""
        during_run = (self.t >= run.t[0]) & (self.t <= run.t[-1])
        t = self.t[during_run]
        exits = []
        for column, name in enumerate(self.signals.names):
            low, high = self.low[during_run, column], self.high[during_run, column]
            values = np.interp(t, run.t, run.values(name))
            if self.signals[name].wraps:  # take the turn that starts at the low end
                values = np.where(np.isfinite(low), low + (values - np.nan_to_num(low)) % math.tau, values)
            outside = ~((low <= values) & (values <= high))
            if outside.any():
                exits.append((float(t[outside.argmax()]), f"{name} outside its bounds"))
        return min(exits, default=None)

    @property
    def until(self) -> float:
        """The time up to which the bounds hold, in s."""
        return float(self.t[-1]) if len(self.t) else 0.0

    def columns(self) -> dict[str, Array]:
        """Return `t`, and each signal with `_low` and `_high`."""
        return by_name(self.described_columns())

    def described_columns(self) -> list[DataColumn]:
        """Return the `columns`, each with its usual name and its meaning. A subclass may add to them."""
        columns = [DataColumn("t", "the time", self.t)]
        for index, name in enumerate(self.signals.names):
            columns.append(DataColumn(f"{name}_low", f"the lower bound of {name}", self.low[:, index]))
            columns.append(DataColumn(f"{name}_high", f"the upper bound of {name}", self.high[:, index]))
        return columns

    def facts(self) -> dict[str, object]:
        """Return the single values that a MATLAB file holds beside the columns."""
        return {"proved": self.proved, "until": self.until}
