"""Enclose the values of an expression on boxes, for the proof that it has no zero.

The rules are those of `Interval`, with three additions that the proof of smoothness needs:

- There are rules for abs, atan and asin.
- Known ranges are kept through rounding and overflow. A square is never negative, and a sine is within ±1
  even if its operand has no bound.
- Every operand is taken to lie in its operation's domain, though its enclosure may reach outside. The caller
  has already proved that of the inner terms.
"""

from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.interval_rules import LIBRARY_ERROR

_LARGEST_EXPONENT = 700.0  # exp of more is near overflow


def enclose_values(expression: ex.Expression, names: Sequence[str], low: Array, high: Array) -> Interval:
    """Return one interval for each box. An end is NaN where nothing is known.

    Args:
        low: (boxes, names), the lower corner of each box; `high` likewise. They may be infinite.
    """

    def rule(node: ex.Expression, *operands: Interval) -> Interval:
        if node.operation == "variable":
            column = names.index(node.value)
            return Interval(low[:, column], high[:, column])
        if node.operation == "number":
            return Interval(np.full(len(low), node.value))
        return _enclose_operation(node, *operands)

    with np.errstate(all="ignore"):
        values: Interval = ex.fold([expression], rule)[0]
    return values


def _enclose_operation(node: ex.Expression, *operands: Interval) -> Interval:
    """Enclose a node's value, given the enclosures of its operands."""
    operation = node.operation
    function = ex.OPERATIONS[operation]
    x = operands[0]
    if operation == "abs":
        return _absolute(x)
    if operation == "mul" and node.operands[0] is node.operands[1]:
        return _square(x)
    if operation == "div":
        return _quotient(*operands)
    if operation in ("atan", "asin"):  # both rise, and are below 2 in size
        limit = 1.0 if operation == "asin" else np.inf
        low, high = function(x.lo.clip(-limit, limit)), function(x.hi.clip(-limit, limit))
        return Interval(low - 2 * LIBRARY_ERROR, high + 2 * LIBRARY_ERROR)
    if operation in ("sin", "cos", "tanh"):
        values = function(x)  # NaN where x has no bound, which fmax and fmin pass over
        return Interval(np.fmax(values.lo, -1), np.fmin(values.hi, 1))
    if operation == "sqrt":
        return _not_negative(function(_not_negative(x)))
    if operation == "exp":  # x is widened, so that the lower end cannot overflow, nor the upper underflow
        wider = Interval(np.minimum(x.lo, _LARGEST_EXPONENT), np.maximum(x.hi, -_LARGEST_EXPONENT))
        return _not_negative(function(wider))
    result: Interval = function(*operands)
    return result


def _not_negative(x: Interval) -> Interval:
    """Narrow the enclosure of a value that is known not to be negative."""
    return Interval(np.maximum(x.lo, 0), x.hi)


def _absolute(x: Interval) -> Interval:
    return _not_negative(Interval(np.maximum(x.lo, -x.hi), x.magnitude))


def _square(x: Interval) -> Interval:
    size = _absolute(x)
    least = Interval(size.lo) * size.lo
    most = Interval(size.hi) * size.hi
    return _not_negative(Interval(least.lo, most.hi))


def _quotient(x: Interval, divisor: Interval) -> Interval:
    """Enclose x/divisor. The divisor is never zero, but its enclosure may start at 0, as that of exp can."""
    inverse = 1 / divisor
    starts_at_zero = divisor.lo == 0
    least = np.where(starts_at_zero, (1 / Interval(divisor.hi)).lo, inverse.lo)
    most = np.where(starts_at_zero, np.inf, inverse.hi)
    quotient: Interval = x * Interval(least, most)
    return quotient
