"""One case of an uncertain loop, and what the search for a failing run needs of that loop.

The search sees any sampled loop as

    z_0 = start.nominal + start.spread·δ
    (z_{k+1}, y_k) = tick(k, z_k, p, w_k, late_k),    p = parameters.nominal + parameters.spread·θ

where z is the state of the whole loop, w has the uncertain inputs, such as loads and the readings' errors,
and y has the outputs that are watched. No entry of θ, δ or w is above 1 in size. Each output is scaled so
that it reaches its limit at |y| = 1.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.verification.parameter_set import ParameterSet

Inputs = NDArray[np.float32]
"""w, with one row a tick. Single precision halves the memory of a long run's cases."""


class LoopCase(NamedTuple):
    """One value for everything that is uncertain.

    Attributes:
        theta: θ, which chooses the plant.
        delta: δ, which chooses the start.
        inputs: w at each tick.
        late: for each tick, whether its command comes late, so that the one before is held.
    """

    theta: Array
    delta: Array
    inputs: Inputs
    late: Mask


class LateCommands(NamedTuple):
    """`burst` commands in a row may come late once in every `spacing` ticks. With 0, none does."""

    burst: int = 0
    spacing: int = 1

    def ending_at(self, last: int, ticks: int) -> Mask:
        """Return `LoopCase.late` for so many ticks, with a burst that ends at the tick `last`."""
        return (last - np.arange(ticks)) % self.spacing < self.burst


class UncertainLoop(Protocol):
    """A loop that can be run for any `LoopCase`. It has no limits: it must not clip an input, or stop.

    Attributes:
        ticks: how many are searched.
        held_for: for each entry of w, None if it may change at every tick. Otherwise a rising number for each
            tick, which stays the same for as long as that entry must.
    """

    ticks: int
    parameters: ParameterSet
    start: ParameterSet
    held_for: list[Indices | None]
    late: LateCommands

    def possible(self, theta: Array) -> Array:
        """Return θ, or one nearer to zero if no real plant has it, as with a negative friction."""

    def run(self, case: LoopCase, ticks: int, kept: Indices) -> tuple[Array, Array]:
        """Run the first `ticks` ticks. Return y at each, and z at each of the rising ticks `kept`."""

    def tick_each(self, k: int, z: Array, p: Array, w: Array, late: bool) -> Array:
        """Take tick `k` once for each row of z, p and w. Each row of the result has z_{k+1}, and then y_k."""
