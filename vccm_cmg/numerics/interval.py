"""Interval arithmetic on NumPy arrays, rounded outward.

Every result encloses the exact real result. That rests on IEEE 754 for + - * / and sqrt, and on
NumPy's sin, cos, exp, log and tanh being right to `LIBRARY_ERROR`. A result that cannot be bounded is
NaN, which passes no test.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from vccm_cmg.arrays import Array, Indices, Mask

LIBRARY_ERROR = 1e-14  # relative; about 45 units in the last place, where NumPy promises 4


class Interval(NDArrayOperatorsMixin):
    """An array of closed intervals. Operators and the NumPy functions in `_RULES` work on it."""

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo: Array = np.asarray(lo, dtype=np.float64)
        self.hi: Array = self.lo if hi is None else np.asarray(hi, dtype=np.float64)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _RULES or any(hasattr(x, "slope") for x in inputs):
            return NotImplemented
        with np.errstate(all="ignore"):
            return _RULES[ufunc](*map(interval, inputs))

    def map(self, rearrange: Callable[[Array], Array]) -> "Interval":
        """Apply a function that only moves or copies entries."""
        return Interval(rearrange(self.lo), rearrange(self.hi))

    def __getitem__(self, index: Any) -> "Interval":
        return self.map(lambda bound: bound[index])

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
    symmetric matrix with positive pivots is positive definite.
    """
    proved = matrix.lo[..., 0, 0] > 0
    while matrix.lo.shape[-1] > 1:
        column = matrix[..., 1:, :1]
        matrix = matrix[..., 1:, 1:] - column / matrix[..., :1, :1] * column.map(lambda b: b.swapaxes(-1, -2))
        proved &= matrix.lo[..., 0, 0] > 0
    return proved


def bisected(lo: Array, hi: Array, axis: int | Indices) -> tuple[Array, Array]:
    """Halve boxes, one a row, along one axis or each along its own. The lower halves come first."""
    upper_lo, lower_hi, at = lo.copy(), hi.copy(), (np.arange(len(lo)), axis)
    upper_lo[at] = lower_hi[at] = (lo[at] + hi[at]) / 2
    return np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])


def _outward(lo: Array, hi: Array, error: float = 2.0**-52) -> Interval:
    # |x|·2⁻⁵² is at least one unit in the last place of x, and 1e-300 covers underflow.
    return Interval(lo - (np.abs(lo) * error + 1e-300), hi + (np.abs(hi) * error + 1e-300))


def _add(a: Interval, b: Interval) -> Interval:
    return _outward(a.lo + b.lo, a.hi + b.hi)


def _multiply(a: Interval, b: Interval) -> Interval:
    p, q, r, s = a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi
    return _outward(
        np.minimum(np.minimum(p, q), np.minimum(r, s)), np.maximum(np.maximum(p, q), np.maximum(r, s))
    )


def _reciprocal(a: Interval) -> Interval:
    defined = np.where((a.lo > 0) | (a.hi < 0), 1.0, np.nan)
    return _outward(defined / a.hi, defined / a.lo)


def _matmul(a: Interval, b: Interval) -> Interval:
    total = _multiply(a[..., :, :1], b[..., :1, :])
    for k in range(1, a.lo.shape[-1]):
        total = _add(total, _multiply(a[..., :, k : k + 1], b[..., k : k + 1, :]))
    return total


def _increasing(function: np.ufunc) -> Callable[[Interval], Interval]:
    return lambda a: _outward(function(a.lo), function(a.hi), LIBRARY_ERROR)


def _wave(function: np.ufunc) -> Callable[[Interval], Interval]:
    """Enclose sin or cos: with |f''| ≤ 1 it leaves its chord by at most width²/8."""

    def enclose(a: Interval) -> Interval:
        ends = function(a.lo), function(a.hi)
        slack = (a.hi - a.lo) ** 2 / 7.99 + LIBRARY_ERROR
        return Interval(np.maximum(np.minimum(*ends) - slack, -1), np.minimum(np.maximum(*ends) + slack, 1))

    return enclose


_RULES: dict[np.ufunc, Callable[..., Interval]] = {
    np.add: _add,
    np.subtract: lambda a, b: _outward(a.lo - b.hi, a.hi - b.lo),
    np.negative: lambda a: Interval(-a.hi, -a.lo),
    np.multiply: _multiply,
    np.true_divide: lambda a, b: _multiply(a, _reciprocal(b)),
    np.matmul: _matmul,
    np.sin: _wave(np.sin),
    np.cos: _wave(np.cos),
    **{function: _increasing(function) for function in (np.exp, np.log, np.sqrt, np.tanh)},
}
