"""The stored form of an expression: a number, a name, or `[operation, operand, ...]`.

So 2·sin(angle) is the tree ["mul", 2, ["sin", "angle"]], which JSON can store.

Reading looks each operation up in a fixed table and computes nothing. SymPy expressions take the same
way in, so every plant that can be built can be stored and read again.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.numerics.expression import ONE, OPERATIONS, Expression, apply, number, variable
from vccm_cmg.plants.equations.formulas.stand_ins import stand_in

Tree = Any
_OPERAND_COUNTS = {name: ufunc.nin for name, ufunc in OPERATIONS.items() if name != "sign"} | {"pow": 2}
"""The operations that a tree may contain. "add" and "mul" also take more operands than two."""
FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "atan", "asin", "acos", "abs")
"""The functions that a user may write."""


def read_trees(trees: Sequence[Tree], names: Collection[str], key: str) -> list[Expression]:
    """Build expressions in the variables `names`.

    Raises:
        InputError: starting with `key`, for an unknown operation or name, or a size past the limits.
    """
    reader = _TreeReader(names, key)
    return [reader.read(tree, depth=0) for tree in trees]


class _TreeReader:
    """Checks trees and builds their expressions. All the trees that it reads share one limit on size."""

    def __init__(self, names: Collection[str], key: str) -> None:
        self._names = names
        self._key = key
        self._nodes_read = 0

    def read(self, tree: Tree, depth: int) -> Expression:
        self._nodes_read += 1
        if self._nodes_read > limits.EXPRESSION_NODES:
            raise self._error(f"has more than the limit of {limits.EXPRESSION_NODES} terms")
        if depth > limits.EXPRESSION_DEPTH:
            raise self._error(f"nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if isinstance(tree, str):
            return self._variable(tree)
        if type(tree) in (int, float) and abs(tree) < 1e308:  # so neither a bool nor NaN
            return number(tree)

        self._check_operation(tree)
        operation, *operands = tree
        if operation == "pow":
            base, exponent = operands
            if type(exponent) is not int or abs(exponent) > limits.EXPRESSION_POWER:
                raise self._error(f"a power must be whole and at most {limits.EXPRESSION_POWER} in size")
            return _whole_power(self.read(base, depth + 1), exponent)
        return _applied_in_pairs(operation, [self.read(operand, depth + 1) for operand in operands])

    def _variable(self, name: str) -> Expression:
        if name not in self._names:
            raise self._error(
                f"holds the symbol {name:.60}, which is not one of {', '.join(self._names)}; "
                "substitute a number for it"
            )
        return variable(name)

    def _check_operation(self, tree: Tree) -> None:
        """Raise `InputError` unless the tree is a known operation with a fitting number of operands."""
        operation = tree[0] if isinstance(tree, list) and tree else None
        if not isinstance(operation, str) or operation not in _OPERAND_COUNTS:
            raise self._error(f"{tree!r:.60} is no finite number, symbol or known operation")
        count = len(tree) - 1
        fits = count >= 2 if operation in ("add", "mul") else count == _OPERAND_COUNTS[operation]
        if not fits:
            raise self._error(f"{operation} cannot take {count} operands")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._key}: {problem}")


def _applied_in_pairs(operation: str, operands: list[Expression]) -> Expression:
    """Apply an operation. Many operands are paired up, as in (a + b) + (c + d), to keep a sum shallow."""
    waiting = deque(operands)
    while len(waiting) > 2:
        waiting.append(apply(operation, waiting.popleft(), waiting.popleft()))
    return apply(operation, *waiting)


def _whole_power(base: Expression, exponent: int) -> Expression:
    """Build base^exponent by repeated squaring."""
    if exponent == 0:
        return ONE
    if exponent < 0:
        return ONE / _whole_power(base, -exponent)
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def power(base: Tree, exponent: Tree, value: float | None) -> Tree:
    """Return the tree of a power. `value` is the exponent's, if that is a constant."""
    if value is None or not (2 * value).is_integer():
        return ["exp", ["mul", exponent, ["log", base]]]
    if value.is_integer():
        return ["pow", base, int(value)]
    return ["pow", ["sqrt", base], round(2 * value)]


def applied(function: str, x: Tree) -> Tree:
    """Return the tree of one of the `FUNCTIONS` of x. Those that are no operation are rewritten."""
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

    try:
        entries = [sympy.sympify(entry, strict=True) for entry in listed(expressions)]
    except sympy.SympifyError:
        raise InputError(f"{key}: expected SymPy expressions, not {expressions!r:.60}") from None
    return [_converted(entry, key, depth=0) for entry in entries]


def _converted(term: Any, key: str, depth: int) -> Tree:
    """Return the tree of one SymPy expression."""
    import sympy

    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(f"{key}: nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
    if term.is_Symbol:
        return term.name
    if term.is_Rational and abs(term.p) < 1e300 and term.q < 1e300:  # p/q
        return _whole(term.p) if term.q == 1 else ["div", _whole(term.p), _whole(term.q)]
    if term.is_Float:
        return float(term)
    if term == sympy.pi:
        return math.pi
    if term == sympy.E:
        return ["exp", 1]

    operation = type(term).__name__.lower()
    if not term.args or operation not in (*_OPERAND_COUNTS, *FUNCTIONS):
        advice = stand_in(type(term).__name__) or f"use finite reals, arithmetic, {', '.join(FUNCTIONS)}"
        raise InputError(f"{key}: {term!s:.60} is not supported; {advice}")
    operands = [_converted(argument, key, depth + 1) for argument in term.args]
    if operation == "pow":
        base, exponent = operands
        is_constant = term.exp.is_number and term.exp.is_real
        return power(base, exponent, float(term.exp) if is_constant else None)
    return applied(operation, operands[0]) if len(operands) == 1 else [operation, *operands]


def renamed(tree: Tree, names: Mapping[str, str]) -> Tree:
    """Rename the variables of a tree that `read_trees` has accepted."""
    if isinstance(tree, list):
        operation, *operands = tree
        return [operation, *(renamed(operand, names) for operand in operands)]
    return names.get(tree, tree)


def listed(items: Any) -> list[Any]:
    """Return the entries of a list, tuple or matrix; one thing alone counts as a list of one."""
    return list(items) if hasattr(items, "__len__") and not isinstance(items, str) else [items]


def _whole(value: int) -> Tree:
    """Write an integer exactly, as a sum of floats if it has too many digits for one."""
    rest = value - int(float(value))
    return ["add", float(value), _whole(rest)] if rest else value
