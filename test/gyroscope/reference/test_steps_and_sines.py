import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment

OM2_SINE = {
    "mode": "om2",
    "initial": {"dq1": 45, "q2": 0.1},
    "reference": {"type": "sine", "q4": {"amplitude": 0.6}, "dq1": {"amplitude": 5, "frequency": 0.1}},
}


@pytest.mark.parametrize("scenario", ["om1_circle", "om1_steps", "om2_large", OM2_SINE])
def test_derivatives_are_exact_and_the_current_is_the_inverse_dynamics(scenario):
    trajectory, plant, t = load_experiment(scenario).trajectory(), vc.Gyroscope(), np.linspace(0.3, 18.3, 13)
    before, now, after = (trajectory.sample(t + shift) for shift in (-1e-5, 0, 1e-5))
    np.testing.assert_allclose((after.q - before.q) / 2e-5, now.dq, atol=1e-6)
    np.testing.assert_allclose((after.dq - before.dq) / 2e-5, now.ddq, atol=1e-6)
    moving = load_experiment(scenario).gains.mode.moving  # in OM-2 that includes the motor that is off
    for q, dq, ddq, current in now.packed:
        torque = plant.inertia(q) @ ddq + plant.coriolis(q, dq) @ dq + plant.rig.viscous_friction * dq
        np.testing.assert_allclose((plant.rig.motor_constant * current)[moving], torque[moving], atol=1e-12)


def test_the_papers_references():
    steps = load_experiment("om1_steps").trajectory().sample(np.array([0, 2499, 2500, 7500, 99999]) * 0.002)
    assert steps.q[:, 1].tolist() == (-steps.q[:, 2]).tolist() == [0.9, 0.9, -0.8, -0.9, -0.9]
    assert steps.dq[:, 0].tolist() == [55, 55, 40, 35, 35]
    circle, angle = load_experiment("om1_circle").trajectory().sample(np.array([0.3])), 2 * np.pi * 0.8 * 0.3
    expected = [0.8 * np.sin(angle), 0.8 * np.cos(angle), 45 + 10 * np.sin(angle)]
    np.testing.assert_allclose([*circle.q[0, 1:3], circle.dq[0, 0]], expected)


def test_an_om2_sine_that_no_tilt_can_give_is_refused():
    with pytest.raises(vc.InputError, match="OM-2 cannot follow"):
        vc.simulate({**OM2_SINE, "reference": {"type": "sine", "q4": {"amplitude": 9}}})
