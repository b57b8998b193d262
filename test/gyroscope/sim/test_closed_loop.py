import numpy as np
import pytest
from peers import Plain

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario


@pytest.mark.parametrize("scenario", ["om1_circle_slow", "om2_small"])
@pytest.mark.parametrize("law", ["standard_lpv", "lpv_vccm", "npv_vccm"])
def test_the_compiled_loop_equals_the_plain_law_stepped_by_hand(scenario, law):
    settings = load_scenario(scenario).changed(duration=0.3)
    run, experiment = vc.simulate(settings, controller=law), load_experiment(settings, controller=law)
    plant, plain, design, cost = experiment.plant(), Plain(experiment.gains), experiment.gains.design, 0
    for tick in range(settings.ticks):
        (q, dq), reference = plant.read(), run.reference[tick]
        current = plant.advance(plain.command(law, q, dq, reference))
        np.testing.assert_allclose(
            np.r_[q, dq, current], np.r_[run.q[tick], run.dq[tick], run.current[tick]], atol=1e-9
        )
        error, effort = (
            np.r_[q - reference.q, dq - reference.dq][plain.state],
            (current - reference.current)[plain.motors],
        )
        cost += settings.step * np.sum(
            np.r_[design.state_weights * error, design.input_weights * effort] ** 2
        )
    assert run.cost == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize(("scenario", "duration"), [("om1_demo", 3), ("om2_demo", 3)])
def test_the_error_stays_under_the_proved_envelope(scenario, duration):
    run = vc.simulate(load_scenario(scenario).changed(duration=duration, step=1e-4))
    gains, error = run.experiment.gains, run.error()
    distance = np.sqrt(np.sum(error * np.linalg.solve(gains.W, error.T).T, axis=1))
    assert not run.outside().any()
    assert (distance <= distance[0] * np.exp(-gains.certificate.rate * run.t) * (1 + 1e-9)).all()


def test_divergence_is_a_result_with_finite_samples():
    run = vc.simulate(load_scenario("om1_circle").changed(step=0.1, duration=50), "om1_rig")
    assert (run.outcome, run.t[-1] < 50) == ("diverged", True)
    assert np.isfinite(run.dq).all()
    assert np.isfinite(run.cost)


def test_gains_for_another_mode_or_embedding_are_refused():
    with pytest.raises(vc.InputError, match="om2_rig are for mode om2, but the scenario om1_demo is for om1"):
        vc.simulate("om1_demo", "om2_rig")
    with pytest.raises(vc.InputError, match="standard_lpv needs gains for the lpv embedding"):
        vc.simulate("om1_demo", "om1_rig", "standard_lpv")
