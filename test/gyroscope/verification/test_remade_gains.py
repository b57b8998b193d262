"""Gains that a user makes from a shipped design prove as much as the shipped file."""

import pytest

import vccm_cmg as vc


@pytest.mark.parametrize(
    ("mode", "shipped_errors", "shipped_current"),  # in rad, rad/s and A, from `verify --json`
    [
        ("om1", {"q2": 0.01325, "q3": 0.01571, "dq1": 0.3881}, 2.602),
        ("om2", {"q4": 0.03405, "dq1": 0.7456}, 2.828),
    ],
)
def test_the_lab_runs_are_proved_within_ten_per_cent_of_the_shipped_bounds(
    mode, shipped_errors, shipped_current
):
    tube = vc.verify(f"{mode}_lab", vc.synthesize(f"{mode}_wide"))
    assert (tube.proved, tube.until) == (True, 16)
    assert all(tube.error[name] <= 1.1 * size for name, size in shipped_errors.items()), tube.error
    assert tube.peak_current <= 1.1 * shipped_current
