"""A synthesis problem, apart from how it is solved."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.schedule import Axes
from vccm_cmg.method.system import System

MARGIN = 1e-4
"""The L2 LMI is ⪯ -MARGIN·I and W ⪰ MARGIN·I, as in the scripts behind the paper's tables."""


@dataclass(frozen=True, eq=False)
class InputLimit:
    """Feedback stays within ±`limit` for every state error within ±`error`, entry by entry.

    With some t > 0, W ⪰ t·eeᵀ at the box's corners e and K_i W K_iᵀ ≤ t·limit_i² give |K_i e| ≤ limit_i.
    """

    limit: Array
    error: Array

    def corners(self, states: int) -> Array:
        """Return one of each opposite pair of corners, padded with zeros for the filter states."""
        plant_states = len(self.error)
        signs = [(1.0, *others) for others in itertools.product([1.0, -1.0], repeat=plant_states - 1)]
        corners = np.unique(np.array(signs) * self.error + 0.0, axis=0)  # the sum turns -0.0 into 0.0
        return np.pad(corners, ((0, 0), (0, states - plant_states)))


@dataclass(frozen=True, eq=False)
class Problem:
    """Find W and Y on a grid.

    The objective "l2" minimises the L2 bound α. The objective "rate" minimises κ in KWKᵀ ⪯ κI with
    W ⪰ I, which bounds |K|² by κ; without it the gains would be whatever the solver met first.
    Either way S + 2·rate·W ⪯ 0 ⪯ S + 2·max_rate·W, for those of the two that are given. S is that of
    `system.ClosedLoop`, and the rates are in 1/s.

    Y does not vary along the last `unmeasured` variables, such as an input that A depends on.
    """

    system: System
    axes: Axes
    objective: str = "l2"
    rate: float | None = None
    max_rate: float | None = None
    input_limit: InputLimit | None = None
    unmeasured: int = 0

    def points_per_Y(self, axes: Axes) -> int:
        """Return how many consecutive points of a grid share one Y."""
        measured = len(axes) - self.unmeasured
        return math.prod(len(axis) for axis in axes[measured:])


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver returns, unchecked: the W_j, Y at each point of `axes`, and the objective's value."""

    metric: Array
    axes: Axes
    Y: Array
    value: float
