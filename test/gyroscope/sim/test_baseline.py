import control
import numpy as np
import pytest
from peers import Plain
from simulation import with_python_control

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.sim.baseline import LqrExperiment, lqr_schedule
from vccm_cmg.plants.gyroscope.sim.loop import simulate


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_the_table_is_python_controls_lqr_of_the_linearised_plant(mode):
    gains, plain = vc.load_gains(f"{mode}_lpv_l2"), Plain(vc.load_gains(f"{mode}_npv_l2"))
    table = lqr_schedule(gains.design, plain.axes)
    Q, R = (np.diag(np.square(w)) for w in (gains.design.state_weights, gains.design.input_weights))
    for sigma in (plain.low, plain.high, (plain.low + plain.high) / 2):
        np.testing.assert_allclose(table(sigma), -control.lqr(*plain.matrices(sigma), Q, R)[0], atol=1e-6)


@pytest.mark.parametrize("gains", ["om1_lpv_l2", "om1_npv_l2"])
def test_a_small_error_costs_what_the_riccati_equation_says(gains):
    settings = {"mode": "om1", "duration": 8, "step": 2e-4, "initial": {"q2": 0.01, "q3": -0.01, "dq1": 45}}
    experiment = load_experiment({**settings, "reference": {"type": "steps", "q2": 0, "q3": 0}}, gains)
    A, B = Plain(vc.load_gains("om1_npv_l2")).matrices(np.array([0, 0, 45, 0, 0]))
    error = np.array([0.01, -0.01, 0, 0, 0])
    run = simulate(LqrExperiment.beside(experiment))
    assert run.experiment.law == run.experiment.controller().name == "lqr"
    assert run.cost == pytest.approx(
        error @ control.lqr(A, B, np.eye(5), 0.04 * np.eye(3))[1] @ error, rel=0.01
    )
    assert run.cost < simulate(experiment).cost


def test_a_free_current_has_no_lqr():
    gains = vc.load_gains("om2_npv_l2")
    with pytest.raises(vc.InfeasibleError, match="weight above zero on every current"):
        lqr_schedule(gains.design.changed(input_weights=[0, 1]), gains.feedback.schedule.axes)


def test_the_benchmark_races_the_same_loop():
    experiment = load_experiment(load_scenario("om1_circle").changed(duration=0.1))
    np.testing.assert_allclose(with_python_control(experiment), simulate(experiment).truth, atol=1e-10)
