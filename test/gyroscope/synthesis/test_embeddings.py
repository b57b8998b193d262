import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.method.embedding import Dependence
from vccm_cmg.plants.gyroscope.files.designs import load_design

CASES = pytest.mark.parametrize("name", ["om1_lpv_l2", "om1_npv_l2", "om2_lpv_l2", "om2_npv_l2"])


def virtual_system(design, chi, x, mu):
    """F(χ, x, μ) of the paper, from H and C alone; x holds all eight of (q, dq)."""
    mode, plant = design.operating_mode, vc.Gyroscope()
    speed, current = np.zeros(4), np.zeros(4)
    speed[mode.moving], current[: len(mu)] = chi[-3:], mu
    C = plant.coriolis(x[:4], speed if design.embedding == "npv" else x[4:])
    net = design.rig.motor_constant * current - C @ speed - design.rig.viscous_friction * speed
    ddq = np.linalg.solve(plant.inertia(x[:4])[np.ix_(mode.moving, mode.moving)], net[mode.moving])
    return np.r_[speed[mode.state_index[:-3]], ddq]


def matrices(design, sigma):
    at = design.system().matrices(list(np.array(sigma)[:, None]))
    return at.A[0], at.B[0]


@CASES
@pytest.mark.parametrize("seed", range(3))
def test_differential_matrices_match_finite_differences(name, seed):
    design, rng = load_design(name), np.random.default_rng(seed)
    mode, x = design.operating_mode, np.zeros(8)
    x[mode.schedule_index] = sigma = rng.uniform(*np.array(list(design.bounds().values())).T)
    point, n = np.r_[x[mode.state_index], rng.normal(size=len(mode.inputs))], len(mode.states)

    def flow(z):
        return virtual_system(design, z[:n], x, z[n:])

    jacobian = np.array([(flow(point + h) - flow(point - h)) / 2e-4 for h in 1e-4 * np.eye(len(point))]).T
    np.testing.assert_allclose(np.hstack(matrices(design, sigma)), jacobian, atol=1e-7)


@CASES
def test_the_dependences_that_the_proof_relies_on_are_true(name):
    design, rng = load_design(name), np.random.default_rng(0)
    for k, kind in enumerate(design.system().embedding.variables.values()):
        start = rng.normal(size=len(design.grid))
        (A0, B0), (A1, B1), (A2, _) = (matrices(design, start + t * np.eye(len(start))[k]) for t in (0, 1, 2))
        assert np.allclose(A0 + A2, 2 * A1, atol=1e-10) == (kind is not Dependence.CURVED)
        assert np.allclose(B0, B1, atol=1e-12) == (kind is not Dependence.CURVED)
        assert np.allclose(A0, A1, atol=1e-12) == (kind is Dependence.NONE)
