"""Find the spots where the steep terms of a formula peak or cross, which a line through the region can miss.

A term such as tanh(a), exp(a) or 1/a changes fastest about where its argument a(x) is nearest zero. So
Newton's method minimises Σ a² over one, two or three such arguments at a time. It is a search, not a proof.
"""

from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play_rows

_OWN_SCALE = {"tanh": 1.0, "atan": 1.0, "exp": 1.0, "div": 0.0, "sqrt": 0.0, "log": 0.0, "abs": 0.0}
"""A function changes markedly when its argument a moves by |a| plus this much."""
_STEEP = 8  # a term is steep if its argument moves by this many such distances across the region
_STARTS = 48  # the least number of points from which Newton's method starts
_NEWTON_STEPS = 16
_STEP_LENGTHS = np.array([0, 0.03, 0.25, 1, 2, 3])  # 3 is exact where a is a square, as in a Gaussian


class SteepSpots:
    """The steep terms of `roots` in a region.

    Args:
        spread: points all over the region, one a row, with a column for each of `names`.
    """

    def __init__(self, roots: Sequence[ex.Expression], names: Sequence[str], spread: Array) -> None:
        self._spread = spread
        self._low, self._high = spread.min(axis=0), spread.max(axis=0)
        self._widths = self._high - self._low
        scale_of = _steep_arguments(roots, names, spread)
        arguments = list(scale_of)
        gradients = ex.jacobian(arguments, names)
        self._scales = np.array(list(scale_of.values()))
        self._arguments = Tape.record(arguments, names)
        self._gradients = Tape.record(gradients, names)
        self._hessians = Tape.record(ex.jacobian(gradients, names), names)

    def centres(self) -> Array:
        """Return points of the region at which the arguments of one, two or three steep terms are least."""
        if not len(self._scales):
            return np.empty((0, len(self._widths)))
        points = self._spread[: max(_STARTS, 2 * len(self._scales))]
        chosen = self._choose_arguments(len(points))
        for _ in range(_NEWTON_STEPS):
            points = self._best_along(points, self._newton_step(points, chosen), chosen)
        return points

    def reach(self, points: Array) -> Array:
        """Return how far each variable can move from each point before a steep term changes markedly.

        The result is (points, variables), in shares of each variable's range, from 1e-8 to 1.
        """
        values, gradients, hessians = self._expansion(points)
        curvatures = np.diagonal(hessians, axis1=2, axis2=3)
        # An argument may move by `room`. Its slope takes it there within room/|a'|, and its curvature within
        # about √(room/|a''|). The inverses of these two distances are added.
        room = (np.abs(values) + self._scales + 1e-100)[..., None]
        inverse_reach = np.abs(gradients) / room + np.sqrt(np.abs(curvatures) / room)
        return np.asarray(1 / inverse_reach.max(axis=1, initial=1).clip(max=1e8))

    def _choose_arguments(self, starts: int) -> Mask:
        """Return (starts, arguments): which arguments each start of the search is to bring to zero.

        The first starts take one argument each. Each later one also takes up to two others, at random.
        """
        count = len(self._scales)
        rows = np.arange(starts)
        chosen = np.zeros((starts, count), dtype=bool)
        chosen[rows, rows % count] = True
        later = rows[count:]
        for partners in np.random.default_rng(0).integers(count, size=(2, starts)):
            chosen[later, partners[later]] = True
        return chosen

    def _best_along(self, points: Array, steps: Array, chosen: Mask) -> Array:
        """Move each point by the multiple of its step that leaves its chosen arguments nearest to zero."""
        tried = (points + _STEP_LENGTHS[:, None, None] * steps).clip(self._low, self._high)
        values = play_rows(self._arguments, np.concatenate(tried))
        values = values.reshape(len(_STEP_LENGTHS), len(points), len(self._scales))
        sizes = np.log1p(np.abs(np.nan_to_num(values, nan=1e300)))  # logarithms, so that no one dominates
        best_length = np.where(chosen, sizes, 0.0).sum(axis=2).argmin(axis=0)
        return tried[best_length, np.arange(len(points))]

    def _expansion(self, points: Array) -> tuple[Array, Array, Array]:
        """Return each argument, its gradient and its Hessian, with the variables in widths of the region.

        For n variables, their shapes are (points, arguments), that with one more axis of n, and with two.
        """
        n = len(self._widths)
        values = _finite_outputs(self._arguments, points)
        gradients = _finite_outputs(self._gradients, points).reshape(*values.shape, n)
        hessians = _finite_outputs(self._hessians, points).reshape(*values.shape, n, n)
        return values, gradients * self._widths, hessians * np.outer(self._widths, self._widths)

    def _newton_step(self, points: Array, chosen: Mask) -> Array:
        """Return Newton's step for ½·Σ weight·a². The weights make all the chosen arguments count alike.

        In the sums, p counts the points, a the arguments, and i and j the variables.
        """
        values, gradients, hessians = self._expansion(points)
        # The Hessian of a²/2 is ∇a·∇aᵀ + a·∇²a.
        of_squares = gradients[..., None] * gradients[..., None, :] + values[..., None, None] * hessians
        weights = np.where(chosen, 1 / (np.abs(of_squares).max(axis=(2, 3)) + 1e-100), 0.0)
        gradient = np.einsum("pa,pai->pi", weights * values, gradients)
        hessian = np.einsum("pa,paij->pij", weights, of_squares)

        # Each eigenvalue counts by its size, so that the step goes downhill at a saddle too.
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        along_eigenvectors = np.einsum("pi,pij->pj", gradient, eigenvectors) / (np.abs(eigenvalues) + 1e-12)
        return np.asarray(-np.einsum("pij,pj->pi", eigenvectors, along_eigenvectors) * self._widths)


def _steep_arguments(
    roots: Sequence[ex.Expression], names: Sequence[str], spread: Array
) -> dict[ex.Expression, float]:
    """Return the argument, or the divisor, of each steep term, with that term's own scale."""
    terms = [node for node in ex.ordered(roots) if node.operation in _OWN_SCALE]
    scale_of = {term.operands[-1]: _OWN_SCALE[term.operation] for term in terms}
    values = _finite_outputs(Tape.record(list(scale_of), names), spread)
    return {
        argument: scale
        for (argument, scale), column in zip(scale_of.items(), values.T, strict=True)
        if np.ptp(column) > _STEEP * (np.abs(column).min() + scale)
    }


def _finite_outputs(tape: Tape, points: Array) -> Array:
    """Return the tape's outputs at each point, with NaN as 0, and so limited that no product overflows."""
    return np.nan_to_num(play_rows(tape, points)).clip(-1e100, 1e100)
