"""The search for the best contraction rate that a design allows. All rates are in 1/s.

It has two stages. First a quick test, such as the LMIs at some points alone, finds where feasibility ends:
`bracket`, then `bisect`. Gains at that edge leave no room for a proof, so `back_off` then tries lower rates
with the whole synthesis. The caller gives the tests and the tolerances.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

_Gains = TypeVar("_Gains")
_STEP_DOWN = 4  # an infeasible first guess is divided by this


def bracket(
    is_feasible: Callable[[float], bool], guess: float, step_up: float, floor: float
) -> tuple[float, float] | None:
    """Return a feasible rate and a higher one that is not; None if no rate tried above `floor` is feasible.

    A feasible `guess` is multiplied by `step_up` until it fails, so the test must fail at some rate.
    """
    low, high = guess, math.inf
    while low > floor and not is_feasible(low):
        low, high = low / _STEP_DOWN, low
    if low <= floor:
        return None
    while high == math.inf:
        higher = low * step_up
        if is_feasible(higher):
            low = higher
        else:
            high = higher
    return low, high


def bisect(is_feasible: Callable[[float], bool], low: float, high: float, ratio: float) -> float:
    """Return a feasible rate that is within the factor `ratio` of one that is not.

    `low` is taken to be feasible, and `high` not. The midpoints are geometric.
    """
    while high > ratio * low:
        middle = math.sqrt(low * high)
        if is_feasible(middle):
            low = middle
        else:
            high = middle
    return low


def back_off(
    synthesise: Callable[[float], _Gains | None], edge: float, rates: Iterable[float], ratio: float = math.inf
) -> _Gains | None:
    """Return the gains for the first of the falling `rates` that gives any; None if none does.

    Args:
        synthesise: returns gains that pass every check at a rate, or None.
        edge: the best rate of the quick test.
        ratio: if given, bisection then wins back a part of the last step down, to within this factor.
    """
    gains_at: dict[float, _Gains | None] = {}

    def succeeds(rate: float) -> bool:
        gains_at[rate] = synthesise(rate)
        return gains_at[rate] is not None

    too_fast = edge
    for rate in rates:
        if succeeds(rate):
            return gains_at[bisect(succeeds, rate, too_fast, ratio)]
        too_fast = rate
    return None
