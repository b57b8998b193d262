"""A tube round a run of any plant: bounds on its named signals over time, and what they rest on."""

from dataclasses import dataclass

from vccm_cmg.arrays import Array
from vccm_cmg.core.columns import DataColumn, by_name
from vccm_cmg.core.premises import Premises
from vccm_cmg.core.signals import Signals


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
