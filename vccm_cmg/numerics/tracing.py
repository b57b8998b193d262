"""Run a kernel on symbols, so that the exported formulas are the model's own."""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.expression import OPERATIONS, ZERO, Expression, apply, number

_NAMES = {function: name for name, function in OPERATIONS.items()}


class _Symbol(NDArrayOperatorsMixin):
    """Stands for a float and records what is done with it. To branch on one is a `TypeError`."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        operands = [_expression(value) for value in inputs]
        if function in (np.subtract, np.negative):
            return _Symbol((operands[0] if operands[1:] else ZERO) - operands[-1])
        return _Symbol(apply(_NAMES[function], *operands)) if function in _NAMES else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a traced kernel cannot branch on a signal")


class _NumPy:
    """NumPy, but its new arrays can hold symbols."""

    def __getattr__(self, name: str) -> Any:
        if name in ("zeros", "empty"):
            return lambda shape: np.full(shape, 0.0, dtype=object)
        return getattr(np, name)


def trace(kernel: Callable[..., Any], constants: Any, *signals: Sequence[Any]) -> list[Expression]:
    """Return the vector `kernel(constants, *signals)`. Each signal is a nested list of expressions."""
    symbols = [np.frompyfunc(_Symbol, 1, 1)(np.array(signal, dtype=object)) for signal in signals]
    return [_expression(entry) for entry in _interpreted(kernel)(constants, *symbols)]


def _expression(value: Any) -> Expression:
    return value.expression if isinstance(value, _Symbol) else number(value)


def _interpreted(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of the Python original that calls the like of each other kernel."""
    original = uncompiled(kernel)
    scope = {**original.__globals__, "np": _NumPy()}
    for name in original.__code__.co_names:
        called = uncompiled(original.__globals__.get(name, original))
        if inspect.isfunction(called) and called is not original:
            scope[name] = _interpreted(called)
    return FunctionType(original.__code__, scope, argdefs=original.__defaults__)
