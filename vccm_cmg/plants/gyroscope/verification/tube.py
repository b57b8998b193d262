"""The result of `verify`: bounds on every signal of a run, what they rest on, and the verdict."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.core.premises import Premises
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION, SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_INTEGRATION = 1e-6  # the tube is for the exact motion, from which a simulator's steps differ a little


@dataclass(frozen=True, eq=False, repr=False)
class GyroscopeTube:
    """Proved bounds on the twelve signals (q1…q4, dq1…dq4, i1…i4), one row a tick, from t = 0 to `until`.

    Between two ticks an angle or a speed lies between the lines that join its bounds. A current is held.

    Attributes:
        proved: whether the tube reaches the run's end, or where it was stopped, with no limit reached.
        low: of the true values; `high` likewise.
        measured: the low and the high bounds of what a log shows at the ticks: readings, and the currents.
        reference: (q, dq) of the reference. Between ticks it counts as the line that joins them.
        reasons: why the proof ends early.
        contributions: of the band that ended it, the share that each uncertainty causes to first order.
            The largest need not be the cause, which `reasons` names.
        premises: what the bounds assume.
    """

    experiment: Experiment
    proved: bool
    t: Array
    low: Array
    high: Array
    measured: tuple[Array, Array]
    reference: Array
    reasons: tuple[str, ...]
    contributions: dict[str, float]
    premises: Premises

    def __repr__(self) -> str:
        return f"<Tube {self.verdict}>"

    @property
    def until(self) -> float:
        """The time up to which the bounds hold, in s."""
        return float(self.t[-1]) if len(self.t) else 0.0

    @cached_property
    def error(self) -> dict[str, float]:
        """For each tracked signal, the bound on |x - x*| up to `until`; infinite if nothing is proved."""
        bounds = {}
        for name in self.experiment.gains.mode.tracked:
            k = MOTION.index(name)
            apart = np.maximum(self.high[:, k] - self.reference[:, k], self.reference[:, k] - self.low[:, k])
            bounds[name] = float(np.nextafter(apart.max(), np.inf)) if len(apart) else np.inf
        return bounds

    @property
    def whole(self) -> bool:
        """Whether it reaches the scenario's end."""
        return len(self.t) > self.experiment.scenario.ticks

    @property
    def angle_error(self) -> float:
        """The largest of the tracked angles' `error`, in rad."""
        return max(bound for name, bound in self.error.items() if name in ANGLES)

    @property
    def peak_current(self) -> float:
        """The bound on every motor's current up to `until`, in A."""
        return float(max(self.high[:, 8:].max(), -self.low[:, 8:].min())) if len(self.t) else np.inf

    @property
    def verdict(self) -> str:
        if self.reasons and not self.until:
            return f"not proved: {'; '.join(self.reasons)}"
        within = f"within {at_most(self.angle_error, 2)} rad and {at_most(self.peak_current, 3)} A"
        if not self.proved:
            until = at_least(self.until + 1e-12)
            return f"proved only up to {until} s, {within}; then {'; '.join(self.reasons)}"
        proved = "proved" if self.whole else f"proved for the {self.until:g} s that ran"
        if self.experiment.scenario.effects:
            return f"{proved}: {within}, no limit reached"
        return f"{proved}: {within}, on the ideal plant, which has no limits"

    def summary(self) -> dict[str, Any]:
        """Return all but the arrays, for JSON."""
        keys = ("proved", "until", "error", "peak_current", "reasons", "contributions", "verdict")
        return {
            **{key: getattr(self, key) for key in keys},
            "error_bounds": self.error,  # a command that fails puts its message under "error"
            "premises": [*map(asdict, self.premises)],
        }

    def rows(self, t: Array) -> Indices:
        """Return the row of each of these times, which may be past the last."""
        return np.rint(np.maximum(t, 0) / self.experiment.scenario.step).astype(np.intp)

    def columns(self) -> dict[str, Array]:
        """Return `t`, and each signal with `_low` and `_high`."""
        sides = {"low": self.low, "high": self.high}
        bounds = {f"{name}_{side}": sides[side][:, k] for k, name in enumerate(SIGNALS) for side in sides}
        return {"t": self.t, **bounds}

    def left_by(self, run: GyroscopeRun) -> tuple[float, str] | None:
        """Return the first time at which the run's readings or currents are outside, and which and how.

        The disk's angle is left out, as a rig counts it from an arbitrary zero.
        """
        rows = self.rows(run.t)
        shown = np.flatnonzero(rows < len(self.t))
        low, high = (ends[rows[shown]] for ends in self.measured)
        values = np.hstack([run.q[shown], run.dq[shown], run.current[shown]])
        outside = ~((values >= low - _INTEGRATION) & (values <= high + _INTEGRATION))
        locked = self.experiment.gains.mode.locked
        outside[:, [0, locked, 4 + locked]] = False
        outside[shown == len(run.t) - 1, 8:] = False  # that current flows after the run
        if not outside.any():
            return None
        row, k = np.argwhere(outside)[0]
        name, band = SIGNALS[k], f"{low[row, k]:.4g} to {high[row, k]:.4g}"
        return float(run.t[shown[row]]), f"{name} = {values[row, k]:.4g} {UNIT[name]}, outside {band}"
