"""Intervals as NumPy arrays, so that code written with operators and NumPy functions runs on them.

The arithmetic is that of `interval_rules`. A result that cannot be bounded is NaN, which passes no test.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.numerics import interval_rules as rules


class Interval(NDArrayOperatorsMixin):
    """An array of closed intervals [lo, hi]. Operators and the NumPy functions in `_UFUNCS` work on it."""

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo: Array = np.asarray(lo, dtype=np.float64)
        self.hi: Array = self.lo if hi is None else np.asarray(hi, dtype=np.float64)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS or any(map(_has_own_arithmetic, inputs)):
            return NotImplemented
        with np.errstate(all="ignore"):
            return _UFUNCS[ufunc](*map(interval, inputs))

    def map(self, rearrange: Callable[[Array], Array]) -> "Interval":
        """Apply a function that only moves or copies entries."""
        return Interval(rearrange(self.lo), rearrange(self.hi))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    @property
    def middle(self) -> Array:
        return self.lo / 2 + self.hi / 2

    @property
    def magnitude(self) -> Array:
        """The largest absolute value in each interval."""
        return np.maximum(np.abs(self.lo), np.abs(self.hi))


def interval(value: Any) -> Interval:
    """Return `value` as an interval; a float stands for itself exactly."""
    return value if isinstance(value, Interval) else Interval(value)


def positive_definite(matrix: Interval) -> Mask:
    """Tell, for a stack of matrices, where every symmetric matrix inside is proved positive definite.

    Gaussian elimination in interval arithmetic encloses the pivots of each such matrix, and a
    symmetric matrix with positive pivots is positive definite. False means only that it is not proved.
    """
    proved = matrix.lo[..., 0, 0] > 0
    while matrix.lo.shape[-1] > 1:
        pivot, column, rest = matrix[..., :1, :1], matrix[..., 1:, :1], matrix[..., 1:, 1:]
        row = column.map(lambda end: end.swapaxes(-1, -2))
        matrix = rest - column / pivot * row  # the Schur complement
        proved &= matrix.lo[..., 0, 0] > 0
    return proved


def bisected(lo: Array, hi: Array, axis: int | Indices) -> tuple[Array, Array]:
    """Halve boxes, one a row, along one axis or each along its own. The lower halves come first."""
    cut = np.arange(len(lo)), axis
    upper_lo, lower_hi = lo.copy(), hi.copy()
    upper_lo[cut] = lower_hi[cut] = (lo[cut] + hi[cut]) / 2
    return np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])


def _has_own_arithmetic(operand: Any) -> bool:
    """Tell whether an operand, such as a `Jet`, must carry out the operation itself."""
    return isinstance(operand, NDArrayOperatorsMixin) and not isinstance(operand, Interval)


def _negative(x: Interval) -> Interval:
    return Interval(-x.hi, -x.lo)


def _add(x: Interval, y: Interval) -> Interval:
    return Interval(*rules.add(x.lo, x.hi, y.lo, y.hi))


def _multiply(x: Interval, y: Interval) -> Interval:
    return Interval(*rules.multiply(x.lo, x.hi, y.lo, y.hi))


def _divide(x: Interval, y: Interval) -> Interval:
    defined = rules.excludes_zero(y.lo, y.hi)
    return Interval(*rules.divide(x.lo, x.hi, np.where(defined, y.lo, np.nan), y.hi))


def _matmul(x: Interval, y: Interval) -> Interval:
    """Sum the products of each column of x with the same row of y."""
    total = _multiply(x[..., :, :1], y[..., :1, :])
    for k in range(1, x.lo.shape[-1]):
        total = _add(total, _multiply(x[..., :, k : k + 1], y[..., k : k + 1, :]))
    return total


def _increasing(function: np.ufunc) -> Callable[[Interval], Interval]:
    return lambda x: Interval(*rules.increasing(function(x.lo), function(x.hi)))


def _sinusoid(function: np.ufunc) -> Callable[[Interval], Interval]:
    return lambda x: Interval(*rules.sinusoid(function(x.lo), function(x.hi), x.hi - x.lo))


_UFUNCS: dict[np.ufunc, Callable[..., Interval]] = {
    np.negative: _negative,
    np.add: _add,
    np.subtract: lambda x, y: _add(x, _negative(y)),
    np.multiply: _multiply,
    np.true_divide: _divide,
    np.matmul: _matmul,
    np.sin: _sinusoid(np.sin),
    np.cos: _sinusoid(np.cos),
    np.exp: _increasing(np.exp),
    np.log: _increasing(np.log),
    np.sqrt: _increasing(np.sqrt),
    np.tanh: _increasing(np.tanh),
}
