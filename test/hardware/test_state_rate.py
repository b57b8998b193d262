import numpy as np
import pytest

from vccm_cmg.hardware.state_rate import StateRate


def periods(intervals):
    """Return the measured period after each interval, with NaN where there is none yet."""
    rate = StateRate()
    return np.array([rate.add(interval) or rate.period or np.nan for interval in intervals])


@pytest.mark.parametrize(("period", "needed"), [(0.002, 250), (0.01, 50), (0.05, 20)])
def test_an_even_rate_is_measured_from_half_a_second_and_twenty_intervals(period, needed):
    measured = periods([period] * 600)
    assert np.isnan(measured[: needed - 1]).all()
    assert measured[needed + 1 :] == pytest.approx(period)


@pytest.mark.parametrize("period", [0.002, 0.01])
def test_jitter_stalls_and_lost_states_do_not_make_a_rig_look_slow(period):
    random = np.random.default_rng(1)
    stamps = period * (np.arange(5000) + random.uniform(-0.3, 0.3, 5000))
    intervals = np.diff(stamps[random.random(5000) > 0.03])
    intervals[[1000, 1005, 1010, 3000]] = 0.2, 0.2, 0.3, 60
    assert np.nanmax(periods(intervals)) < 1.1 * period


def test_a_rig_that_misses_every_third_update_is_slow():
    assert periods([0.002, 0.004] * 200)[-1] > 1.3 * 0.002
