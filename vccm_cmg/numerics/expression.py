"""Expressions as plain data, with their derivatives and their values.

SymPy is how users write a plant, but it is kept away from stored files: even its constructors compute,
so a short file could keep them busy for ever. Here nothing is simplified except sums and products with
zero and one. So no constant is ever rounded, and the proof sees the numbers that were written.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

from vccm_cmg.arrays import Scalar

OPERATIONS: dict[str, np.ufunc] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.true_divide,
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "atan": np.arctan,
    "asin": np.arcsin,
    "abs": np.abs,
    "sign": np.sign,  # only as the derivative of abs: a jump has no differential dynamics
}
UNPROVABLE = ("atan", "asin", "abs", "sign")
"""The operations that intervals and jets do not know."""


class Expression:
    """A number, a variable or an operation. Equal expressions are one object, so shared parts cost once."""

    _known: ClassVar[WeakValueDictionary[tuple[Any, ...], "Expression"]] = WeakValueDictionary()
    operation: str
    operands: tuple["Expression", ...]
    value: Any
    variables: frozenset[str]

    def __new__(
        cls, operation: str, operands: tuple["Expression", ...] = (), value: Any = None
    ) -> "Expression":
        if (node := cls._known.get((operation, operands, value))) is None:
            node = cls._known[operation, operands, value] = super().__new__(cls)
            node.operation, node.operands, node.value = operation, operands, value
            own = frozenset([value] if operation == "variable" else [])
            node.variables = own.union(*(operand.variables for operand in operands))
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.operation, self.operands, self.value)

    def __add__(self, other: "Expression") -> "Expression":
        return other if self is ZERO else self if other is ZERO else Expression("add", (self, other))

    def __sub__(self, other: "Expression") -> "Expression":
        return self + number(-1) * other

    def __mul__(self, other: "Expression") -> "Expression":
        if ZERO in (self, other):
            return ZERO
        return other if self is ONE else self if other is ONE else Expression("mul", (self, other))

    def __truediv__(self, other: "Expression") -> "Expression":
        return self if self is ZERO or other is ONE else Expression("div", (self, other))


def number(value: float) -> Expression:
    return Expression("number", value=float(value))


def variable(name: str) -> Expression:
    return Expression("variable", value=name)


ZERO, ONE = number(0), number(1)


def apply(operation: str, *operands: Expression) -> Expression:
    """Build one of `OPERATIONS`."""
    if operation in ("add", "mul", "div"):
        a, b = operands
        return a + b if operation == "add" else a * b if operation == "mul" else a / b
    return Expression(operation, operands)


def total(terms: Iterable[Expression]) -> Expression:
    return functools.reduce(Expression.__add__, terms, ZERO)


def ordered(roots: Iterable[Expression]) -> list[Expression]:
    """Return each distinct part once, operands first."""
    done: dict[Expression, None] = {}
    waiting = list(roots)
    while waiting:
        missing = [operand for operand in waiting[-1].operands if operand not in done]
        if missing:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def fold(roots: Sequence[Expression], rule: Callable[..., Any]) -> list[Any]:
    """Compute `rule(node, *its operands' results)` from the leaves up, and return the roots' results."""
    results: dict[Expression, Any] = {}
    for node in ordered(roots):
        results[node] = rule(node, *(results[operand] for operand in node.operands))
    return [results[root] for root in roots]


def substitute(roots: Sequence[Expression], names: Mapping[str, str]) -> list[Expression]:
    """Rename variables."""
    return compose(roots, {old: variable(new) for old, new in names.items()})


def compose(roots: Sequence[Expression], values: Mapping[str, Expression]) -> list[Expression]:
    """Put an expression in the place of each variable that `values` names."""

    def rule(node: Expression, *operands: Expression) -> Expression:
        if node.operation == "variable":
            return values.get(node.value, node)
        return apply(node.operation, *operands) if operands else node

    return fold(roots, rule)


_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {  # of the result f, and its operand x
    "sin": lambda f, x: apply("cos", x),
    "cos": lambda f, x: ZERO - apply("sin", x),
    "exp": lambda f, x: f,
    "log": lambda f, x: ONE / x,
    "sqrt": lambda f, x: number(0.5) / f,
    "tanh": lambda f, x: ONE - f * f,
    "atan": lambda f, x: ONE / (ONE + x * x),
    "asin": lambda f, x: ONE / apply("sqrt", ONE - x * x),
    "abs": lambda f, x: apply("sign", x),
    "sign": lambda f, x: ZERO,
}


def derivative(roots: Sequence[Expression], name: str) -> list[Expression]:
    """Differentiate each expression by one variable."""

    def rule(node: Expression, *slopes: Expression) -> Expression:
        if name not in node.variables:
            return ZERO
        if len(slopes) < 2:
            return _SLOPES[node.operation](node, *node.operands) * slopes[0] if slopes else ONE
        (a, b), (da, db) = node.operands, slopes
        if node.operation == "add":
            return da + db
        return da * b + a * db if node.operation == "mul" else (da - node * db) / b

    return fold(roots, rule)


def jacobian(roots: Sequence[Expression], names: Sequence[str]) -> list[Expression]:
    """Return the Jacobian's entries, row after row."""
    return [entry for row in zip(*(derivative(roots, name) for name in names), strict=True) for entry in row]


def degree(roots: Sequence[Expression], name: str) -> float:
    """Bound the polynomial degree in one variable from above; `inf` if it may be no polynomial."""

    def rule(node: Expression, *degrees: float) -> float:
        if name not in node.variables:
            return 0
        if node.operation == "div":
            return math.inf if degrees[1] else degrees[0]
        if node.operation in ("add", "mul"):
            return max(degrees) if node.operation == "add" else sum(degrees)
        return math.inf if degrees else 1

    return max(fold(roots, rule), default=0)


def evaluate(
    roots: Sequence[Expression], values: Mapping[str, Scalar], constant: Callable[[float], Scalar] = float
) -> list[Scalar]:
    """Evaluate on floats, arrays, intervals or jets. What is undefined comes out as NaN or infinite."""

    def rule(node: Expression, *operands: Scalar) -> Scalar:
        if operands:
            return OPERATIONS[node.operation](*operands)
        return values[node.value] if node.operation == "variable" else constant(node.value)

    with np.errstate(all="ignore"):
        return fold(roots, rule)
