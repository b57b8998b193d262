"""Prove that a formula is continuously differentiable although it contains a kink.

A kink is a term k = abs(g) or k = sqrt(g₁² + g₂² + ...). Its gradient is bounded, but jumps where k = 0. The
part of a formula E's gradient that passes through k is ∂E/∂k·∇k. So E is still C¹ if ∂E/∂k is zero wherever
k is. In the drag E = v·abs(v), for example, ∂E/∂k = v.
"""

from collections.abc import Sequence
from typing import NamedTuple

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.patterns import squared_parts, vanishing_factors
from vccm_cmg.plants.equations.formulas.powers import ZERO_AT_ZERO, exponent_of
from vccm_cmg.plants.equations.formulas.zeros import Ranges, find_zero, keeps_its_sign


class _AtTheKink(NamedTuple):
    """What the form of an expression E shows of it wherever a kink k is zero. False means "not shown"."""

    zero: bool  # E = 0
    flat: bool  # ∂E/∂k = 0


def parts_of_kink(term: ex.Expression, ranges: Ranges) -> list[ex.Expression]:
    """Return the g of abs(g), or the g_i of sqrt(g₁² + g₂² + ...). The kink is where all of them are zero.

    The list is empty for any other term, and for abs(g) if g keeps its sign, as that is just g or -g.
    """
    if term.operation == "abs" and not keeps_its_sign(term.operands[0], ranges):
        return [term.operands[0]]
    if term.operation == "sqrt":
        return squared_parts(term.operands[0])
    return []


def is_flat_at_kink(
    row: ex.Expression, kink: ex.Expression, parts: Sequence[ex.Expression], roots: Sequence[ex.Expression]
) -> bool:
    """Tell whether ∂row/∂kink is proved to be zero wherever the kink is.

    Args:
        parts: those of `parts_of_kink`.
        roots: the terms sqrt(g) and log(g) of the row for which `powers.slope_vanishes_with_base` holds.
            Where g is the kink itself, as in v·abs(v)^0.5, nothing is left to prove of that power.
    """
    roots_of_kink = [root for root in roots if root.operands[0] is kink]
    zero_at_kink = _zero_with(parts)

    def rule(node: ex.Expression, *operands: _AtTheKink) -> _AtTheKink:
        if node is kink:
            return _AtTheKink(zero=True, flat=False)
        if node in zero_at_kink or any(exponent_of(node, root) for root in roots_of_kink):
            return _AtTheKink(zero=True, flat=True)
        if not operands:  # a number, or any other variable
            return _AtTheKink(zero=False, flat=True)
        return _chain_rule(node.operation, *operands)

    [whole] = ex.fold([row], rule)
    return bool(whole.flat)


def _zero_with(parts: Sequence[ex.Expression]) -> set[ex.Expression]:
    """Return expressions that are zero wherever all the parts are: those themselves, and v for a part 2·v."""
    zero = set(parts)
    for part in parts:
        factors = list(vanishing_factors(part))
        varying = [factor for factor in factors if factor.variables]
        constants = [factor for factor in factors if not factor.variables]
        if len(varying) == 1 and all(find_zero(constant, {}) is None for constant in constants):
            zero.update(varying)
    return zero


def _chain_rule(operation: str, *operands: _AtTheKink) -> _AtTheKink:
    """Carry what is known of the operands through one operation. A prime is ∂/∂k."""
    if len(operands) == 1:  # f(a)' = f'(a)·a'
        [a] = operands
        return _AtTheKink(zero=a.zero and operation in (*ZERO_AT_ZERO, "sqrt"), flat=a.flat)
    a, b = operands
    if operation == "add":
        return _AtTheKink(zero=a.zero and b.zero, flat=a.flat and b.flat)
    if operation == "mul":  # (ab)' = a'b + ab'
        return _AtTheKink(zero=a.zero or b.zero, flat=(a.flat or b.zero) and (b.flat or a.zero))
    return _AtTheKink(zero=a.zero, flat=a.flat and (b.flat or a.zero))  # (a/b)' = a'/b - ab'/b²
