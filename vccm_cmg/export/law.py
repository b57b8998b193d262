"""A law as it is exported, in terms that are special to neither language and to neither kind of plant.

Every law is u = feed-forward + ∫ K(σ)·(x - x*, filter states) ds, where the scheduling variables σ move on
the straight line from σ* to σ as s runs from 0 to 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.numerics.expression import Expression, variable


def vector_entries(name: str, size: int) -> list[Expression]:
    """Return the variables name[0], name[1], ..., which each language spells as an array's entries."""
    return [variable(f"{name}[{k}]") for k in range(size)]


class Port(NamedTuple):
    """A vector that the exported function takes or returns. `meaning` is for a comment."""

    name: str
    size: int
    meaning: str

    @property
    def entries(self) -> list[Expression]:
        return vector_entries(self.name, self.size)


class GainTable(NamedTuple):
    """K as a table over σ, and how it is integrated along the line.

    Attributes:
        pieces: the line is cut into this many equal pieces.
        nodes: each piece is integrated by Gauss's rule with this many nodes.
        at_knots: whether the line is also cut where it crosses a knot of the table.
    """

    schedule: Schedule
    pieces: int = 1
    nodes: int = 1
    at_knots: bool = False


class AdaptiveRule(NamedTuple):
    """How a smooth K is integrated: two of Gauss's rules are compared, and a piece is halved if they differ.

    Attributes:
        pieces: the number of equal pieces to start from.
        node_counts: of the coarse rule and of the fine one.
        tolerance: on their difference, as a share of the integral of |K|·|x - x*| along the whole line.
        halvings: the most times that one piece is halved.
    """

    pieces: int
    node_counts: tuple[int, int]
    tolerance: float
    halvings: int


class SmoothGain(NamedTuple):
    """K = Σ functions[j]·matrices[j], and how it is integrated along the line.

    Attributes:
        functions: formulas in the entries of the vector "sigma".
        matrices: (functions, rows, columns). Where K = K_0 + Σ μ_i·K_i depends on the input μ, each matrix
            has these parts one below the other.
        limits: one row (low, high) for each entry of "sigma", which is clamped to them.
        steep: formulas that are positive if a term of K changes sharply on a piece, which is then halved.
            They are in the entries of "first" and "last", which are σ at the piece's ends, and of "share",
            its length as a share of the line.
    """

    functions: Sequence[Expression]
    matrices: Array
    limits: Array
    rule: AdaptiveRule
    steep: Sequence[Expression] = ()


class Estimator(NamedTuple):
    """The filter that estimates speeds from angles.

    Attributes:
        cutoff: in Hz.
        memory: the share of the estimate that survives a period.
        angles: for the self-test, one row a period. `speeds` has the Python estimator's answers.
    """

    cutoff: float
    memory: float
    angles: Array
    speeds: Array


@dataclass(frozen=True, eq=False)
class PortableLaw:
    """A law as formulas and tables.

    Attributes:
        controller: the law's name.
        period: the seconds between two commands.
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
    arguments: Sequence[Port]
    output: Port
    driven: Sequence[int]
    formulas: Mapping[str, Sequence[Expression]]
    scheduled: Sequence[str]
    gain: GainTable | SmoothGain
    filter_step: Array
    vectors: Array
    estimator: Estimator | None = None


def without_flat_axes(schedule: Schedule) -> tuple[Schedule, list[int]]:
    """Drop the axes along which the table is constant, as each doubles the work of interpolating.

    Return the smaller schedule, and the indices of the axes that it keeps: at least one.
    """
    axes = range(len(schedule.axes))
    varying = [k for k in axes if np.ptp(schedule.table, axis=k).any()]
    kept = varying or [0]
    selection = tuple(slice(None) if k in kept else 0 for k in axes)
    return Schedule(tuple(schedule.axes[k] for k in kept), schedule.table[selection]), kept


def self_test_points(low: Array, high: Array, seed: int) -> Array:
    """Return 32 seeded points in and round the box from `low` to `high`, one a row."""
    random = np.random.default_rng(seed)
    inside = random.uniform(0, 1, (16, len(low)))
    corners = random.integers(0, 2, (4, len(low)))
    twice_as_wide = random.uniform(-0.5, 1.5, (12, len(low)))
    return low + np.vstack([inside, corners, twice_as_wide]) * (high - low)
