"""Prove that a formula is continuously differentiable where the base of a fractional power reaches zero.

A power r = gᵃ with 0 < a < 1 is infinitely steep at g = 0, and yet a formula E that contains it can be
C¹ there, as g·√g and v·|v|^0.3 are. The part of E's gradient that passes through r is ∂E/∂r·a·gᵃ⁻¹·∇g. If
g ≥ 0 and ∇g is bounded, it is enough that this part falls to zero with g. That is shown by counting the
powers of g in it: in g·√g, the factor g has the order 1 and the slope of √g the order -1/2, so it is O(√g).

A power is stored by way of sqrt(g) or log(g), as `patterns.py` shows. That term is called its root here.
"""

import math
from typing import NamedTuple

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.patterns import general_power

ZERO_AT_ZERO = ("sin", "tanh", "atan", "asin", "abs")
"""The functions with f(0) = 0 and a bounded slope there."""

_ROUNDING = 1e-9  # of a sum of exponents


class _Orders(NamedTuple):
    """Near g = 0 an expression is O(g^value), and its gradient's part through the root is O(g^slope).

    `slope` is inf if no part passes through the root, and -inf if nothing is known of that part.
    """

    value: float
    slope: float


_UNKNOWN = _Orders(value=0, slope=-math.inf)


def exponent_of(node: ex.Expression, root: ex.Expression) -> float | None:
    """Return a if `node` is gᵃ for a constant a > 0, stored by way of `root`. Otherwise return None."""
    if node is root:
        return 0.5 if root.operation == "sqrt" else None
    power = general_power(node)
    if power is None or power.logarithm is not root or power.exponent.variables:
        return None
    [exponent] = ex.evaluate([power.exponent], {})
    return float(exponent) if _ROUNDING < exponent < math.inf else None


def slope_vanishes_with_base(root: ex.Expression, row: ex.Expression) -> bool:
    """Tell whether the part of the row's gradient that passes through `root` falls to zero with its base g.

    The caller shows that the base is never negative, and that every other operation has a bounded slope or
    is such a root itself, with none of them in the base of another.
    """
    [base] = root.operands
    of_first_order = {base}
    if base.operation == "abs":  # v is as small as abs(v)
        of_first_order.update(base.operands)

    def rule(node: ex.Expression, *operands: _Orders) -> _Orders:
        if exponent := exponent_of(node, root):
            return _Orders(value=exponent, slope=exponent - 1)
        if node is root:  # log(g), which has a bound only as a part of a power
            return _UNKNOWN
        if node in of_first_order:
            return _Orders(value=1, slope=math.inf)
        if not operands:  # a number, or any other variable
            return _Orders(value=0, slope=math.inf)
        return _chain_rule(node.operation, *operands)

    [whole] = ex.fold([row], rule)
    return bool(whole.slope > _ROUNDING)


def _chain_rule(operation: str, *operands: _Orders) -> _Orders:
    """Carry the operands' orders through one operation. They add in a product, and a sum has the least."""
    if len(operands) == 1:  # f(a)' = f'(a)·a'
        [a] = operands
        if operation == "sqrt" and a.slope < math.inf:  # the root of a sum of squares can undo a power
            return _UNKNOWN
        return _Orders(value=a.value if operation in ZERO_AT_ZERO else 0, slope=a.slope)
    a, b = operands
    if operation == "add":
        return _Orders(value=min(a.value, b.value), slope=min(a.slope, b.slope))
    if operation == "mul":  # (ab)' = a'b + ab'
        return _Orders(value=a.value + b.value, slope=min(a.slope + b.value, b.slope + a.value))
    # (a/b)' = a'/b - ab'/b², where b is not zero
    return _Orders(value=a.value, slope=min(a.slope, b.slope + a.value))
