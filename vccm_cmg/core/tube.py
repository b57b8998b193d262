"""A tube round a run of any plant: bounds on its named signals over time, and what they rest on."""

from dataclasses import dataclass

from vccm_cmg.arrays import Array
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
        columns = {"t": self.t}
        for index, name in enumerate(self.signals.names):
            columns[f"{name}_low"] = self.low[:, index]
            columns[f"{name}_high"] = self.high[:, index]
        return columns

    def facts(self) -> dict[str, object]:
        """Return the single values that a MATLAB file holds beside the columns."""
        return {"proved": self.proved, "until": self.until}
