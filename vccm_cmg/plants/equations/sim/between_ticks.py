"""Read a scenario's formulas between the ticks of a run, where the run itself does not see them."""

from collections.abc import Callable, Sequence

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.numerics import expression as ex

TIME = "t"
DIGITS = 1e-7  # the share by which each number in a formula may be off, as when it is typed to 8 digits
_ROUNDING = 1e-14
_SHARES = np.arange(1, 17) * (np.sqrt(5) - 1) / 2 % 1  # of a tick; uneven, so no wave is zero at them all
_TICKS_AT_ONCE = 256


def first_above(formulas: Sequence[ex.Expression], limit: float, ticks: Array) -> float | None:
    """Return the first tick after which one of these formulas in the time is seen to pass ±`limit`.

    It must pass by more than the last `DIGITS` of its numbers explain.
    """

    def passes(times: Array) -> Mask:
        seen = np.zeros(times.shape, dtype=bool)
        for value, doubt in _with_doubt(formulas, times):
            seen |= np.abs(value) > limit + doubt
        return seen

    for first in range(0, len(ticks) - 1, _TICKS_AT_ONCE):
        ends = ticks[first : first + _TICKS_AT_ONCE + 1]
        seen = passes(ends[:-1, None] + np.diff(ends)[:, None] * _SHARES).any(axis=1)
        if seen.any():
            return float(ends[seen.argmax()])
    return None


def _with_doubt(formulas: Sequence[ex.Expression], times: Array) -> list[tuple[Array, Array]]:
    """Return each formula's values, and to first order how far its numbers and rounding can move them."""

    def rule(node: ex.Expression, *operands: tuple[Array, Array]) -> tuple[Array, Array]:
        if node.operation == "variable":
            return times, _ROUNDING * times
        if node.operation == "number":
            return np.array(node.value), np.array(DIGITS * abs(node.value))
        operation: Callable[..., Array] = ex.OPERATIONS[node.operation]
        values = [value for value, _ in operands]
        result = operation(*values)
        doubt = _ROUNDING * np.abs(result)
        for k, (value, its_doubt) in enumerate(operands):
            moved = operation(*values[:k], value + its_doubt, *values[k + 1 :])
            doubt = doubt + np.nan_to_num(np.abs(moved - result))
        return result, doubt

    with np.errstate(all="ignore"):
        return ex.fold(formulas, rule)
