"""Look for the worst points of a condition: a dense seeded sample, then a climb from its local maxima."""

from collections.abc import Callable

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.matrix_function import MatrixFunction

SAMPLES = 3000
PEAKS = 32  # the most that a search returns
_APART = 0.2  # of the region's width: starting points nearer than this count as one peak
_STEPS = 7  # of a climb
_TRIES = 8  # random neighbours of each point, at each step
_FIRST_STRIDE = 0.1  # their spread at the first step, as a share of the region's width
_SHRINK = 0.6  # of the stride, from one step to the next

Measure = Callable[[Array], Array]
"""A function from points, one a row, to a number for each. Larger is worse."""


class Domain:
    """The variables that a matrix depends on, with their ranges. A point is a row of their values.

    Attributes:
        names, low, high: the variables in alphabetical order, and the ends of their ranges.
        curved: false for a variable in which the matrix is affine. There its two ends decide an LMI.
    """

    def __init__(self, matrix: MatrixFunction, range_of: Callable[[str], tuple[float, ...]]) -> None:
        self.names = sorted(matrix.variables)
        ranges = np.array([range_of(name) for name in self.names], dtype=np.float64).reshape(-1, 2)
        self.low, self.high = ranges.T
        self.curved = np.array([ex.degree(list(matrix.terms), name) > 1 for name in self.names], dtype=bool)

    def sample(self, count: int, seed: int = 0) -> Array:
        """Return up to `count` distinct points, many on the region's faces, where extremes tend to lie."""
        if not self.names:
            return np.empty((1, 0))
        # Each coordinate is a share of its range. A third of them are clipped onto a face.
        shares = np.random.default_rng(seed).uniform(-0.25, 1.25, (count, len(self.names))).clip(0, 1)
        shares[0] = 0.5  # the region's middle
        shares = np.where(self.curved, shares, shares.round())
        shares = np.where(self.high > self.low, shares, 0.0)
        points = self.low + np.unique(shares, axis=0) * (self.high - self.low)
        return points.clip(self.low, self.high)

    def point(self, row: Array) -> dict[str, float]:
        """Return a point's values by name."""
        return dict(zip(self.names, row.tolist(), strict=True))

    def peaks(self, measure: Measure, points: Array) -> tuple[Array, Array]:
        """Return local maxima of `measure` and their values, the highest first, starting from `points`."""
        points, values = self._highest_apart(points, measure(points), _APART)
        if self.curved.any():
            points, values = self._climb(measure, points)
        return self._highest_apart(points, values, _APART / 8)

    def _climb(self, measure: Measure, points: Array) -> tuple[Array, Array]:
        """Move each point to the highest of its random neighbours, in ever shorter strides."""
        rng = np.random.default_rng(0)
        count, variables = points.shape
        widths = np.where(self.curved, self.high - self.low, 0.0)  # the other variables stay at their ends
        for step in range(_STEPS):
            stride = _FIRST_STRIDE * _SHRINK**step * widths
            neighbours = points[:, None] + stride * rng.normal(size=(count, _TRIES, variables))
            candidates = np.concatenate([points[:, None], neighbours.clip(self.low, self.high)], axis=1)
            heights = measure(candidates.reshape(-1, variables)).reshape(count, -1)
            points = candidates[np.arange(count), heights.argmax(axis=1)]
        return points, heights.max(axis=1)

    def _highest_apart(self, points: Array, values: Array, distance: float) -> tuple[Array, Array]:
        """Keep the highest points that are `distance` apart, as a share of the region's width."""
        remaining = np.argsort(-values, kind="stable")
        kept: list[int] = []
        while len(remaining) and len(kept) < PEAKS:
            highest = remaining[0]
            kept.append(highest)
            far = np.abs(points[remaining] - points[highest]) > distance * (self.high - self.low)
            remaining = remaining[far.any(axis=1)]
        return points[kept], values[kept]
