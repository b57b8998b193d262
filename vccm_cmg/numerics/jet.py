"""Second-order automatic differentiation in one direction, over intervals.

Code written with operators and NumPy functions runs unchanged on floats, intervals and jets, so the
matrices that are proved are the very ones that were designed for.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.numerics.interval import Interval, interval


class Jet(NDArrayOperatorsMixin):
    """Enclosures of a function and of its first and second derivative along one variable."""

    def __init__(self, value: Interval, slope: Interval, curvature: Interval) -> None:
        self.value, self.slope, self.curvature = value, slope, curvature

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in (np.add, np.subtract, np.negative):
            return Jet(*map(ufunc, *(jet(x).parts for x in inputs)))
        if ufunc in (np.multiply, np.matmul):
            return _product(ufunc, *inputs)
        if ufunc is np.true_divide:
            top, bottom = inputs
            return top * (_chain(_reciprocal, bottom) if isinstance(bottom, Jet) else 1 / interval(bottom))
        return _chain(_DERIVATIVES[ufunc], self) if ufunc in _DERIVATIVES else NotImplemented

    @property
    def parts(self) -> tuple[Interval, Interval, Interval]:
        return self.value, self.slope, self.curvature

    def map(self, rearrange: Callable[[Array], Array]) -> "Jet":
        """Apply a function that only moves or copies entries."""
        return Jet(*(part.map(rearrange) for part in self.parts))

    def __getitem__(self, index: Any) -> "Jet":
        return self.map(lambda bound: bound[index])


def jet(value: Any, slope: float = 0.0) -> Jet:
    """Return a jet as it is, and anything else as a jet with a constant `slope`."""
    if isinstance(value, Jet):
        return value
    enclosure = interval(value)
    shape = enclosure.lo.shape
    return Jet(enclosure, Interval(np.full(shape, slope)), Interval(np.zeros(shape)))


def transpose(matrix: Scalar) -> Scalar:
    """Swap the last two axes of an array, interval or jet."""
    if isinstance(matrix, (Interval, Jet)):
        return matrix.map(lambda bound: bound.swapaxes(-1, -2))
    return matrix.swapaxes(-1, -2)


def stack(rows: Sequence[Sequence[Scalar]], like: Scalar) -> Scalar:
    """Gather a nested list of entries into matrices: one for each entry of `like`, and of its type."""
    if isinstance(like, Jet):
        parts = [[jet(entry).parts for entry in row] for row in rows]
        return Jet(*(stack([[entry[k] for entry in row] for row in parts], like.value) for k in range(3)))
    if isinstance(like, Interval):
        lo = stack([[interval(entry).lo for entry in row] for row in rows], like.lo)
        return Interval(lo, stack([[interval(entry).hi for entry in row] for row in rows], like.lo))
    matrices = np.empty((*np.shape(like), len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            matrices[..., i, j] = entry
    return matrices


def _product(times: np.ufunc, a: Any, b: Any) -> Jet:
    if not isinstance(a, Jet):
        return Jet(*(times(a, part) for part in b.parts))
    if not isinstance(b, Jet):
        return Jet(*(times(part, b) for part in a.parts))
    cross = times(a.slope, b.slope)
    return Jet(
        times(a.value, b.value),
        times(a.slope, b.value) + times(a.value, b.slope),
        times(a.curvature, b.value) + cross + cross + times(a.value, b.curvature),
    )


def _chain(derivatives: Callable[[Scalar], tuple[Scalar, Scalar, Scalar]], inner: Jet) -> Jet:
    value, first, second = derivatives(inner.value)
    return Jet(value, first * inner.slope, second * inner.slope * inner.slope + first * inner.curvature)


def _reciprocal(x: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    r = 1 / x
    return r, -r * r, 2 * r * r * r


def _tanh(x: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    t = np.tanh(x)
    return t, 1 - t * t, -2 * t * (1 - t * t)


_DERIVATIVES: dict[np.ufunc, Callable[[Scalar], tuple[Scalar, Scalar, Scalar]]] = {
    np.sin: lambda x: (np.sin(x), np.cos(x), -np.sin(x)),
    np.cos: lambda x: (np.cos(x), -np.sin(x), -np.cos(x)),
    np.exp: lambda x: (np.exp(x), np.exp(x), np.exp(x)),
    np.log: lambda x: (np.log(x), 1 / x, -1 / (x * x)),
    np.sqrt: lambda x: (np.sqrt(x), 0.5 / np.sqrt(x), -0.25 / (x * np.sqrt(x))),
    np.tanh: _tanh,
}
