"""Find where the linearised plant is not controllable, to say why a design failed.

By the Popov-Belevitch-Hautus test, no input reaches a mode of A with the pole s if [A - sI, B] loses rank.
This searches along each variable in turn. It gives advice, and proves nothing.
"""

import itertools
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.formatting import point_text
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.matrix_function import MatrixFunction, stacked
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics

RANK_LOST = 1e-9  # a least singular value below this counts as zero, with rows and columns of size 1
_SCAN, _ZOOM, _ZOOMS = 65, 9, 18  # points along a variable; points of each closer look, and their number
_BALANCING_SWEEPS = 8


class _WeakestMode(NamedTuple):
    """At each point, the least controllable of the modes that decay too slowly.

    Attributes:
        controllability: the least singular value of [A - sI, B]; `inf` if every mode decays fast enough.
        growth: the real part of its pole s, in 1/s.
        shares: how much of it lies in each state.
    """

    controllability: Array
    growth: Array
    shares: Array


class Uncontrollable(NamedTuple):
    """A place where the inputs do not reach a mode.

    Attributes:
        advice: says where, and what to change.
        at_rest: true if the plant can stay there. If it only passes through, a metric that varies may do.
    """

    advice: str
    at_rest: bool


def find_uncontrollable(dynamics: Dynamics, rate: float) -> Uncontrollable | None:
    """Look for a mode that decays more slowly than `rate`, and that is out of the inputs' reach."""
    test = _RankTest(dynamics, rate)
    domain = test.domain
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(domain.names)))
    ordinary_points = domain.low + shares * (domain.high - domain.low)
    first, second = ordinary_points
    if test.fails(ordinary_points).all():
        mode, lower_rate = test.describe(first)
        remedy = lower_rate or "Add an input that acts on it"
        return Uncontrollable(f"At each point tried, {mode}. {remedy}", at_rest=True)

    nearest_to_origin = np.zeros(len(domain.names)).clip(domain.low, domain.high)
    for start, elsewhere in ((first, second), (second, first), (nearest_to_origin, first)):
        for axis in range(len(domain.names)):
            point = test.weakest_along(start, axis)
            if test.fails_at(point):
                place = _variables_to_blame(test, point, elsewhere)
                advice = _advice(dynamics, place, *test.describe(point))
                return Uncontrollable(advice, _can_rest(dynamics, place))
    return None


def _variables_to_blame(test: "_RankTest", point: Array, elsewhere: Array) -> dict[str, float]:
    """Return those of `point` that restore controllability when moved `elsewhere` alone; else all of them."""
    each_moved_alone = np.where(np.eye(len(point), dtype=bool), elsewhere, point)
    to_blame = ~test.fails(each_moved_alone)
    variables = test.domain.point(point)
    return dict(itertools.compress(variables.items(), to_blame)) if to_blame.any() else variables


def _advice(dynamics: Dynamics, place: dict[str, float], mode: str, lower_rate: str) -> str:
    place = {name.removeprefix("virtual "): value for name, value in place.items()}
    names = " or ".join(place)
    remedy = f"Change the range of {names} to leave that out"
    if set(place) <= set(dynamics.embedding.plant.angles):
        remedy = f"Give {names} a range that leaves that out"
    if lower_rate:
        remedy += f"; or {lower_rate.lower()}"
    return f"At {point_text(place)}, {mode}. {remedy}"


def _can_rest(dynamics: Dynamics, place: dict[str, float]) -> bool:
    """Tell whether the rows that no input acts on vanish at `place`, with the other variables near zero."""
    embedding = dynamics.embedding
    names = embedding.states + embedding.plant.inputs
    rows = list(itertools.compress(embedding.plant.F, ~dynamics.driven))
    low, high = np.array([embedding.range_or_zero(name) for name in names]).T
    point = dict(zip(names, np.clip(0.0, low, high), strict=True)) | place
    samples = dict(zip(names, embedding.plant.sample(names, 64, seed=0).T, strict=True))
    there, usual = ex.evaluate(rows, point), ex.evaluate(rows, samples)
    return all(abs(rate) <= 1e-6 * np.abs(rates).mean() for rate, rates in zip(there, usual, strict=True))


class _RankTest:
    """The Popov-Belevitch-Hautus test of (A, B), without the filters, for the modes slower than `rate`."""

    def __init__(self, dynamics: Dynamics, rate: float) -> None:
        self._states = dynamics.embedding.plant.states
        self._rate = rate
        n = len(self._states)
        A = MatrixFunction.of([row[:n] for row in dynamics.A[:n]], np.asarray)
        B = MatrixFunction.of(dynamics.B[:n], np.asarray)
        side_by_side = stacked(A.T, B.T).T
        self.domain = Domain(side_by_side, dynamics.embedding.range_or_zero)
        self._evaluate = side_by_side.at(self.domain.names)
        self._typical = np.abs(self._A_and_B(self.domain.sample(64))).mean(axis=0)

    def _A_and_B(self, points: Array) -> Array:
        """Return [A, B] at each point, with zero for an entry that is not finite."""
        return np.nan_to_num(self._evaluate(points), posinf=0, neginf=0)

    def weakest(self, points: Array) -> _WeakestMode:
        A_and_B = self._A_and_B(points)
        poles = np.linalg.eigvals(A_and_B[..., : len(self._states)])
        identity = np.eye(*A_and_B.shape[1:])  # [I, 0]
        shifted = A_and_B[:, None] - poles[..., None, None] * identity  # one for each point and pole
        shifted = _balanced(shifted, self._typical + np.abs(poles)[..., None, None] * identity)
        directions, singular_values, _ = np.linalg.svd(shifted, full_matrices=False)
        controllability = np.where(poles.real > -self._rate, singular_values[..., -1], np.inf)

        # The least controllable comes first. Of several that are out of reach, that is the fastest to grow.
        ranking = np.lexsort((-poles.real, np.maximum(controllability, RANK_LOST)))
        chosen = np.arange(len(points)), ranking[:, 0]
        lost_directions = singular_values[chosen] < RANK_LOST
        shares = (np.abs(directions[chosen]) ** 2 * lost_directions[:, None]).sum(axis=-1)
        return _WeakestMode(controllability[chosen], poles.real[chosen].astype(np.float64), shares)

    def fails(self, points: Array) -> Mask:
        """Tell at which points some slow mode is not controllable."""
        return self.weakest(points).controllability < RANK_LOST

    def fails_at(self, point: Array) -> bool:
        return bool(self.fails(point[None]).item())

    def weakest_along(self, start: Array, axis: int) -> Array:
        """Return the least controllable point among those that differ from `start` in one variable."""
        low, high = self.domain.low[axis], self.domain.high[axis]
        width = high - low
        for zoom in range(_ZOOMS):
            values = np.linspace(low, high, _ZOOM if zoom else _SCAN)
            points = np.tile(start, (len(values), 1))
            points[:, axis] = values
            best = int(self.weakest(points).controllability.argmin())
            low, high = values[max(best - 1, 0)], values[min(best + 1, len(values) - 1)]
        point: Array = points[best]
        if abs(point[axis]) < 1e-4 * width:  # an exact zero reads better in the advice
            at_zero = point.copy()
            at_zero[axis] = 0.0
            if self.fails_at(at_zero):
                return at_zero
        return point

    def describe(self, point: Array) -> tuple[str, str]:
        """Return the lost mode in words; and the advice of a lower rate, if the mode decays by itself."""
        weakest = self.weakest(point[None])
        growth, shares = weakest.growth[0], weakest.shares[0]
        names = " and ".join(name for name, share in zip(self._states, shares, strict=True) if share > 0.01)
        mode = f"the linearised plant is not controllable: no input reaches a mode in {names}"
        if growth < -1e-6 * self._rate:
            return f"{mode}, which decays at only {-growth:.3g}/s", f"Lower rate below {-growth:.3g}"
        return f"{mode}, which does not decay by itself", ""


def _balanced(matrices: Array, sizes: Array) -> Array:
    """Scale rows and columns until the entries' usual `sizes` peak near 1 in each.

    That keeps the rank, and takes the units out.
    """
    for _ in range(_BALANCING_SWEEPS):
        for axis in (-1, -2):
            largest = sizes.max(axis=axis, keepdims=True)
            scale = np.sqrt(np.where(largest > 0, largest, 1.0))
            sizes, matrices = sizes / scale, matrices / scale
    return matrices
