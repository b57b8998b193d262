"""The record of one run, and its cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.control.target import Reference
from vccm_cmg.gyroscope.signals import SIGNALS
from vccm_cmg.sim.experiment import Experiment


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One row a tick.

    Attributes:
        q: the measured angles, as a rig would log them; `dq` likewise.
        current: what flowed from that tick to the next.
        command: what the law asked for at that tick, before limits and delay.
        truth: the simulator's own (q, dq), where there is one.
        outcome: "done", or "diverged", "fault" or "stopped" if the run ended early, at `t[-1]`.
        cause: why it ended early.
    """

    experiment: Experiment
    t: Array
    q: Array
    dq: Array
    current: Array
    command: Array
    reference: Reference
    truth: Array | None = None
    outcome: str = "done"
    cause: str = ""

    def error(self) -> Array:
        """Return x - x*, one column for each of the mode's states."""
        index = self.experiment.gains.mode.state_index
        return np.hstack([self.q - self.reference.q, self.dq - self.reference.dq])[:, index]

    @cached_property
    def cost(self) -> float:
        """J = ∫ |W₁(x - x*)|² + |W₂(u - u*)|² dt with the design's static weights; samples are held."""
        design = self.experiment.gains.design
        effort = (self.current - self.reference.current)[:, design.operating_mode.input_index]
        running = self.error() ** 2 @ np.square(design.state_weights) + effort**2 @ np.square(
            design.input_weights
        )
        return float(running[:-1] @ np.diff(self.t))

    def columns(self) -> dict[str, Array]:
        """Return `t`, the twelve signals, and each again with `_ref`."""
        parts = (self.q, self.dq, self.current, self.reference.q, self.reference.dq, self.reference.current)
        names = [*SIGNALS, *(f"{name}_ref" for name in SIGNALS)]
        return {"t": self.t, **dict(zip(names, (column for part in parts for column in part.T), strict=True))}

    def outside(self) -> Mask:
        """Tell for each tick whether the state (the true one, if known) was outside the gains' region."""
        q, dq = (self.q, self.dq) if self.truth is None else (self.truth[:, :4], self.truth[:, 4:])
        return ~self.experiment.gains.inside(q, dq)
