"""Find the spots where the steep terms of a formula peak or cross, which a line through the region can miss.

A term such as tanh(a), exp(a) or 1/a changes fastest about where its argument a(x) is nearest zero. So
Newton's method minimises Σ a² over one, two or three such arguments at a time. It is a search, not a proof.
"""

from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play_rows

# A function changes as its argument a moves by |a| plus this much.
_OWN_SCALE = {"tanh": 1.0, "atan": 1.0, "exp": 1.0, "div": 0.0, "sqrt": 0.0, "log": 0.0, "abs": 0.0}
_STEEP = 8  # a term is steep if its argument moves by this many such scales across the region
_STARTS, _NEWTON_STEPS = 48, 16
_STEP_LENGTHS = np.array([0, 0.03, 0.25, 1, 2, 3])  # 3 is exact where a is a square, as in a Gaussian


class SteepSpots:
    """The steep terms of `roots` in a region. `spread` has points all over it, a column for each name."""

    def __init__(self, roots: Sequence[ex.Expression], names: Sequence[str], spread: Array) -> None:
        self._spread, self._low, self._high = spread, spread.min(axis=0), spread.max(axis=0)
        self._widths = self._high - self._low
        terms = [node for node in ex.ordered(roots) if node.operation in _OWN_SCALE]
        scales = {term.operands[-1]: _OWN_SCALE[term.operation] for term in terms}
        values = np.nan_to_num(play_rows(Tape.record(list(scales), names), spread)).clip(-1e100, 1e100)
        steep = [
            argument
            for argument, column in zip(scales, values.T, strict=True)
            if np.ptp(column) > _STEEP * (np.abs(column).min() + scales[argument])
        ]
        slopes = ex.jacobian(steep, names)
        self._scales = np.array([scales[argument] for argument in steep])
        self._arguments, self._slopes, self._curvatures = (
            Tape.record(part, names) for part in (steep, slopes, ex.jacobian(slopes, names))
        )

    def centres(self) -> Array:
        """Return points of the region at which one, two or three steep terms have their centres."""
        count, random = len(self._scales), np.random.default_rng(0)
        if not count:
            return self._spread[:0]
        points = self._spread[: max(_STARTS, 2 * count)]
        rows = np.arange(len(points))
        chosen = np.zeros((len(points), count), dtype=bool)
        chosen[rows, rows % count] = True  # each term alone at first, then with up to two others
        for partners in random.integers(count, size=(2, len(points))):
            chosen[rows[count:], partners[count:]] = True
        for _ in range(_NEWTON_STEPS):
            steps = _STEP_LENGTHS[:, None, None] * self._newton_step(points, chosen)
            tried = (points + steps).clip(self._low, self._high)
            values = play_rows(self._arguments, np.concatenate(tried)).reshape(len(tried), *chosen.shape)
            misses = np.log1p(np.abs(np.nan_to_num(values, nan=1e300))) * chosen
            points = tried[misses.sum(axis=2).argmin(axis=0), rows]
        return points

    def reach(self, points: Array) -> Array:
        """Return how far each variable can move before a steep term changes, as a share of its range."""
        values, slopes, curvatures = self._expansion(points)
        room = (np.abs(values) + self._scales + 1e-100)[..., None]
        sharpness = np.abs(slopes) / room + np.sqrt(np.abs(np.diagonal(curvatures, 0, 2, 3)) / room)
        return np.asarray(1 / sharpness.max(axis=1, initial=1).clip(max=1e8))

    def _expansion(self, points: Array) -> tuple[Array, Array, Array]:
        """Return each argument, its gradient and its Hessian, with the variables in widths of the region."""
        shape, n = (len(points), len(self._scales)), len(self._widths)
        values, slopes, curvatures = (
            np.nan_to_num(play_rows(tape, points)).clip(-1e100, 1e100)
            for tape in (self._arguments, self._slopes, self._curvatures)
        )
        areas = np.outer(self._widths, self._widths)
        return values, slopes.reshape(*shape, n) * self._widths, curvatures.reshape(*shape, n, n) * areas

    def _newton_step(self, points: Array, chosen: Array) -> Array:
        """Return Newton's step for Σ weight·a². The weights make all the chosen arguments count alike."""
        values, slopes, curvatures = self._expansion(points)
        hessians = slopes[..., None] * slopes[..., None, :] + values[..., None, None] * curvatures
        weights = chosen / (np.abs(hessians).max(axis=(2, 3)) + 1e-100)
        gradient = np.einsum("pa,pai->pi", weights * values, slopes)
        bends, axes = np.linalg.eigh(np.einsum("pa,paij->pij", weights, hessians))
        along = np.einsum("pi,pij->pj", gradient, axes) / (np.abs(bends) + 1e-12)  # downhill at a saddle too
        return np.asarray(-np.einsum("pij,pj->pi", axes, along) * self._widths)
