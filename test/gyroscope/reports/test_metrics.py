from dataclasses import replace

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.decimate import extremes, spans
from vccm_cmg.plants.gyroscope.reports.metrics import jumps, measure

STEPS = {"type": "steps", "hold": 5, "q2": [0.2, -0.2], "dq1": [45, 45]}
SINE = {"type": "sine", "frequency": 2, "q2": {"amplitude": 0.05}, "dq1": {"amplitude": 1}}


def with_error(error, reference=STEPS):
    """Return a run of 10 s whose q2 misses its reference by error(t), and is exact otherwise."""
    run = vc.simulate({"mode": "om1", "duration": 10, "step": 0.001, "reference": reference})
    q = run.reference.q.copy()
    q[:, 1] += error(run.t)
    return replace(run, x=np.hstack([q, run.reference.dq]), u=run.reference.current, truth=None)


def test_a_decaying_error_has_its_closed_form_metrics():
    metrics = measure(with_error(lambda t: np.where(t < 5, 1.2 * np.exp(-2 * t), 0.5 * np.exp(5 - t))))
    energy = 1.2**2 / 4 + 0.5**2 / 2
    assert metrics.cost == pytest.approx(energy, rel=3e-3)
    assert metrics.rms_error == pytest.approx({"q2": np.sqrt(energy / 10), "q3": 0, "dq1": 0}, rel=2e-3)
    assert metrics.peak_error["q2"] == pytest.approx(1.2)
    assert metrics.settling_time == pytest.approx(np.log(0.5 / 0.05), abs=1e-3)  # the slower stage
    assert metrics.final_error["q2"] == pytest.approx(0.5 * np.exp(-4.5), rel=2e-3)
    assert metrics.time_outside_region == pytest.approx(np.log(1.2 / (np.pi / 3 - 0.2)) / 2, abs=1e-3)


def test_an_error_that_only_pauses_in_the_band_has_not_settled():
    assert measure(with_error(lambda t: 0.2 * (t % 3 > 2.5), SINE)).settling_time is None
    assert measure(with_error(lambda t: 0.2 * (t < 5))).settling_time is None
    assert measure(with_error(lambda t: 0.04 * np.sin(t), SINE)).settling_time == 0


def test_only_steps_are_jumps():
    assert jumps(with_error(np.zeros_like)).tolist() == [5000]
    assert jumps(with_error(np.zeros_like, {**STEPS, "q2": [0, 0], "dq1": [45, 45.001]})).tolist() == [5000]
    assert jumps(with_error(np.zeros_like, SINE)).tolist() == []


def test_saturation_is_timed_against_the_labs_limit():
    run = vc.simulate({"mode": "om1", "duration": 1, "plant": "lab", "reference": {"type": "steps"}})
    command = np.zeros_like(run.command)
    command[100:150, 0], command[125:200, 2], command[300:, 1] = 3.1, -4, 2.9
    assert measure(replace(run, command=command)).time_saturated == pytest.approx(0.2)


def test_thinning_keeps_every_spike_and_gap():
    t = np.arange(1_800_001) * 0.002
    values = np.sin(t)
    values[[17, 900_001, 1_799_999]], values[1_234_567] = [5, -7, 9], np.nan
    times, kept = extremes(t, values)
    assert len(kept) < 2200
    assert {0, t[17], t[900_001], t[1_234_567], t[1_799_999], t[-1]} <= set(times)
    np.testing.assert_array_equal(kept, values[np.searchsorted(t, times)])


def test_shading_keeps_a_single_sample_and_joins_chatter():
    t, mask = np.arange(70_001.0), np.zeros(70_001, dtype=bool)
    mask[500], mask[10_000:20_000:2], mask[60_000:] = True, True, True
    assert spans(t, mask) == [(500, 100), (10_000, 9_999), (60_000, 10_000)]
    assert spans(t, mask & False) == []
