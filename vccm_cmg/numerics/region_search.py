"""Look for the worst points of a condition: a dense seeded sample, then a climb from its local maxima."""

from collections.abc import Callable

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.matrix_function import MatrixFunction

SAMPLES = 3000
PEAKS = 32
_APART = 0.2  # of the region's width: points nearer than this count as one peak
_TRIES, _STEPS = 8, 7

Measure = Callable[[Array], Array]


class Domain:
    """The variables that a matrix depends on, with their ranges.

    Attributes:
        curved: false for a variable in which the matrix is affine. There its two ends decide an LMI.
    """

    def __init__(self, matrix: MatrixFunction, range_of: Callable[[str], tuple[float, ...]]) -> None:
        self.names = sorted(matrix.variables)
        self.low, self.high = (
            np.array([range_of(name) for name in self.names], dtype=np.float64).reshape(-1, 2).T
        )
        self.curved = np.array([ex.degree(list(matrix.terms), name) > 1 for name in self.names], dtype=bool)

    def sample(self, count: int, seed: int = 0) -> Array:
        """Return up to `count` distinct points, many on the region's faces, where extremes tend to lie."""
        shares = np.random.default_rng(seed).uniform(-0.25, 1.25, (count, len(self.names))).clip(0, 1)
        shares[0] = 0.5
        shares = np.where(self.curved, shares, shares.round()) * (self.high > self.low)
        shares = np.unique(shares, axis=0) if self.names else shares[:1]
        return (self.low + shares * (self.high - self.low)).clip(self.low, self.high)

    def point(self, row: Array) -> dict[str, float]:
        return dict(zip(self.names, row.tolist(), strict=True))

    def peaks(self, measure: Measure, points: Array) -> tuple[Array, Array]:
        """Return local maxima of `measure` and their values, the highest first, starting from `points`."""
        points, values = self._apart(points, measure(points), _APART)
        rng, each = np.random.default_rng(0), np.arange(len(points))
        for step in range(_STEPS if self.curved.any() else 0):
            reach = 0.1 * 0.6**step * (self.high - self.low) * self.curved
            tried = points[:, None] + reach * rng.normal(size=(len(points), _TRIES, len(reach)))
            tried = np.concatenate([points[:, None], tried.clip(self.low, self.high)], axis=1)
            found = measure(tried.reshape(-1, len(reach))).reshape(len(points), -1)
            points, values = tried[each, found.argmax(axis=1)], found.max(axis=1)
        return self._apart(points, values, _APART / 8)

    def _apart(self, points: Array, values: Array, distance: float) -> tuple[Array, Array]:
        left, kept = np.argsort(-values, kind="stable"), list[int]()
        while len(left) and len(kept) < PEAKS:
            kept.append(left[0])
            left = left[
                (np.abs(points[left] - points[left[0]]) > distance * (self.high - self.low)).any(axis=1)
            ]
        return points[kept], values[kept]
