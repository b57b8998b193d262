"""Turn Python code that is written with operators into `Expression`s, by running it on symbols.

The formulas that are exported or proved are then the model's own, and not a second copy of them.
"""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from vccm_cmg.arrays import Scalar
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.expression import ZERO, Expression, apply, number


def trace(function: Callable[..., Sequence[Scalar]], *arguments: Sequence[Any]) -> list[Expression]:
    """Return the vector `function(*arguments)`. Each argument is a list, or nested lists, of expressions."""
    return [_expression(entry) for entry in function(*map(_symbols, arguments))]


def trace_kernel(kernel: Callable[..., Any], constants: Any, *signals: Sequence[Any]) -> list[Expression]:
    """Return the vector `kernel(constants, *signals)` of a compiled kernel, whose signals are arrays."""
    original = _interpreted(kernel)

    def on_lists(*lists: Sequence[Any]) -> Any:
        return original(constants, *(np.array(symbols, dtype=object) for symbols in lists))

    return trace(on_lists, *signals)


def _operator(build: Callable[[Expression, Expression], Expression]) -> Callable[["Symbol", Scalar], Any]:
    """Return the method for a binary operator, which records `build(self, other)`."""

    def method(self: "Symbol", other: Scalar) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # NumPy then applies the operator to each entry
        return Symbol(build(self.expression, _expression(other)))

    return method


def _function(operation: str) -> Callable[["Symbol"], "Symbol"]:
    """Return the method that records a function of one operand."""
    return lambda self: Symbol(apply(operation, self.expression))


class Symbol:
    """A stand-in for a float, which records what is done with it. To branch on one is a `TypeError`."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    __add__ = _operator(lambda own, other: own + other)
    __sub__ = _operator(lambda own, other: own - other)
    __mul__ = _operator(lambda own, other: own * other)
    __truediv__ = _operator(lambda own, other: own / other)
    __radd__ = _operator(lambda own, other: other + own)
    __rsub__ = _operator(lambda own, other: other - own)
    __rmul__ = _operator(lambda own, other: other * own)
    __rtruediv__ = _operator(lambda own, other: other / own)

    # On an object that is no number, `np.sin` calls the method `sin`, and so on.
    sin = _function("sin")
    cos = _function("cos")
    exp = _function("exp")
    log = _function("log")
    sqrt = _function("sqrt")
    tanh = _function("tanh")
    arctan = _function("atan")
    arcsin = _function("asin")
    __abs__ = _function("abs")

    def __neg__(self) -> "Symbol":
        return Symbol(ZERO - self.expression)

    def slip(self, slip_speed: float) -> "Symbol":
        """Return the share of dry friction, from -1 to 1, that acts at this speed. For affine forms only.

        It stands for any of three models: tanh(speed / slip_speed), the speed's sign, and sticking.
        """
        return Symbol(apply("slip", self.expression, number(slip_speed)))

    def named(self, variable: "Symbol") -> "Symbol":
        """Return the same value, with its remainder turned into `variable`. For affine forms only.

        A remainder grows each time it is used, whereas a variable's effects can cancel. Playing the tape
        sets the variable's radius, so the variable must serve nothing else.
        """
        return Symbol(apply("named", self.expression, variable.expression))

    def __bool__(self) -> NoReturn:
        raise TypeError("a traced kernel cannot branch on a signal")

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("a traced kernel cannot branch on a signal")

    __hash__ = None  # type: ignore[assignment]


def _symbols(nested: Any) -> Any:
    """Return nested lists of expressions as the same lists of symbols."""
    return Symbol(nested) if isinstance(nested, Expression) else [_symbols(entry) for entry in nested]


def _expression(value: Scalar) -> Expression:
    return value.expression if isinstance(value, Symbol) else number(value)


class _NumPy:
    """NumPy, except that its new arrays can contain symbols."""

    def __getattr__(self, name: str) -> Any:
        if name in ("zeros", "empty"):
            return lambda shape: np.full(shape, 0.0, dtype=object)
        return getattr(np, name)


def _interpreted(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a kernel that runs as plain Python, and so do all the kernels that it calls."""
    original = uncompiled(kernel)
    scope = {**original.__globals__, "np": _NumPy()}
    for name in original.__code__.co_names:
        called = uncompiled(original.__globals__.get(name, original))
        if inspect.isfunction(called) and called is not original:
            scope[name] = _interpreted(called)
    return FunctionType(original.__code__, scope, argdefs=original.__defaults__)
