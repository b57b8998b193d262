"""The expression graph: formulas as plain data, with their derivatives and their values.

A graph is read from a user's formulas, or traced from Python code (`tracing`). It can be evaluated here on
anything that has NumPy's arithmetic, or recorded as a `Tape` for compiled code.

SymPy is how users write a plant, but it is kept away from stored files: even its constructors compute,
so a short file could keep them busy for ever. Here nothing is simplified except sums and products with
zero and one. So no constant is ever rounded, and the proof sees the numbers that were written.
"""

import functools
import math
import threading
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
"""The operations of a formula, each with its NumPy function. a - b is written a + (-1)·b."""
UNPROVABLE = ("atan", "asin", "abs", "sign")
"""The operations that intervals and jets do not know."""


class Expression:
    """A number, a variable or an operation. Equal expressions are one object, so shared parts cost once.

    Attributes:
        operation: "number", "variable", or the name of an operation on the `operands`.
        value: a number's float, or a variable's name.
        variables: the names of all the variables that it contains.
    """

    _known: ClassVar[WeakValueDictionary[tuple[Any, ...], "Expression"]] = WeakValueDictionary()
    _lock: ClassVar = threading.Lock()  # a Dask worker runs its tasks in threads
    operation: str
    operands: tuple["Expression", ...]
    value: Any
    variables: frozenset[str]

    def __new__(
        cls, operation: str, operands: tuple["Expression", ...] = (), value: Any = None
    ) -> "Expression":
        with cls._lock:
            if (node := cls._known.get((operation, operands, value))) is None:
                node = super().__new__(cls)
                node.operation, node.operands, node.value = operation, operands, value
                own = frozenset([value] if operation == "variable" else [])
                node.variables = own.union(*(operand.variables for operand in operands))
                cls._known[operation, operands, value] = node
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.operation, self.operands, self.value)

    def __add__(self, other: "Expression") -> "Expression":
        if self is ZERO:
            return other
        if other is ZERO:
            return self
        return Expression("add", (self, other))

    def __sub__(self, other: "Expression") -> "Expression":
        return self + MINUS_ONE * other

    def __mul__(self, other: "Expression") -> "Expression":
        if self is ZERO or other is ZERO:
            return ZERO
        if self is ONE:
            return other
        if other is ONE:
            return self
        return Expression("mul", (self, other))

    def __truediv__(self, other: "Expression") -> "Expression":
        if self is ZERO or other is ONE:
            return self
        return Expression("div", (self, other))


def number(value: float) -> Expression:
    return Expression("number", value=float(value))


def variable(name: str) -> Expression:
    return Expression("variable", value=name)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
_ARITHMETIC = {"add": Expression.__add__, "mul": Expression.__mul__, "div": Expression.__truediv__}


def apply(operation: str, *operands: Expression) -> Expression:
    """Return the operation with this name on the operands, simplified as the operators do."""
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](*operands)
    return Expression(operation, operands)


def total(terms: Iterable[Expression]) -> Expression:
    """Return the sum of the terms."""
    return functools.reduce(Expression.__add__, terms, ZERO)


def ordered(roots: Iterable[Expression]) -> list[Expression]:
    """Return each distinct part once, operands first. A graph may be too deep for recursion."""
    done: dict[Expression, None] = {}  # a set that keeps its order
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


# The derivative df/dx of each function, written in its result f and its operand x.
_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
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
        if node.operation == "variable":
            return ONE
        if node.operation in _SLOPES:  # the chain rule
            return _SLOPES[node.operation](node, *node.operands) * slopes[0]
        if node.operation not in _ARITHMETIC:
            raise ValueError(f"{node.operation} has no derivative")
        a, b = node.operands
        da, db = slopes
        if node.operation == "add":
            return da + db
        if node.operation == "mul":
            return da * b + a * db
        return (da - node * db) / b  # the quotient rule, as node = a/b

    return fold(roots, rule)


def jacobian(roots: Sequence[Expression], names: Sequence[str]) -> list[Expression]:
    """Return the Jacobian's entries, row after row."""
    columns = [derivative(roots, name) for name in names]
    return [entry for row in zip(*columns, strict=True) for entry in row]


def degree(roots: Sequence[Expression], name: str) -> float:
    """Bound the polynomial degree in one variable from above; `inf` if it may be no polynomial."""

    def rule(node: Expression, *degrees: float) -> float:
        if name not in node.variables:
            return 0
        if node.operation == "variable":
            return 1
        if node.operation == "add":
            return max(degrees)
        if node.operation == "mul":
            return sum(degrees)
        if node.operation == "div":
            numerator, denominator = degrees
            return numerator if denominator == 0 else math.inf
        return math.inf

    return max(fold(roots, rule), default=0)


def evaluate(
    roots: Sequence[Expression], values: Mapping[str, Scalar], constant: Callable[[float], Scalar] = float
) -> list[Scalar]:
    """Evaluate on floats, arrays, intervals or jets. What is undefined comes out as NaN or infinite.

    Args:
        values: the value of each variable.
        constant: converts each number. With `Interval`, arithmetic among the numbers is enclosed too.
    """

    def rule(node: Expression, *operands: Scalar) -> Scalar:
        if operands:
            return OPERATIONS[node.operation](*operands)
        return values[node.value] if node.operation == "variable" else constant(node.value)

    with np.errstate(all="ignore"):
        return fold(roots, rule)
