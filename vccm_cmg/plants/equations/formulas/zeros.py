"""Prove that a continuous expression has no zero in the region, or find one.

The region is halved until interval arithmetic shows the expression's sign on every box. Points serve only to
find a zero, never to rule one out.
"""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.interval import Interval, bisected
from vccm_cmg.numerics.interval_rules import LIBRARY_ERROR
from vccm_cmg.numerics.matrix_function import MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.formulas.inverse import Rows

Ranges = Mapping[str, tuple[float, ...]]
"""The range of each variable. One that is left out may take any value."""

OPEN_BOXES = 2048  # beyond this many, the prover of the design's inequalities takes over
HALVINGS = 64  # of each variable, which reaches the spacing of floats
_SEARCHED = 1e3  # the size up to which a zero is looked for along a variable with no range
_EXACT_VARIABLES = 6  # up to which an expression is evaluated at every corner, in fractions
_LARGEST_EXPONENT = 700.0  # exp of more is near overflow


class Zero(NamedTuple):
    """A `point` where the expression is zero, within rounding; or if not `found`, where the proof gave up."""

    point: dict[str, float]
    found: bool


def find_zero(expression: ex.Expression, ranges: Ranges, positive: bool = False) -> Zero | None:
    """Return None if the expression is proved to have no zero, and to be `positive` if that is asked.

    If it should be positive and is negative all over, any point stands for the zero.
    """
    search = _Search(expression, ranges)
    start = search.points_in(search.low, search.high)[:1]
    sign = 1.0 if positive or not search.enclose(start, start).hi[0] < 0 else -1.0
    low, high = search.low, search.high
    for halving in range(HALVINGS * len(search.bounded) + 1):
        undecided = ~(_least(search.enclose(low, high), sign) > 0)
        if not undecided.any():
            return None
        low, high = low[undecided], high[undecided]
        points = search.points_in(low, high)
        failing = _least(search.enclose(points, points), sign) <= 0
        if failing.any():
            return Zero(search.zero_near(points[failing][0], sign), found=True)
        if len(low) > OPEN_BOXES or not len(search.bounded):
            break
        low, high = bisected(low, high, search.bounded[halving % len(search.bounded)])

    if len(search.bounded) == len(search.names):
        # Where large terms cancel, as in a determinant, a bound through the curvature needs far fewer boxes.
        matrix = MatrixFunction([(expression, np.full((1, 1), sign))], (1, 1))
        verdict = prove_definite(matrix, Domain(matrix, ranges.__getitem__), "smoothness")
        if verdict.proved:
            return None
        points = np.vstack([verdict.counterexamples, points])
    least = np.nan_to_num(_least(search.enclose(points, points), sign), nan=np.inf)
    return Zero(search.zero_near(points[least.argmin()], sign), found=bool(least.min() <= 0))


def is_positive_definite(rows: Rows, ranges: Ranges) -> bool:
    """Tell whether M + Mᵀ ≻ 0 is proved all over the region. Then det(M) has no zero there."""
    matrix = MatrixFunction.of(rows, Interval)
    symmetric = matrix + matrix.T
    if not symmetric.terms:
        return False
    return prove_definite(symmetric, Domain(symmetric, ranges.__getitem__), "that M is invertible").proved


def keeps_its_sign(expression: ex.Expression, ranges: Ranges) -> bool:
    """Tell whether one enclosure shows that it is never negative, or never positive. It may touch zero."""
    search = _Search(expression, ranges)
    values = search.enclose(search.low, search.high)
    return bool(values.lo[0] >= 0 or values.hi[0] <= 0)


def is_never_negative(expression: ex.Expression, ranges: Ranges) -> bool:
    """Tell whether that is proved, of an expression that may touch zero, as 1 - h does on [0, 1].

    An enclosure is rounded outward, past the zero. So one that is affine in each variable is evaluated
    exactly, at the corners.
    """
    search = _Search(expression, ranges)
    if search.enclose(search.low, search.high).lo[0] >= 0:
        return True
    names = search.names
    rational = all(
        node.operation in ("add", "mul", "div") for node in ex.ordered([expression]) if node.operands
    )
    affine = rational and all(ex.degree([expression], name) <= 1 for name in names)
    if affine and len(search.bounded) == len(names) <= _EXACT_VARIABLES:
        corners = product(*(map(Fraction, ranges[name]) for name in names))
        with suppress(ZeroDivisionError):
            points = (dict(zip(names, corner, strict=True)) for corner in corners)
            return all(ex.evaluate([expression], point, Fraction)[0] >= 0 for point in points)
    return False


def _least(values: Interval, sign: float) -> Array:
    """Return the lower end of sign·values. It is NaN where nothing is known."""
    return values.lo if sign > 0 else -values.hi


class _Search:
    """An expression on the part of the region that its own variables span. Boxes and points are rows.

    Attributes:
        bounded: the columns of the variables that have a range.
    """

    def __init__(self, expression: ex.Expression, ranges: Ranges) -> None:
        self._expression, self.names = expression, sorted(expression.variables)
        ends = np.array([ranges.get(name, (-np.inf, np.inf)) for name in self.names], dtype=np.float64)
        self.low, self.high = ends.reshape(-1, 2).T[:, None]
        self.bounded = np.flatnonzero(np.isfinite(self.low[0]))

    def enclose(self, low: Array, high: Array) -> Interval:
        def rule(node: ex.Expression, *operands: Interval) -> Interval:
            if node.operation == "variable":
                column = self.names.index(node.value)
                return Interval(low[:, column], high[:, column])
            return _operation(node, *operands) if operands else Interval(np.full(len(low), node.value))

        with np.errstate(all="ignore"):
            values: Interval = ex.fold([self._expression], rule)[0]
        return values

    def points_in(self, low: Array, high: Array) -> Array:
        """Return each box's middle, its point nearest to the origin, and its two extreme corners."""
        low, high = (np.nan_to_num(ends, posinf=_SEARCHED, neginf=-_SEARCHED) for ends in (low, high))
        return np.vstack([(low + high) / 2, np.zeros_like(low).clip(low, high), low, high])

    def zero_near(self, point: Array, sign: float) -> dict[str, float]:
        """Name the point; or if it is past a zero, that zero, on the line to a point of the right sign."""
        others = self.points_in(self.low, self.high)
        right = others[self._value(others) * sign > 0]
        if len(right) and self._value(point[None])[0] * sign < 0:
            good, distance = right[0], np.abs(point - right[0])
            for _ in range(HALVINGS):
                middle = (good + point) / 2
                good, point = (middle, point) if self._value(middle[None])[0] * sign > 0 else (good, middle)
            point = np.where(np.abs(point) < 1e-15 * distance, 0.0, point)
        return dict(zip(self.names, point.tolist(), strict=True))

    def _value(self, points: Array) -> Array:
        (values,) = ex.evaluate([self._expression], dict(zip(self.names, points.T, strict=True)))
        return np.broadcast_to(values, len(points))


def _operation(node: ex.Expression, *operands: Interval) -> Interval:
    """Enclose one operation whose operands are known to lie in its domain, though their enclosures may not.

    These are the rules of `Interval`, and more for what only a value, and no derivative, is needed of.
    """
    x, operation = operands[0], node.operation
    if operation == "abs":
        return Interval(np.maximum(np.maximum(x.lo, -x.hi), 0), x.magnitude)
    if operation == "mul" and node.operands[0] is node.operands[1]:
        size = _operation(ex.apply("abs", node.operands[0]), x)
        least, most = Interval(size.lo) * size.lo, Interval(size.hi) * size.hi
        return Interval(np.maximum(least.lo, 0), most.hi)
    if operation in ("atan", "asin"):
        limit = 1.0 if operation == "asin" else np.inf
        low, high = (ex.OPERATIONS[operation](end.clip(-limit, limit)) for end in (x.lo, x.hi))
        return Interval(low - 2 * LIBRARY_ERROR, high + 2 * LIBRARY_ERROR)  # both are below 2 in size
    if operation in ("sin", "cos", "tanh"):
        wave = ex.OPERATIONS[operation](x)  # NaN where x has no bound
        return Interval(np.fmax(wave.lo, -1), np.fmin(wave.hi, 1))
    if operation == "div":
        divisor = operands[1]
        inverse, touches = 1 / divisor, divisor.lo == 0  # as an exp does when it underflows
        least = np.where(touches, (1 / Interval(divisor.hi)).lo, inverse.lo)
        quotient: Interval = x * Interval(least, np.where(touches, np.inf, inverse.hi))
        return quotient
    if operation == "sqrt":
        x = Interval(np.maximum(x.lo, 0), x.hi)
    if operation == "exp":
        x = Interval(np.minimum(x.lo, _LARGEST_EXPONENT), np.maximum(x.hi, -_LARGEST_EXPONENT))
    values: Interval = ex.OPERATIONS[operation](x, *operands[1:])
    return Interval(np.maximum(values.lo, 0), values.hi) if operation in ("sqrt", "exp") else values
