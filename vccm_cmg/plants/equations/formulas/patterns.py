"""Recognise what a user wrote in the expression that stores it.

An expression has only a few operations, so `tree.py` stores the others by way of them:

    tan(x)                            sin(x)/cos(x)
    g^(n/2), for an odd n             a product of n times sqrt(g)
    g^a, where 2a is not whole        exp(a·log(g))
"""

from collections.abc import Iterator
from typing import NamedTuple

from vccm_cmg.numerics import expression as ex


class GeneralPower(NamedTuple):
    """The parts of base^exponent, as stored in exp(exponent·logarithm), where logarithm = log(base)."""

    base: ex.Expression
    exponent: ex.Expression
    logarithm: ex.Expression


def general_power(node: ex.Expression) -> GeneralPower | None:
    """Return the parts of exp(a·log(g)), or None if `node` has another form."""
    if node.operation != "exp":
        return None
    [product] = node.operands
    if product.operation != "mul":
        return None
    exponent, logarithm = product.operands
    if logarithm.operation != "log":
        return None
    [base] = logarithm.operands
    return GeneralPower(base, exponent, logarithm)


def halves_in_power(node: ex.Expression, root: ex.Expression) -> int:
    """Return n if `node` is a product of n times `root` = sqrt(g), and so is g^(n/2). Otherwise return 0."""

    def rule(part: ex.Expression, *counts: int) -> int:
        if part is root:
            return 1
        return sum(counts) if part.operation == "mul" and all(counts) else 0

    [count] = ex.fold([node], rule)
    return int(count)


def is_tangent(quotient: ex.Expression) -> bool:
    """Tell whether a quotient is sin(x)/cos(x)."""
    top, bottom = quotient.operands
    return top.operation == "sin" and bottom.operation == "cos" and top.operands == bottom.operands


def vanishing_factors(product: ex.Expression) -> Iterator[ex.Expression]:
    """Yield the parts of which one must be zero for the whole to be. For abs(a)·b/c they are a and b."""
    waiting = [product]
    seen = set()
    while waiting:
        node = waiting.pop()
        if node in seen:
            continue
        seen.add(node)
        if node.operation == "mul":
            waiting += node.operands
        elif node.operation in ("div", "abs", "sqrt"):
            waiting.append(node.operands[0])
        elif power := general_power(node):
            waiting.append(power.base)
        elif node.operation != "exp":  # which is never zero
            yield node


def squared_parts(total: ex.Expression) -> list[ex.Expression]:
    """Return the g_i if `total` is Σ c_i·g_i² with numbers c_i > 0. Otherwise return an empty list."""

    def rule(node: ex.Expression, *parts: list[ex.Expression]) -> list[ex.Expression]:
        if node.operation not in ("add", "mul", "div"):
            return []
        left, right = node.operands
        left_parts, right_parts = parts
        if node.operation == "add":
            return list(dict.fromkeys(left_parts + right_parts)) if left_parts and right_parts else []
        if node.operation == "mul" and left is right:
            return [left]
        if _is_positive_number(right):
            return left_parts
        if node.operation == "mul" and _is_positive_number(left):
            return right_parts
        return []

    [squared] = ex.fold([total], rule)
    return list(squared)


def _is_positive_number(node: ex.Expression) -> bool:
    return node.operation == "number" and node.value > 0
