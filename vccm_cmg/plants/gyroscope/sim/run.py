"""The record of one run of the gyroscope, and its cost."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signals
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import GYROSCOPE_SIGNALS, MOTION
from vccm_cmg.plants.gyroscope.reference.check import Coverage
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_BLOCK = 1 << 16


def by_blocks(function: Callable[..., Any], *tables: Array) -> Any:
    """Apply a function of rows to a block of them at a time, so that its temporaries stay small."""
    firsts = range(0, max(len(tables[0]), 1), _BLOCK)
    return np.concatenate([function(*(table[k : k + _BLOCK] for table in tables)) for k in firsts])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GyroscopeRun(Run):
    """A run whose state x is (q, dq), as a rig would log it, and whose input u is the four currents.

    Its `outcome` is "done", or "diverged", "fault" or "stopped".

    Attributes:
        command: what the law asked for at each tick, before limits and delay.
        reference: x* and u*, with the accelerations. `x_ref` and `u_ref` are views of it.
        truth: the simulator's own (q, dq), where there is one.
    """

    experiment: Experiment
    command: Array
    reference: Reference
    truth: Array | None = None
    signals: Signals = field(init=False, default=GYROSCOPE_SIGNALS)
    x_ref: Array = field(init=False)
    u_ref: Array = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "x_ref", self.reference.x_ref[:, : len(MOTION)])
        object.__setattr__(self, "u_ref", self.reference.u_ref)

    @property
    def q(self) -> Array:
        """The measured angles, in rad."""
        return self.x[:, :4]

    @property
    def dq(self) -> Array:
        """The measured speeds, in rad/s."""
        return self.x[:, 4:]

    @property
    def current(self) -> Array:
        """The currents that flowed from each tick to the next, in A."""
        return self.u

    def facts(self) -> dict[str, object]:
        return {"controller": self.experiment.law, "cost": self.cost, **super().facts()}

    def error(self) -> Array:
        """Return x - x*, one column for each of the mode's states."""
        states = self.experiment.gains.mode.states
        error = np.empty((len(self.t), len(states)))
        for k, name in enumerate(states):
            error[:, k] = self.deviation(name)
        return error

    @cached_property
    def cost(self) -> float:
        """J = ∫ |W₁(x - x*)|² + |W₂(u - u*)|² dt with the design's static weights; samples are held."""
        design, mode = self.experiment.gains.design, self.experiment.gains.mode
        seconds_held = np.diff(self.t)  # the last sample is held for no time
        weights = zip(mode.states + mode.inputs, design.state_weights + design.input_weights, strict=True)
        return float(
            sum(weight**2 * (self.deviation(name)[:-1] ** 2 @ seconds_held) for name, weight in weights)
        )

    def outside(self) -> Mask:
        """Tell for each tick whether the state (the true one, if known) was outside the gains' region."""
        q, dq = (self.q, self.dq) if self.truth is None else (self.truth[:, :4], self.truth[:, 4:])
        return ~by_blocks(self.experiment.gains.inside, q, dq)

    def coverage(self) -> Coverage:
        """Say whether the gains' certificate covers this run.

        That is what the check of the reference found, unless sampling took the run where the loop in
        continuous time is proved not to go.
        """
        coverage, limit = self.experiment.coverage, self.experiment.gains.design.current_limit
        if not coverage.covered:
            return coverage
        passed_limit = limit is not None and abs(self.command).max() > limit.current
        if passed_limit or self.outside().any():
            reason = "sampling took the run out of the region or past the current limit"
            return replace(coverage, covered=False, extent="inside_region", reasons=(reason,))
        return coverage
