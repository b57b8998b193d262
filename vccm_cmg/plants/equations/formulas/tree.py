"""The stored form of an expression: a number, a name, or `[operation, operand, ...]`.

Reading looks each operation up in a fixed table and computes nothing. SymPy expressions take the same
way in, so every plant that can be built can be stored and read again.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.numerics.expression import ONE, OPERATIONS, ZERO, Expression, apply, number, variable
from vccm_cmg.plants.equations.formulas.stand_ins import stand_in

Tree = Any
_OPERANDS = {**{name: ufunc.nin for name, ufunc in OPERATIONS.items() if name != "sign"}, "pow": 2}
FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "atan", "asin", "acos", "abs")


def read_trees(trees: Sequence[Tree], names: Collection[str], key: str) -> list[Expression]:
    """Build expressions in the variables `names`.

    Raises:
        InputError: starting with `key`, for an unknown operation or name, or a size past the limits.
    """
    budget = limits.EXPRESSION_NODES

    def read(tree: Tree, depth: int) -> Expression:
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise InputError(f"{key}: has more than the limit of {limits.EXPRESSION_NODES} terms")
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"{key}: nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if isinstance(tree, str):
            if tree not in names:
                raise InputError(
                    f"{key}: holds the symbol {tree:.60}, which is not one of {', '.join(names)}; "
                    "substitute a number for it"
                )
            return variable(tree)
        if type(tree) in (int, float) and abs(tree) < 1e308:
            return number(tree)
        if not (isinstance(tree, list) and tree and isinstance(tree[0], str) and tree[0] in _OPERANDS):
            raise InputError(f"{key}: {tree!r:.60} is no finite number, symbol or known operation")
        operation, *operands = tree
        if len(operands) != _OPERANDS[operation] and (operation not in ("add", "mul") or len(operands) < 2):
            raise InputError(f"{key}: {operation} cannot take {len(operands)} operands")
        if operation == "pow":
            if type(operands[1]) is not int or abs(operands[1]) > limits.EXPRESSION_POWER:
                raise InputError(
                    f"{key}: a power must be whole and at most {limits.EXPRESSION_POWER} in size"
                )
            return _power(read(operands[0], depth + 1), operands[1])
        parts = [read(operand, depth + 1) for operand in operands]
        while len(parts) > 2:  # in pairs, which keeps a long sum shallow
            parts = [*parts[2:], apply(operation, *parts[:2])]
        return apply(operation, *parts)

    return [read(tree, 0) for tree in trees]


def _power(base: Expression, exponent: int) -> Expression:
    if exponent <= 0:
        return ONE / _power(base, -exponent) if exponent else ONE
    half = _power(base, exponent // 2)
    return ZERO if base is ZERO else half * half * (base if exponent % 2 else ONE)


def power(base: Tree, exponent: Tree, value: float | None) -> Tree:
    """Return the tree of a power. `value` is the exponent's, if that is a constant."""
    if value is None or not (2 * value).is_integer():
        return ["exp", ["mul", exponent, ["log", base]]]
    return ["pow", base, int(value)] if value.is_integer() else ["pow", ["sqrt", base], round(2 * value)]


def applied(function: str, x: Tree) -> Tree:
    """Return the tree of one of the `FUNCTIONS`."""
    rewritten = {
        "tan": ["div", ["sin", x], ["cos", x]],
        "sinh": ["div", ["add", ["exp", x], ["div", -1, ["exp", x]]], 2],
        "cosh": ["div", ["add", ["exp", x], ["div", 1, ["exp", x]]], 2],
        "acos": ["add", math.pi / 2, ["mul", -1, ["asin", x]]],
    }
    return rewritten.get(function, [function, x])


def from_sympy(expressions: Any, key: str) -> list[Tree]:
    """Convert a list or matrix of SymPy expressions and numbers. Text is refused, as parsing it runs code.

    Raises:
        InputError: starting with `key`, and naming what is not supported.
    """
    import sympy

    def convert(e: Any, depth: int) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"{key}: nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if e.is_Symbol:
            return e.name
        if e.is_Rational and abs(e.p) < 1e300 and e.q < 1e300:
            return _whole(e.p) if e.q == 1 else ["div", _whole(e.p), _whole(e.q)]
        if e.is_Float:
            return float(e)
        if e in (sympy.pi, sympy.E):
            return math.pi if e == sympy.pi else ["exp", 1]
        if not e.args or (name := type(e).__name__.lower()) not in (*_OPERANDS, *FUNCTIONS):
            advice = stand_in(type(e).__name__) or f"use finite reals, arithmetic, {', '.join(FUNCTIONS)}"
            raise InputError(f"{key}: {e!s:.60} is not supported; {advice}")
        x, *rest = (convert(argument, depth + 1) for argument in e.args)
        if name == "pow":
            return power(x, rest[0], float(e.exp) if e.exp.is_number and e.exp.is_real else None)
        return [name, x, *rest] if rest else applied(name, x)

    try:
        entries = [sympy.sympify(entry, strict=True) for entry in listed(expressions)]
    except sympy.SympifyError:
        raise InputError(f"{key}: expected SymPy expressions, not {expressions!r:.60}") from None
    return [convert(entry, 0) for entry in entries]


def renamed(tree: Tree, names: Mapping[str, str]) -> Tree:
    """Rename the variables of a tree that has been read."""
    if isinstance(tree, list):
        return [tree[0], *(renamed(operand, names) for operand in tree[1:])]
    return names.get(tree, tree)


def listed(items: Any) -> list[Any]:
    """Return the entries of a list, tuple or matrix; one thing alone counts as a list of one."""
    return list(items) if hasattr(items, "__len__") and not isinstance(items, str) else [items]


def _whole(value: int) -> Tree:
    """Write an integer exactly, as a sum of floats if one cannot hold it."""
    rest = value - int(float(value))
    return ["add", float(value), _whole(rest)] if rest else value
