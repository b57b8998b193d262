"""Build and transpose stacks of matrices, alike for floats, intervals and jets."""

from collections.abc import Callable, Sequence

import numpy as np

from vccm_cmg.arrays import Scalar
from vccm_cmg.numerics.interval import Interval, interval
from vccm_cmg.numerics.jet import Jet, jet


def transpose(matrix: Scalar) -> Scalar:
    """Swap the last two axes of an array, interval or jet."""
    if isinstance(matrix, (Interval, Jet)):
        return matrix.map(lambda end: end.swapaxes(-1, -2))
    return matrix.swapaxes(-1, -2)


def stack(rows: Sequence[Sequence[Scalar]], like: Scalar) -> Scalar:
    """Gather a nested list of entries into a stack of matrices.

    The result has the type of `like`, and the shape (*like's shape, rows, columns). Entries are broadcast.
    """

    def each(function: Callable[[Scalar], Scalar]) -> list[list[Scalar]]:
        return [[function(entry) for entry in row] for row in rows]

    if isinstance(like, Jet):
        rows = each(jet)
        return Jet(
            stack(each(lambda entry: entry.value), like.value),
            stack(each(lambda entry: entry.slope), like.value),
            stack(each(lambda entry: entry.curvature), like.value),
        )
    if isinstance(like, Interval):
        rows = each(interval)
        return Interval(
            stack(each(lambda entry: entry.lo), like.lo), stack(each(lambda entry: entry.hi), like.lo)
        )
    matrices = np.empty((*np.shape(like), len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            matrices[..., i, j] = entry
    return matrices
