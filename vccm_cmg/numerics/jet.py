"""Jets: a value with its first two derivatives along one variable, all enclosed by intervals.

Code written with operators and NumPy functions runs unchanged on floats, intervals and jets, so the
matrices that are proved are the very ones that were designed for.

The derivatives of each function come from `expression.derivative`. A jet adds the product rule and the chain
rule for whole stacks of matrices, which the expression graph would have to take entry by entry.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval, interval


class Jet(NDArrayOperatorsMixin):
    """Enclosures of a function's `value`, of its first derivative `slope` and of its second, `curvature`."""

    def __init__(self, value: Interval, slope: Interval, curvature: Interval) -> None:
        self.value, self.slope, self.curvature = value, slope, curvature

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in (np.add, np.subtract, np.negative):  # linear, so they act on each part alike
            return Jet(*map(ufunc, *(jet(operand).parts for operand in inputs)))
        if ufunc in (np.multiply, np.matmul):
            return _product_rule(ufunc, *inputs)
        if ufunc is np.true_divide:
            numerator, denominator = inputs
            if isinstance(denominator, Jet):
                return numerator * _chain_rule(_RECIPROCAL, denominator)
            return numerator * (1 / interval(denominator))
        if ufunc in _FUNCTIONS:
            return _chain_rule(_FUNCTIONS[ufunc], self)
        return NotImplemented

    @property
    def parts(self) -> tuple[Interval, Interval, Interval]:
        return self.value, self.slope, self.curvature

    def map(self, rearrange: Callable[[Array], Array]) -> "Jet":
        """Apply a function that only moves or copies entries."""
        return Jet(*(part.map(rearrange) for part in self.parts))

    def __getitem__(self, index: Any) -> "Jet":
        return Jet(*(part[index] for part in self.parts))


def jet(value: Any, slope: float = 0.0) -> Jet:
    """Return a jet as it is, and anything else as a constant; or with `slope` 1, as the variable itself."""
    if isinstance(value, Jet):
        return value
    enclosure = interval(value)
    shape = enclosure.lo.shape
    return Jet(enclosure, Interval(np.full(shape, slope)), Interval(np.zeros(shape)))


def _product_rule(times: np.ufunc, a: Any, b: Any) -> Jet:
    """Return ab, with (ab)' = a'b + ab' and (ab)'' = a''b + 2a'b' + ab''. One factor may be a constant."""
    if not isinstance(a, Jet):
        return Jet(*(times(a, part) for part in b.parts))
    if not isinstance(b, Jet):
        return Jet(*(times(part, b) for part in a.parts))
    cross = times(a.slope, b.slope)
    return Jet(
        times(a.value, b.value),
        times(a.slope, b.value) + times(a.value, b.slope),
        times(a.curvature, b.value) + cross + cross + times(a.value, b.curvature),
    )


def _chain_rule(outer: list[ex.Expression], g: Jet) -> Jet:
    """Return f(g), with the derivatives f'·g' and f''·g'² + f'·g''. `outer` is f, f' and f'' in x."""
    value, first, second = ex.evaluate(outer, {"x": g.value}, Interval)
    return Jet(value, first * g.slope, second * g.slope * g.slope + first * g.curvature)


def _with_two_derivatives(function: ex.Expression) -> list[ex.Expression]:
    first = ex.derivative([function], "x")
    return [function, *first, *ex.derivative(first, "x")]


_RECIPROCAL = _with_two_derivatives(ex.ONE / ex.variable("x"))
_FUNCTIONS = {
    ufunc: _with_two_derivatives(ex.apply(name, ex.variable("x")))
    for name, ufunc in ex.OPERATIONS.items()
    if ufunc.nin == 1 and name not in ex.UNPROVABLE
}
