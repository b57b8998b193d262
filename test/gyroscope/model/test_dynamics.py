import mujoco
import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration, torque
from vccm_cmg.plants.gyroscope.model.rig import Rig


def random_rig(rng):
    moments = {body: rng.uniform(0.5, 1.0, 3) * rng.uniform(0.002, 0.1) for body in "ABCD"}
    moments["D"][2] = moments["D"][0]
    return Rig.parse(
        {
            "inertia": moments,
            "viscous_friction": rng.uniform(0, 0.03, 4),
            "motor_constant": rng.uniform(0.05, 0.2, 4),
        }
    )


def mujoco_terms(rig, q, dq):
    """H and C·dq of the chain A (z), B (y), C (x), D (y), whose joints come in the reverse of our order."""
    bodies = ""
    for body, axis in zip("DCBA", ("0 1 0", "1 0 0", "0 1 0", "0 0 1"), strict=True):
        moments = " ".join(map(repr, getattr(rig.inertia, body)))
        inertial = f'<inertial pos="0 0 0" mass="1" diaginertia="{moments}"/>'
        bodies = f'<body><joint axis="{axis}"/>{inertial}{bodies}</body>'
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{bodies}</worldbody></mujoco>")
    data = mujoco.MjData(model)
    data.qpos[:], data.qvel[:] = q[::-1], dq[::-1]
    mujoco.mj_forward(model, data)
    H = np.zeros((4, 4))
    for row, unit in zip(H, np.eye(4), strict=True):
        mujoco.mj_mulM(model, data, row, unit)
    return H[::-1, ::-1], data.qfrc_bias[::-1]


@pytest.mark.parametrize("seed", range(20))
def test_inertia_and_bias_torque_equal_mujocos(seed):
    rng = np.random.default_rng(seed)
    rig, q, dq = random_rig(rng), rng.uniform(-3, 3, 4), rng.uniform(-1, 1, 4) * [70, 5, 5, 5]
    H, bias = mujoco_terms(rig, q, dq)
    plant = vc.Gyroscope(rig)
    np.testing.assert_allclose(plant.inertia(q), H, rtol=0, atol=1e-10)
    np.testing.assert_allclose(plant.coriolis(q, dq) @ dq, bias, rtol=0, atol=1e-10)

    current, friction = rng.normal(size=4), rig.viscous_friction * dq
    ddq = acceleration(rig.packed(), -1, q, dq, current, np.zeros(4))
    np.testing.assert_allclose(H @ ddq + bias + friction, rig.motor_constant * current, rtol=0, atol=1e-10)
    np.testing.assert_allclose(
        torque(rig.packed(), q, dq, dq, ddq), rig.motor_constant * current, rtol=0, atol=1e-10
    )


def test_the_coriolis_matrix_is_the_christoffel_one():
    rng, plant = np.random.default_rng(1), vc.Gyroscope()
    q, a, b = rng.normal(size=(3, 4))
    change = (plant.inertia(q + 1e-6 * a) - plant.inertia(q - 1e-6 * a)) / 2e-6
    np.testing.assert_allclose(plant.coriolis(q, a) + plant.coriolis(q, a).T, change, atol=1e-10)
    np.testing.assert_allclose(plant.coriolis(q, a) @ b, plant.coriolis(q, b) @ a, atol=1e-15)


def test_the_default_rig_is_the_papers():
    expected = [[0.0055, 0, 0.0055, 0], [0, 0.00392087, 0, 0], [0.0055, 0, 0.0257, 0], [0, 0, 0, 0.063]]
    np.testing.assert_allclose(vc.Gyroscope().inertia([0, 0, 0, 0]), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("q", "text"), [([0, 0, 0], "shape"), ([0, np.nan, 0, 0], "finite"), ("abcd", "4 numbers")]
)
def test_a_bad_vector_is_named(q, text):
    with pytest.raises(vc.InputError, match=f"q must be.*{text}"):
        vc.Gyroscope().inertia(q)
