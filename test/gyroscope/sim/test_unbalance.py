"""Gravity's unbalance, steady torques and the offset of dry friction, from the model to the closed loop."""

from dataclasses import replace

import mujoco
import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.momentum import momentum
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reports.contraction import c2_residual

UNBALANCE = {"B": {"size": 0.035, "phase": "20 deg"}, "C": {"size": 0.01, "phase": -2.0}}
HEAVY = Rig.parse({"unbalance": UNBALANCE, "steady_torque": [0.002, -0.003, 0.01, 0]})


def gains_for(rig, name="om1_rig", **changes):
    """Neither g(q) nor dry friction enters the LMIs, so the shipped table is also that rig's."""
    gains = vc.load_gains(name)
    return replace(gains, design=gains.design.changed(rig=rig, **changes))


def test_gravity_is_mujocos_for_centres_of_mass_off_the_axes():
    (bx, bz), (cx, cy, cz) = (0.002, -0.003), (0.0005, 0.001, 0.0007)
    inertial = '<inertial pos="{} {} {}" mass="1" diaginertia="1 1 1"/>'.format
    c = f'<body><joint axis="1 0 0"/>{inertial(cx, cy, cz)}</body>'
    b = f'<body><joint axis="0 1 0"/>{inertial(bx, 0.004, bz)}{c}</body>'
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{b}</worldbody></mujoco>")
    data = mujoco.MjData(model)
    parts = {"C": 9.81 * complex(-cz, cy), "B": 9.81 * complex(-bz - cz, -bx - cx)}
    rig = Rig.parse({"unbalance": {k: {"size": abs(z), "phase": np.angle(z)} for k, z in parts.items()}})
    for q in np.random.default_rng(0).uniform(-3, 3, (20, 4)):
        data.qpos[:] = q[2], q[1]
        mujoco.mj_forward(model, data)
        expected = [0, data.qfrc_bias[1], data.qfrc_bias[0], 0]
        np.testing.assert_allclose(vc.Gyroscope(rig).static_torque(q), expected, atol=1e-14)


def test_a_steady_torque_is_a_load_that_never_ends():
    loads = [{"type": "step", "joint": j + 1, "torque": HEAVY.steady_torque[j]} for j in range(3)]
    base = {"mode": "om1", "duration": 1, "reference": {"type": "steps"}}
    loaded = vc.simulate({**base, "disturbances": loads}, "om1_rig")
    steady = vc.simulate({**base, "rig": HEAVY.changed(unbalance=None)}, "om1_rig")
    assert np.abs(loaded.q[-1, 1:3]).min() > 1e-4
    np.testing.assert_allclose(steady.q, loaded.q, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "goal"),
    [("om1_rig", {"q2": -0.3, "q3": 0.8}), ("om1_lpv_l2", {"q3": 0.8}), ("om2_rig", {"q4": 0.5})],
)
def test_the_feedforward_cancels_both_and_meets_c2(name, goal):
    scenario = {"mode": name[:3], "duration": 4, "rig": HEAVY, "reference": {"type": "steps", **goal}}
    scenario["initial"] = {"dq1": 45, **goal, **({"q2": 0.4} if name == "om2_rig" else {})}
    knowing, blind = (vc.simulate(scenario, gains) for gains in (gains_for(HEAVY, name), name))
    assert np.abs(knowing.error()).max() < 1e-9 < 1e-3 < np.abs(blind.error()[-1]).max()
    assert c2_residual(knowing).max() < 1e-12


def test_only_a_torque_on_the_frame_changes_om2s_momentum_and_it_voids_the_bounds():
    rig = HEAVY.changed(steady_torque=[0.002, -0.003, 0.01, 0.001])
    for plant, slope in ((HEAVY, 0.0), (rig, 0.001)):
        run = vc.simulate("om2_demo", gains := gains_for(plant, "om2_rig"))
        np.testing.assert_allclose(momentum(plant, run.q, run.dq), slope * run.t, atol=1e-7)
        assert vc.performance(gains).premises.status == ("failed" if slope else "proved")
    assert "no motor cancels the steady torque on gimbal A" in run.coverage().reasons


def test_alpha1_allows_for_the_slope_of_gravity():
    rig = Rig.parse({"unbalance": {"B": {"size": 0.5}, "C": {"size": 0.2, "phase": 1}}})
    gains = gains_for(rig, "om1_npv_l2")
    no_gain = Schedule(gains.feedback.schedule.axes, 0 * gains.feedback.schedule.table)
    law, slopes = vc.Controller(replace(gains, feedback=replace(gains.feedback, schedule=no_gain))), []
    for q in np.random.default_rng(0).uniform(-1, 1, (200, 4)):
        now = vc.Reference(q, [60, 1, -1, 0])
        changes = [law.command(q + e, now.dq, now) - law.command(q, now.dq, now) for e in 1e-6 * np.eye(4)]
        slopes.append(0.2 * np.linalg.norm(changes, 2) / 1e-6)
    assert vc.performance("om1_npv_l2").alpha1 < max(slopes) < vc.performance(gains).alpha1 < 2 * max(slopes)


def test_a_run_is_not_covered_if_gravity_takes_the_current_that_feedback_needs():
    scenario = {"mode": "om1", "duration": 1, "initial": {"q3": 0.76, "dq1": 45}}
    scenario["reference"] = {"type": "steps", "q3": 0.8}
    light, heavy = (gains_for(Rig.parse({"unbalance": {"B": {"size": size}}})) for size in (0.035, 0.42))
    assert load_experiment(scenario, light).coverage.covered
    assert load_experiment(scenario, heavy).coverage.reasons[0].startswith("i3 is not proved")


def test_dry_friction_is_offset_along_the_reference_if_the_design_asks():
    rig = Rig(dry_friction=(0.004, 0.008, 0.012, 0.0))
    circle = {"type": "sine", "q2": {"amplitude": 0.3}, "q3": {"amplitude": 0.3}}
    scenario = {"mode": "om1", "duration": 8, "plant": "lab", "reference": circle}
    plain, offset = (vc.simulate(scenario, gains_for(rig, offset_dry_friction=on)) for on in (False, True))
    late = plain.t > 3
    assert np.abs(offset.error()[late, :2]).mean() < np.abs(plain.error()[late, :2]).mean() / 3
    with pytest.raises(vc.InputError, match="needs a rig that gives its dry_friction"):
        vc.synthesize({"mode": "om1", "offset_dry_friction": True})
