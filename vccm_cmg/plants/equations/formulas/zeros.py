"""Prove that a continuous expression has no zero in the region, or find one.

The region is halved until interval arithmetic shows the expression's sign on every box. Points serve only to
find a zero, never to rule one out.
"""

from collections.abc import Mapping
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.interval import Interval, bisected
from vccm_cmg.numerics.matrix_function import MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.formulas.inverse import Rows
from vccm_cmg.plants.equations.formulas.value_bounds import enclose_values

Ranges = Mapping[str, tuple[float, ...]]
"""The range of each variable. One that is left out may take any value."""

OPEN_BOXES = 2048  # beyond this many, the prover of the design's inequalities takes over
HALVINGS = 64  # of each variable, which reaches the spacing of floats
_SEARCHED = 1e3  # the size up to which a zero is looked for along a variable with no range
_EXACT_VARIABLES = 6  # up to which an expression is evaluated at every corner, in fractions


class Zero(NamedTuple):
    """A `point` where the expression is zero, within rounding; or if not `found`, where the proof gave up."""

    point: dict[str, float]
    found: bool


def find_zero(expression: ex.Expression, ranges: Ranges, positive: bool = False) -> Zero | None:
    """Return a zero of the expression in the region, or None if it is proved to have none.

    Args:
        positive: whether it must also be proved positive. If it is negative all over, any point then stands
            for the zero.
    """
    region = _OnRegion(expression, ranges)
    # With no zero, it has one sign all over. So the claim to prove is sign·expression > 0.
    sign = 1.0 if positive else region.sign_at_middle()
    axes = region.bounded_axes

    low, high = region.low, region.high
    for halving in range(HALVINGS * len(axes) + 1):
        proved = region.lower_bounds(low, high, sign) > 0
        if proved.all():
            return None
        low, high = low[~proved], high[~proved]
        points = _trial_points(low, high)
        failing = points[region.lower_bounds(points, points, sign) <= 0]
        if len(failing):
            return Zero(region.zero_near(failing[0], sign), found=True)
        if len(low) > OPEN_BOXES or not len(axes):
            break
        low, high = bisected(low, high, axes[halving % len(axes)])

    if region.is_bounded:
        # Where large terms cancel, as in a determinant, a bound through the curvature needs far fewer boxes.
        # The prover of matrix inequalities has one, so it is given the claim as a 1-by-1 matrix.
        matrix = MatrixFunction([(expression, np.full((1, 1), sign))], (1, 1))
        verdict = prove_definite(matrix, Domain(matrix, ranges.__getitem__), "smoothness")
        if verdict.proved:
            return None
        points = np.vstack([verdict.counterexamples, points])

    # There is no proof. Report the point that comes nearest to breaking the claim.
    margins = np.nan_to_num(region.lower_bounds(points, points, sign), nan=np.inf)
    return Zero(region.zero_near(points[margins.argmin()], sign), found=bool(margins.min() <= 0))


def is_positive_definite(rows: Rows, ranges: Ranges) -> bool:
    """Tell whether M + Mᵀ ≻ 0 is proved all over the region. Then det(M) has no zero there."""
    matrix = MatrixFunction.of(rows, Interval)
    symmetric = matrix + matrix.T
    if not symmetric.terms:
        return False
    return prove_definite(symmetric, Domain(symmetric, ranges.__getitem__), "that M is invertible").proved


def keeps_its_sign(expression: ex.Expression, ranges: Ranges) -> bool:
    """Tell whether one enclosure shows that it is never negative, or never positive. It may touch zero."""
    values = _OnRegion(expression, ranges).enclosure()
    return bool(values.lo >= 0 or values.hi <= 0)


def is_never_negative(expression: ex.Expression, ranges: Ranges) -> bool:
    """Tell whether expression ≥ 0 is proved all over the region. It may touch zero, as 1 - h does on [0, 1].

    An enclosure is rounded outward, past such a zero. So an expression that is affine in each variable, and
    is therefore least at a corner, is also evaluated there in exact fractions.
    """
    region = _OnRegion(expression, ranges)
    if region.enclosure().lo >= 0:
        return True
    if not (_is_multilinear(expression) and region.is_bounded and len(region.names) <= _EXACT_VARIABLES):
        return False
    exact_ranges = [[Fraction(end) for end in ranges[name]] for name in region.names]
    for corner in product(*exact_ranges):
        try:
            [value] = ex.evaluate([expression], dict(zip(region.names, corner, strict=True)), Fraction)
        except ZeroDivisionError:
            return False
        if value < 0:
            return False
    return True


def _is_multilinear(expression: ex.Expression) -> bool:
    """Tell whether it is affine in each variable, and uses only arithmetic, which fractions do exactly."""
    operations = {node.operation for node in ex.ordered([expression]) if node.operands}
    if not operations <= {"add", "mul", "div"}:
        return False
    return all(ex.degree([expression], name) <= 1 for name in expression.variables)


def _finite(ends: Array) -> Array:
    """Return the ends of boxes, with those that are infinite moved in to where the search stops."""
    return np.nan_to_num(ends, posinf=_SEARCHED, neginf=-_SEARCHED)


def _trial_points(low: Array, high: Array) -> Array:
    """Return where to look for a zero: each box's middle, its point nearest the origin, and two corners."""
    low, high = _finite(low), _finite(high)
    nearest_to_origin = np.zeros_like(low).clip(low, high)
    return np.vstack([(low + high) / 2, nearest_to_origin, low, high])


class _OnRegion:
    """An expression on the part of the region that its own variables span.

    Boxes and points are rows, with one column for each of `names`.

    Attributes:
        low: (1, names), the lower corner of the whole region as one box; `high` likewise.
        bounded_axes: the columns of the variables that have a range.
        is_bounded: whether all have one.
    """

    def __init__(self, expression: ex.Expression, ranges: Ranges) -> None:
        self._expression = expression
        self.names = sorted(expression.variables)
        ends = [ranges.get(name, (-np.inf, np.inf)) for name in self.names]
        self.low = np.array([[low for low, _ in ends]], dtype=np.float64)
        self.high = np.array([[high for _, high in ends]], dtype=np.float64)
        self.bounded_axes = np.flatnonzero(np.isfinite(self.low))
        self.is_bounded = len(self.bounded_axes) == len(self.names)

    def enclosure(self) -> Interval:
        """Return one interval that contains its values all over the region."""
        return enclose_values(self._expression, self.names, self.low, self.high)[0]

    def sign_at_middle(self) -> float:
        """Return -1 if it is certainly negative at the middle of the region, and otherwise 1."""
        middle = (_finite(self.low) + _finite(self.high)) / 2
        value = enclose_values(self._expression, self.names, middle, middle)[0]
        return -1.0 if value.hi < 0 else 1.0

    def lower_bounds(self, low: Array, high: Array, sign: float) -> Array:
        """Return a lower bound of sign·expression on each box. It is NaN where nothing is known."""
        values = enclose_values(self._expression, self.names, low, high)
        return values.lo if sign > 0 else -values.hi

    def zero_near(self, point: Array, sign: float) -> dict[str, float]:
        """Return the point to report, by name, for a `point` at which sign·expression > 0 was not shown.

        If the sign is wrong there, a zero lies on the line to any point at which it is right.
        """
        candidates = _trial_points(self.low, self.high)
        right = candidates[self._values(candidates) * sign > 0]
        if len(right) and self._value_at(point) * sign < 0:
            point = self._zero_between(right[0], point, sign)
        return dict(zip(self.names, point.tolist(), strict=True))

    def _zero_between(self, right: Array, wrong: Array, sign: float) -> Array:
        """Find a zero by bisection, between a point of the right sign and one of the wrong sign."""
        distance = np.abs(wrong - right)
        for _ in range(HALVINGS):
            middle = (right + wrong) / 2
            if self._value_at(middle) * sign > 0:
                right = middle
            else:
                wrong = middle
        return np.where(np.abs(wrong) < 1e-15 * distance, 0.0, wrong)  # so that a message says 0, not 1e-20

    def _values(self, points: Array) -> Array:
        [values] = ex.evaluate([self._expression], dict(zip(self.names, points.T, strict=True)))
        return np.broadcast_to(values, len(points))

    def _value_at(self, point: Array) -> float:
        [value] = self._values(np.array([point]))
        return float(value)
