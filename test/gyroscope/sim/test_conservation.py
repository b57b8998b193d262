import numpy as np
import pytest
from scipy.integrate import solve_ivp

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope

STARTS = {
    "om1": {"q2": 0.4, "dq1": 40, "dq2": 1, "dq3": -0.7},
    "om2": {"q2": 0.4, "dq1": 40, "dq2": 1, "dq4": -0.7},
}


def coasting(mode, rig, step):
    scenario = load_scenario(
        {"mode": mode, "step": step, "initial": STARTS[mode], "reference": {"type": "steps"}}
    )
    return SimulatedGyroscope(scenario, rig)


@pytest.mark.parametrize("mode", STARTS)
def test_energy_is_conserved_without_friction_or_input(mode):
    plant, energies, tilts = coasting(mode, Rig(viscous_friction=[0] * 4), 5e-4), [], []
    for _ in range(4000):
        q, dq = plant.read()
        energies.append(dq @ vc.Gyroscope().inertia(q) @ dq / 2)
        tilts.append(q[1])
        plant.advance(np.zeros(4))
    assert np.ptp(tilts) > 0.05
    assert np.ptp(energies) < 1e-10 * energies[0]


def test_om2_conserves_its_momentum_under_control():
    run = vc.simulate("om2_large")
    H44 = np.array([vc.Gyroscope().inertia(q)[3, 3] for q in run.q[::20]])
    q, dq = run.q[::20], run.dq[::20]
    parts = np.array([H44 * dq[:, 3], 0.0055 * np.sin(q[:, 1]) * dq[:, 0], 0.0327 * q[:, 3]])
    assert np.ptp(parts, axis=1).min() > 0.05
    assert np.abs(parts.sum(axis=0)).max() < 1e-6


def test_a_held_current_gives_scipys_solution():
    rig, model, current = Rig(), vc.Gyroscope(), np.array([0.5, -0.2, 0.3, 0.0])
    plant = coasting("om1", rig, 1e-3)

    def flow(_, x):
        net = (
            rig.motor_constant * current - model.coriolis(x[:4], x[4:]) @ x[4:] - rig.viscous_friction * x[4:]
        )
        return np.r_[x[4:], np.linalg.solve(model.inertia(x[:4])[:3, :3], net[:3]), 0]

    expected = solve_ivp(flow, (0, 0.5), np.concatenate(plant.read()), "DOP853", rtol=1e-12, atol=1e-12).y[
        :, -1
    ]
    for _ in range(500):
        plant.advance(current)
    np.testing.assert_allclose(np.concatenate(plant.read()), expected, atol=1e-7)
