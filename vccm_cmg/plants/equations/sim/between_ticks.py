"""Read a scenario's formulas between the ticks of a run, where the run itself does not see them."""

from collections.abc import Callable, Sequence

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.numerics import expression as ex

TIME = "t"
DIGITS = 1e-7  # the share by which each number in a formula may be off, as when it is typed to 8 digits
_ROUNDING = 1e-14
_SHARES = np.arange(1, 17) * (np.sqrt(5) - 1) / 2 % 1
"""Where a tick is sampled, as shares of it. Multiples of the golden ratio are uneven, so that no periodic
formula is zero at them all."""
_TICKS_AT_ONCE = 256


def first_above(formulas: Sequence[ex.Expression], limit: float, ticks: Array) -> float | None:
    """Return the first tick after which one of these formulas in the time is seen to pass ±`limit`.

    It must pass by more than the last `DIGITS` of its numbers explain.
    """

    def passes(times: Array) -> Mask:
        seen = np.zeros(times.shape, dtype=bool)
        for value, error in _with_error_bounds(formulas, times):
            seen |= np.abs(value) > limit + error
        return seen

    for first in range(0, len(ticks) - 1, _TICKS_AT_ONCE):
        ends = ticks[first : first + _TICKS_AT_ONCE + 1]
        inner_times = ends[:-1, None] + np.diff(ends)[:, None] * _SHARES  # a row for each tick
        seen = passes(inner_times).any(axis=1)
        if seen.any():
            return float(ends[seen.argmax()])
    return None


def _with_error_bounds(formulas: Sequence[ex.Expression], times: Array) -> list[tuple[Array, Array]]:
    """Return each formula's values, and to first order how far its numbers and rounding can move them."""

    def rule(node: ex.Expression, *operands: tuple[Array, Array]) -> tuple[Array, Array]:
        if node.operation == "variable":
            return times, _ROUNDING * times
        if node.operation == "number":
            return np.array(node.value), np.array(DIGITS * abs(node.value))
        operation: Callable[..., Array] = ex.OPERATIONS[node.operation]
        values = [value for value, _ in operands]
        result = operation(*values)
        error = _ROUNDING * np.abs(result)
        for k, (value, its_error) in enumerate(operands):
            moved = operation(*values[:k], value + its_error, *values[k + 1 :])
            error = error + np.nan_to_num(np.abs(moved - result))
        return result, error

    with np.errstate(all="ignore"):
        return ex.fold(formulas, rule)
