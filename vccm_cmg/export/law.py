"""What is exported, in terms of neither language and of either kind of plant.

Every law is u = feed-forward + ∫ K(σ)·(x - x*, filter states) ds on the straight line from σ* to σ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.numerics.expression import Expression, variable


class Signal(NamedTuple):
    """A vector that the exported function takes or returns. `meaning` is for a comment."""

    name: str
    size: int
    meaning: str

    @property
    def entries(self) -> list[Expression]:
        return [variable(f"{self.name}[{k}]") for k in range(self.size)]


class GainTable(NamedTuple):
    """K as a table. The line has equal `pieces`, cut again `at_knots`, each with Gauss's rule of `nodes`."""

    schedule: Schedule
    pieces: int = 1
    nodes: int = 1
    at_knots: bool = False


class SmoothGain(NamedTuple):
    """K = Σ functions[j]·matrices[j], integrated as `Quadrature` does.

    Attributes:
        functions: in the entries of "sigma", which is clamped to `limits`: one row (low, high) for each.
        matrices: where K = K_0 + Σ μ_i·K_i holds the input, each has these parts one below the other.
        steep: in the entries of "first" and "last", which are σ at a piece's ends, and of its "share" of
            the line. The piece is halved unless all are at most zero.
    """

    functions: Sequence[Expression]
    matrices: Array
    limits: Array
    steep: Sequence[Expression] = ()


class Estimator(NamedTuple):
    """A cut-off in Hz, the share of the estimate that survives a period, and the self-test's samples."""

    cutoff: float
    memory: float
    angles: Array
    speeds: Array


@dataclass(frozen=True, eq=False)
class PortableLaw:
    """A law as formulas and tables.

    Attributes:
        controller: the law's name.
        driven: the entries of `output` that the law sets. The others are zero.
        formulas: vectors, in the `arguments`' entries: "deviation" (x - x*), "sigma_ref", "sigma" and
            "feedforward". With "gap" and "slope" (a matrix, column after column), the shortest
            least-squares solution of slope·v = gap is added to the feed-forward.
        scheduled: the names of σ.
        filter_step: maps (x - x*, filter states, feedback) to the filter states one period later.
        vectors: for the self-test. Each row has one call's arguments and the Python law's answer.
    """

    controller: str
    period: float
    arguments: Sequence[Signal]
    output: Signal
    driven: Sequence[int]
    formulas: Mapping[str, Sequence[Expression]]
    scheduled: Sequence[str]
    gain: GainTable | SmoothGain
    filter_step: Array
    vectors: Array
    estimator: Estimator | None = None


def without_flat_axes(schedule: Schedule) -> tuple[Schedule, list[int]]:
    """Drop the axes along which the table is constant, as each doubles the work. Also return those kept."""
    every = range(len(schedule.axes))
    kept = [k for k in every if np.ptp(schedule.table, axis=k).any()] or [0]
    table = schedule.table[tuple(slice(None) if k in kept else 0 for k in every)]
    return Schedule(tuple(schedule.axes[k] for k in kept), table), kept


def spread(low: Array, high: Array, seed: int) -> Array:
    """Return seeded test points: 16 rows inside a box, 4 at its corners, and 12 in a box twice as wide."""
    random = np.random.default_rng(seed)
    shares = [
        random.uniform(0, 1, (16, len(low))),
        random.integers(0, 2, (4, len(low))),
        random.uniform(-0.5, 1.5, (12, len(low))),
    ]
    return low + np.vstack(shares) * (high - low)
