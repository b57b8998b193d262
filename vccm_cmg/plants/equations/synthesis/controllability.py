"""Find where the inputs lose their hold on the linearised plant, to say why a design failed.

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


class _Mode(NamedTuple):
    """At each point, the too slow mode that the inputs reach least.

    Attributes:
        hold: the least singular value of [A - sI, B]; `inf` if every mode is fast enough by itself.
        growth: the real part of its pole s, in 1/s.
        shares: how much of it lies in each state.
    """

    hold: Array
    growth: Array
    shares: Array


class LostHold(NamedTuple):
    """A place where the inputs do not reach a mode.

    Attributes:
        advice: says where, and what to change.
        at_rest: true if the plant can stay there. If it only passes through, a metric that varies may do.
    """

    advice: str
    at_rest: bool


def lost_hold(dynamics: Dynamics, rate: float) -> LostHold | None:
    """Look for a mode that decays more slowly than `rate`, and that is out of the inputs' reach."""
    pair = _Pair(dynamics, rate)
    domain = pair.domain
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(domain.names)))
    first, second = ordinary = domain.low + shares * (domain.high - domain.low)
    nearest_to_origin = np.zeros(len(domain.names)).clip(domain.low, domain.high)
    if pair.is_lost(ordinary).all():
        mode, slower = pair.describe(first)
        return LostHold(f"At each point tried, {mode}. {slower or 'Add an input that acts on it'}", True)

    for start, elsewhere in ((first, second), (second, first), (nearest_to_origin, first)):
        for axis in range(len(domain.names)):
            point = pair.weakest_along(start, axis)
            if not pair.is_lost(point[None])[0]:
                continue
            # A variable is to blame if the hold comes back when it alone is moved.
            blamed = ~pair.is_lost(np.where(np.eye(len(point), dtype=bool), elsewhere, point))
            place = dict(itertools.compress(domain.point(point).items(), blamed | ~blamed.any()))
            return LostHold(_advice(dynamics, place, *pair.describe(point)), _can_rest(dynamics, place))
    return None


def _advice(dynamics: Dynamics, place: dict[str, float], mode: str, slower: str) -> str:
    place = {name.removeprefix("virtual "): value for name, value in place.items()}
    names = " or ".join(place)
    remedy = f"Change the range of {names} to leave that out"
    if set(place) <= set(dynamics.embedding.plant.angles):
        remedy = f"Give {names} a range that leaves that out"
    return f"At {point_text(place)}, {mode}. {remedy}" + (slower and f"; or {slower.lower()}")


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


class _Pair:
    """(A, B) over the region, without the weighting filters."""

    def __init__(self, dynamics: Dynamics, rate: float) -> None:
        self._states, self._rate = dynamics.embedding.plant.states, rate
        n = len(self._states)
        A = MatrixFunction.of([row[:n] for row in dynamics.A[:n]], np.asarray)
        both = stacked(A.T, MatrixFunction.of(dynamics.B[:n], np.asarray).T).T
        self.domain = Domain(both, dynamics.embedding.range_or_zero)
        self._at = both.at(self.domain.names)
        self._typical = np.abs(np.nan_to_num(self._at(self.domain.sample(64)), posinf=0, neginf=0)).mean(
            axis=0
        )

    def weakest(self, points: Array) -> _Mode:
        both, n = np.nan_to_num(self._at(points), posinf=0, neginf=0), len(self._states)
        poles, identity = np.linalg.eigvals(both[..., :n]), np.eye(*both.shape[1:])
        shifted = both[:, None] - poles[..., None, None] * identity  # one for each point and pole

        # Scaling rows and columns keeps the rank, and takes the units out.
        size = self._typical + np.abs(poles)[..., None, None] * identity
        for _ in range(8):
            for axis in (-1, -2):
                largest = size.max(axis=axis, keepdims=True)
                scale = np.sqrt(np.where(largest > 0, largest, 1.0))
                size, shifted = size / scale, shifted / scale

        directions, singular_values, _ = np.linalg.svd(shifted, full_matrices=False)
        hold = np.where(poles.real > -self._rate, singular_values[..., -1], np.inf)
        # Of several that are out of reach, the fastest to grow matters.
        chosen = np.lexsort((-poles.real, np.maximum(hold, RANK_LOST)))[:, 0]
        each = np.arange(len(points)), chosen
        lost = singular_values[each] < RANK_LOST
        shares = (np.abs(directions[each]) ** 2 * lost[:, None]).sum(axis=-1)
        return _Mode(hold[each], poles.real[each].astype(np.float64), shares)

    def is_lost(self, points: Array) -> Mask:
        return self.weakest(points).hold < RANK_LOST

    def weakest_along(self, start: Array, axis: int) -> Array:
        """Return the point of least hold among those that differ from `start` in one variable."""
        low, high = self.domain.low[axis], self.domain.high[axis]
        width, count = high - low, _SCAN
        for _ in range(_ZOOMS):
            points = np.tile(start, (count, 1))
            points[:, axis] = np.linspace(low, high, count)
            best = int(self.weakest(points).hold.argmin())
            low, high = points[[max(best - 1, 0), min(best + 1, count - 1)], axis]
            count = _ZOOM
        point: Array = points[best]
        if abs(point[axis]) < 1e-4 * width:
            at_zero = np.where(np.arange(len(point)) == axis, 0.0, point)
            return at_zero if self.is_lost(at_zero[None])[0] else point
        return point

    def describe(self, point: Array) -> tuple[str, str]:
        """Return the lost mode in words; and the advice of a lower rate, if the mode decays by itself."""
        _, (growth,), (shares,) = self.weakest(point[None])
        names = " and ".join(name for name, share in zip(self._states, shares, strict=True) if share > 0.01)
        mode = f"the linearised plant is not controllable: no input reaches a mode in {names}"
        if growth < -1e-6 * self._rate:
            return f"{mode}, which decays at only {-growth:.3g}/s", f"Lower rate below {-growth:.3g}"
        return f"{mode}, which does not decay by itself", ""
