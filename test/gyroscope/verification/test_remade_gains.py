"""Gains that a user makes from a shipped design prove as much as the shipped file."""

import pytest

import vccm_cmg as vc


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_the_lab_runs_are_proved_within_ten_per_cent_of_the_shipped_bounds(mode):
    shipped = vc.verify(f"{mode}_lab")
    tube = vc.verify(f"{mode}_lab", vc.synthesize(f"{mode}_wide"))
    assert (tube.proved, tube.until) == (True, 16)
    assert all(tube.error[name] <= 1.1 * size for name, size in shipped.error.items()), tube.error
    assert tube.peak_current <= 1.1 * shipped.peak_current
