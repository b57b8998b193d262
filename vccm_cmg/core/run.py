"""The record of one run of any plant: named signals over time. Files, figures and pages are made from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vccm_cmg.arrays import Array
from vccm_cmg.core.columns import DataColumn, by_name
from vccm_cmg.core.signals import Signals, wrapped


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """One row a tick. A kind of plant may subclass it, to add what only its runs have.

    Attributes:
        t: the time of each tick, in s.
        x: the state as it was measured, one column for each of `signals.states`; `x_ref` likewise.
        u: the input that acted from that tick to the next, one column for each; `u_ref` likewise.
        outcome: "done", or a word for how the run ended early, at `t[-1]`.
        cause: why it ended early.
        parameters: the plant's, by name, as far as they are known.
    """

    signals: Signals
    t: Array
    x: Array
    u: Array
    x_ref: Array
    u_ref: Array
    outcome: str = "done"
    cause: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Run of {', '.join(self.signals.names)}: {len(self.t)} ticks, {self.outcome}>"

    def values(self, name: str) -> Array:
        """Return one state or input over time."""
        return self._column(name, self.x, self.u)

    def reference_of(self, name: str) -> Array:
        """Return the reference of one state or input over time."""
        return self._column(name, self.x_ref, self.u_ref)

    def deviation(self, name: str) -> Array:
        """Return one signal less its reference. For an angle that wraps, that is the short way round."""
        difference = self.values(name) - self.reference_of(name)
        return wrapped(difference) if self.signals[name].wraps else difference

    def columns(self) -> dict[str, Array]:
        """Return `t`, each signal, and each again with `_ref`. These are views, and take no memory.

        A name that is taken gets a number, so a state called `t` is `t_2`.
        """
        return by_name(self.described_columns())

    def described_columns(self) -> list[DataColumn]:
        """Return the `columns`, each with its usual name and its meaning. A subclass may add to them."""
        columns = [DataColumn("t", "the time", self.t)]
        for kind, signals in (("state", self.signals.states), ("input", self.signals.inputs)):
            for signal in signals:
                columns.append(DataColumn(signal.name, f"the {kind} {signal.name}", self.values(signal.name)))
        for name in self.signals.names:
            columns.append(DataColumn(f"{name}_ref", f"the reference of {name}", self.reference_of(name)))
        return columns

    def facts(self) -> dict[str, object]:
        """Return the single values that a MATLAB file holds beside the columns."""
        return {"outcome": self.outcome}

    def _column(self, name: str, states: Array, inputs: Array) -> Array:
        index, state_count = self.signals.names.index(name), len(self.signals.states)
        return states[:, index] if index < state_count else inputs[:, index - state_count]
