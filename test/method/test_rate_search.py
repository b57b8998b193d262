"""The search for a best rate, on tests whose edge is known."""

import pytest

from vccm_cmg.method.rate_search import back_off, bisect, bracket


@pytest.mark.parametrize("guess", [0.01, 3.0, 500.0])
def test_the_edge_is_found_from_either_side(guess):
    def is_feasible(rate):
        return rate <= 3

    low, high = bracket(is_feasible, guess, step_up=2, floor=1e-3)
    assert low <= 3 < high <= 4 * low
    assert 3 / 1.01 <= bisect(is_feasible, low, high, 1.01) <= 3


def test_no_rate_at_or_below_the_floor_is_tried():
    tried = []
    assert bracket(tried.append, guess=16, step_up=2, floor=1) is None
    assert tried == [16, 4]


def test_backing_off_returns_the_gains_of_the_best_rate_that_succeeded():
    def synthesise(rate):
        return {"rate": rate} if rate <= 6 else None

    assert back_off(synthesise, 10, [9, 4, 1]) == {"rate": 4}
    assert 6 / 1.02 <= back_off(synthesise, 10, [9, 4, 1], ratio=1.02)["rate"] <= 6
    assert back_off(synthesise, 10, [9, 7]) is None
