"""Branches of a drift, on a loop whose runs are known in closed form."""

import numpy as np
import pytest

from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.verification import branching
from vccm_cmg.verification.tick import Tick

STEP, WIDE = 1 / 64, 0.5


class Drifting:
    """d changes by up to `STEP` a tick, from 0. The bound on it is lost once its radius is over `breaks`."""

    def __init__(self, breaks=0.6, limit=10.0):
        self.signals = Signals(states=(Signal("d", "", -limit, limit),), inputs=())
        self.centre, self.radius, self.breaks = 0.0, 0.0, breaks

    def bound_tick(self):
        box = np.array([[self.centre, self.radius if self.radius <= self.breaks else np.nan]])
        return Tick(box, box, np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(1))

    def advance(self):
        self.radius += STEP

    def widths_by_source(self, name):
        return {"load": 1.0}

    def drift_is_wide(self):
        return self.radius >= WIDE

    def harder_side(self):
        return 1 if self.centre > 0 else -1

    def halve_drift(self, side):
        self.radius /= 2
        self.centre += side * self.radius


def prove(loop, ticks):
    return branching.prove_in_branches(loop, ticks, {}, lambda done: None)


def assert_exact(bounds):
    low, high = bounds.true
    reach = STEP * np.arange(len(bounds))
    np.testing.assert_allclose([low[:, 0], high[:, 0]], [-reach, reach], atol=1e-9)


def test_the_branches_together_are_exactly_what_can_be_reached():
    bounds, branches = prove(Drifting(), 70)
    assert (len(bounds), bounds.reasons, branches) == (70, (), 8)  # halved at the ticks 32, 48 and 64
    assert_exact(bounds)


def test_a_tube_that_holds_is_not_branched():
    bounds, branches = prove(Drifting(breaks=9), 70)
    assert (len(bounds), branches) == (70, 1)
    assert_exact(bounds)


@pytest.mark.parametrize("at_once", [5, 1000])
def test_where_one_branch_fails_no_bound_goes_past_the_others(at_once, monkeypatch):
    monkeypatch.setattr(branching, "_TICKS_AT_ONCE", at_once)
    bounds, _ = prove(Drifting(limit=1.05), 80)
    assert bounds.reasons
    assert len(bounds) <= 68  # 68 steps pass the limit
    assert_exact(bounds)


def test_too_many_branches_leave_the_single_tube():
    bounds, branches = prove(Drifting(), 400)
    assert (len(bounds), branches) == (39, 1)
    assert bounds.reasons


def test_a_branch_that_is_left_out_is_noticed(monkeypatch):
    halves = branching._halves
    monkeypatch.setattr(branching, "_halves", lambda branch: halves(branch)[:1])
    with pytest.raises(AssertionError, match="leave out"):
        prove(Drifting(), 70)
