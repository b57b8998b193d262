"""The result of `verify`: the tube of one of the gyroscope's experiments, with its verdict in words."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from vccm_cmg.core.signals import Signals
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, GYROSCOPE_SIGNALS
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.nearness import Approach
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.verification.sampled_tube import SampledTube


@dataclass(frozen=True, eq=False, kw_only=True)
class FoundRun(Approach):
    """The worst run that a search found inside the stated uncertainty, and its approach to a limit.

    Attributes:
        run: as the simulator made it. It ends soon after that approach.
        searched_until: the time up to which the search looked, in s; None if that is the scenario's end.
    """

    run: GyroscopeRun = field(repr=False)
    searched_until: float | None = None

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "searched_until": self.searched_until}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GyroscopeTube(SampledTube):
    """Proved bounds on the twelve signals (q1…q4, dq1…dq4, i1…i4), one row a tick, from t = 0 to `until`.

    `Tube` and `SampledTube` describe the other members. The bounds of the locked gimbal, and of a motor that
    is off, are zero. `left_by` ignores that gimbal, and the disk's angle, which a rig counts from an
    arbitrary zero.

    Attributes:
        experiment: the scenario, gains and law that the tube is for.
        counterexample: a run that reaches a limit, if `verify` found one.
        nearest: if it searched and found none, the run that came nearest. That is a sample, and no bound.
        find_remedies: the search for `remedies`. Only `verify` gives a tube one.
    """

    experiment: Experiment
    signals: Signals = GYROSCOPE_SIGNALS
    counterexample: FoundRun | None = None
    nearest: FoundRun | None = None
    find_remedies: Callable[[], tuple[str, ...]] | None = None

    def __repr__(self) -> str:
        return f"<Tube {self.verdict}>"

    @property
    def angle_error(self) -> float:
        """The largest of the tracked angles' `error`, in rad."""
        return max(bound for name, bound in self.error.items() if name in ANGLES)

    @property
    def peak_current(self) -> float:
        """The bound on every motor's current up to `until`, in A."""
        return self.peak_input

    @cached_property
    def remedies(self) -> tuple[str, ...]:
        """Texts of YAML, each of which makes the run proved. The search for them is made on first use."""
        return self.find_remedies() if self.find_remedies else ()

    @property
    def refuted(self) -> bool:
        """Whether a run inside the stated uncertainty was found to reach a limit."""
        return self.counterexample is not None

    @property
    def verdict(self) -> str:
        """One sentence on how far the proof got and why no further, and on what a search then found."""
        return "; ".join(filter(None, [self.proof_text, self.search_text]))

    @property
    def search_text(self) -> str:
        """The verdict's clause on the search for a failing run; empty if there was none."""
        if self.counterexample:
            return f"refuted: in a run inside the stated uncertainty, {self.counterexample.text()}"
        if self.proved or not self.nearest:
            return ""
        fails = "reaches a limit" if self.experiment.scenario.effects else "diverges"
        until = self.nearest.searched_until
        span = "" if until is None else f" in its first {until:g} s"
        return f"undecided: no sampled run {fails}{span}, and in the worst {self.nearest.text()}"

    @property
    def proof_text(self) -> str:
        """The verdict's clauses on how far the proof got, within which bounds, and why no further."""
        reasons = "; ".join(self.reasons)
        if self.reasons and not self.until:
            return f"not proved: {reasons}"
        within = f"within {at_most(self.angle_error, 2)} rad and {at_most(self.peak_current, 3)} A"
        if not self.proved:
            until = at_least(self.until + 1e-12)  # a tick's time may be just under its decimal value
            return f"proved only up to {until} s, {within}; then {reasons}"
        proved = "proved" if self.whole else f"proved for the {self.until:g} s that ran"
        if self.experiment.scenario.effects:
            return f"{proved}: {within}, no limit reached"
        return f"{proved}: {within}, on the ideal plant, which has no limits"

    def facts(self) -> dict[str, object]:
        return {"controller": self.experiment.law, **super().facts()}

    def summary(self) -> dict[str, Any]:
        """Return all but the arrays, for JSON."""
        return {
            "proved": self.proved,
            "until": self.until,
            "error": self.error,
            "peak_current": self.peak_current,
            "reasons": self.reasons,
            "pieces": self.pieces,
            "branches": self.branches,
            "contributions": self.contributions,
            "verdict": self.verdict,
            "error_bounds": self.error,  # a command that fails puts its message under "error"
            "refuted": self.refuted,
            "counterexample": self.counterexample and self.counterexample.summary(),
            "nearest": self.nearest and self.nearest.summary(),
            "remedies": self.remedies,
            "premises": [asdict(premise) for premise in self.premises],
        }
