"""Powers that are not whole, where their base reaches zero.

A power r = gᵃ with 0 < a < 1 is infinitely steep at g = 0, and yet a formula E that holds it can be
continuously differentiable there, as g·√g and v·|v|^0.3 are. The part of E's gradient that passes through r
is ∂E/∂r·a·gᵃ⁻¹·∇g. If g ≥ 0 and ∇g is bounded, it is enough that this part falls to zero with g. That is
shown by counting the powers of g in it.
"""

import math
from typing import NamedTuple

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.printing import logarithm_in_power

ZERO_AT_ZERO = ("sin", "tanh", "atan", "asin", "abs")
"""The functions with f(0) = 0 and a bounded slope there."""

_ROUNDING = 1e-9  # of a sum of exponents


class _Orders(NamedTuple):
    """Powers of g that bound an expression near g = 0, up to a constant factor."""

    value: float
    slope: float  # of the part of its gradient that passes through the root; inf if none does


def exponent_of(node: ex.Expression, root: ex.Expression) -> float | None:
    """Return a if `node` is gᵃ for a constant a > 0, by way of `root`, which is sqrt(g) or log(g)."""
    if node is root:
        return 0.5 if root.operation == "sqrt" else None
    if logarithm_in_power(node) is not root or (exponent := node.operands[0].operands[0]).variables:
        return None
    value = float(ex.evaluate([exponent], {})[0])
    return value if _ROUNDING < value < math.inf else None


def levels_off(root: ex.Expression, row: ex.Expression) -> bool:
    """Tell whether the part of the row's gradient that passes through `root` falls to zero with its base.

    The caller shows that the base is never negative, and that every other operation has a bounded slope or
    is such a root itself, with none of them in the base of another.
    """
    base = root.operands[0]
    as_small = {base, *(base.operands if base.operation == "abs" else ())}

    def rule(node: ex.Expression, *operands: _Orders) -> _Orders:
        if exponent := exponent_of(node, root):
            return _Orders(exponent, exponent - 1)
        if node is root:  # a logarithm, which only a power takes away
            return _Orders(0, -math.inf)
        if node in as_small or not operands:
            return _Orders(1 if node in as_small else 0, math.inf)
        a, b = operands[0], operands[-1]
        if node.operation == "add":
            return _Orders(min(a.value, b.value), min(a.slope, b.slope))
        if node.operation == "mul":  # (ab)' = a'b + ab'
            return _Orders(a.value + b.value, min(a.slope + b.value, b.slope + a.value))
        if node.operation == "div":  # (a/b)' = a'/b - ab'/b², where b is not zero
            return _Orders(a.value, min(a.slope, b.slope + a.value))
        if node.operation == "sqrt" and a.slope < math.inf:  # of a sum of squares, it can undo a power
            return _Orders(0, -math.inf)
        return _Orders(a.value if node.operation in ZERO_AT_ZERO else 0, a.slope)

    return bool(ex.fold([row], rule)[0].slope > _ROUNDING)
