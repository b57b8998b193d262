from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.reports.contraction import assess, c2_residual, metric_distance

STEPS = {
    "mode": "om1",
    "duration": 4,
    "reference": {"type": "steps", "hold": 2, "q2": [0.1, -0.05], "q3": [0, 0.1], "dq1": [46, 44]},
}
OM2 = {"mode": "om2", "duration": 2, "reference": {"type": "steps", "q4": 0.1}}


@pytest.fixture(scope="module")
def gains():
    """A file that overstates its rate."""
    return replace(vc.load_gains("om1_rig"), rate=50.0, claim=None)


def test_the_envelope_decays_at_the_proved_rate_and_restarts_at_a_jump(gains):
    run = vc.simulate(STEPS, gains)
    found, error = assess(run), run.error()
    distance = np.sqrt(np.sum(error * np.linalg.solve(gains.W, error.T).T, axis=1))
    rate, late = vc.certify(gains).rate, run.t >= 2
    assert 0 < found.rate == rate < 50
    np.testing.assert_allclose(found.distance, distance)
    expected = np.where(late, distance[1000], distance[0]) * np.exp(-rate * (run.t - 2 * late))
    np.testing.assert_allclose(found.envelope, expected)
    assert (distance <= expected * (1 + 1e-9)).all()
    assert found.verdict().endswith("covers the whole run.")


def test_a_distance_above_the_envelope_is_reported(gains):
    run = vc.simulate(STEPS, gains)
    x = run.x.copy()
    x[900, 1] += 0.1
    verdict = assess(replace(run, x=x)).verdict()
    assert ("passes the envelope" in verdict, "covers" in verdict) == (True, False)


def test_the_envelope_pauses_outside_the_region_and_under_a_load(gains):
    load = {"type": "step", "joint": 2, "torque": 0.01, "start": 3, "stop": 3.5}
    run = vc.simulate({**STEPS, "initial": {"dq1": 45, "dq2": 1.5}, "disturbances": [load]}, gains)
    found = assess(run)
    uncovered = (np.abs(run.dq[:, 1:]) > 1).any(axis=1) | ((run.t >= 3) & (run.t < 3.5))
    np.testing.assert_array_equal(np.isnan(found.envelope), uncovered)
    assert found.envelope[1750] == found.distance[1750]
    assert found.excess == 0
    assert found.gaps == ("the state left the design region", "a disturbance acted")


@pytest.mark.parametrize(
    ("scenario", "name", "law", "reason"),
    [
        (STEPS, "om1_lpv_l2", "standard_lpv", "standard LPV comes with none"),
        ({**STEPS, "plant": "lab"}, "om1_rig", None, "lab plant"),
        ({**STEPS, "plant": "lab", "lab": {"limits": {"current": 0.1}}}, "om1_rig", None, "saturated"),
        ({**STEPS, "mismatch": {"motor_constant": 1.01}}, "om1_rig", None, "parameters differ"),
        ({**STEPS, "rig": {"viscous_friction": [0, 0, 0, 0]}}, "om1_rig", None, "parameters differ"),
        ({**STEPS, "reference": {"type": "steps", "dq1": 70}}, "om1_rig", None, "reference's speeds"),
        (STEPS, "om1_npv_rate", None, "cannot be proved"),
        (OM2, "om2_lpv_l2", "lpv_vccm", "C2 fails"),
        ({**OM2, "reference": {"type": "sine", "q4": {"amplitude": 0.1}}}, "om2_rig", None, "C2 fails"),
    ],
)
def test_no_envelope_is_drawn_where_the_proof_does_not_apply(scenario, name, law, reason):
    found = assess(vc.simulate(scenario, name, law))
    assert np.isnan(found.envelope).all()
    assert found.verdict().startswith("The certificate's rate does not cover this run")
    assert reason in found.verdict()


def test_a_callers_caveat_removes_the_envelope(gains):
    assert (
        assess(vc.simulate(STEPS, gains), "a real rig").verdict()
        == "The certificate's rate does not cover this run: a real rig."
    )


def test_standard_lpvs_residual_is_the_papers_formula():
    run, model = vc.simulate("om1_circle", controller="standard_lpv"), vc.Gyroscope()
    residual = c2_residual(run)
    for k in range(0, 4000, 400):
        q, dq, wanted = run.q[k], run.dq[k], run.reference[k]
        torque = (model.inertia(q) - model.inertia(wanted.q)) @ wanted.ddq
        torque += (model.coriolis(q, dq) - model.coriolis(wanted.q, wanted.dq)) @ wanted.dq
        assert residual[k] == pytest.approx(np.linalg.norm(torque[:3]))


def test_the_distance_counts_a_weighting_filters_state():
    lag = {"num": [1, 1], "den": [1, 0.5]}
    gains = vc.synthesize({"mode": "om2", "state_filters": {"q4": lag}, "input_weights": [1, 1]})
    run = vc.simulate(OM2, gains)
    state = signal.lsim(([1], [1, 0.5]), run.error()[:, 0], run.t, interp=False)[1]
    error = np.column_stack([run.error(), state])
    np.testing.assert_allclose(
        metric_distance(run) ** 2, np.sum(error @ np.linalg.inv(gains.W) * error, axis=1)
    )
