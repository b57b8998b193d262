"""The data that laboratories have: unbalanced rigs, slow logs, missing currents, wrong zeros and signs."""

import numpy as np
import pytest
from identification import ESSENTIAL, off_rig, on_rig

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.identification.estimate import identify
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import parameters_of
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope

UNBALANCE = {"B": {"size": 0.035, "phase": 0.3}, "C": {"size": 0.005, "phase": 1.0}}
RIG = off_rig(1).changed(unbalance=UNBALANCE, steady_torque=[0, -0.002, 0.01, 0])
TRUE = dict(zip(NAMES, parameters_of(RIG), strict=True), unbalance2=0.005, unbalance3=0.035, phase3=0.3)


def record(name="om1_excite", **changes):
    return Log.of(vc.simulate(on_rig(name, 1).changed(**{"rig": RIG, "duration": 22, **changes})))


@pytest.fixture(scope="module")
def om1():
    return record()


def fitted(*logs, names, within, prior=None):
    found = identify(logs, prior or Rig(), value=TRUE["disk"])
    for name in names:
        each = found.parameters[name]
        assert abs(each.value - TRUE[name]) < min(each.uncertainty, within * abs(TRUE[name])), name
    return found


def test_the_unbalance_and_steady_torques_are_found_and_the_rig_keeps_its_intervals(om1):
    names = [name for name in ESSENTIAL if name != "gimbal_a"]
    found = fitted(om1, names=[*names, "unbalance2", "unbalance3"], within=0.04)
    assert (found.corrections, found.notes) == ([], [])
    widths = {name: width for name, width in found.rig.intervals if width is not None}
    errors = dict(zip(NAMES, np.abs(parameters_of(found.rig) - parameters_of(RIG)), strict=True))
    assert [name for name, width in widths.items() if errors[name] > width + 1e-9] == []
    assert set(NAMES) - set(widths) == {"gimbal_a", "tilt_b", "viscous4", "motor4", "dry4", "steady4"}


def test_the_suggested_load_is_about_the_torque_that_the_model_lacks():
    cable = {"type": "sine", "joint": 3, "torque": 0.005, "frequency": 0.9}
    load = fitted(record(disturbances=[cable]), names=["motor3"], within=0.05).load
    assert load["gimbal_c"] < 0.002 < 0.005 <= load["gimbal_b"] < 0.01


def test_fifty_hertz_with_jitter_and_no_current_of_the_disk(om1):
    rows = np.cumsum(np.random.default_rng(0).choice([9, 10, 10, 11, 11], 1050))
    slow = om1._replace(t=om1.t[rows], q=om1.q[rows], current=om1.current[rows] * [np.nan, 1, 1, 1])
    found = fitted(slow, names=["gimbal_c", "gimbal_b", "motor2", "motor3"], within=0.1)
    assert (found.parameters["motor1"].source, list(found.held_out_error)) == (
        "unseen",
        ["gimbal_c", "gimbal_b"],
    )


def test_a_current_that_was_logged_as_zero_is_left_out(om1):
    found = fitted(
        om1._replace(current=om1.current * [1, 1, 0, 1]), names=["gimbal_c", "motor2"], within=0.02
    )
    assert found.parameters["gimbal_b"].source == "unseen"
    assert found.notes[0].startswith("i3 is zero throughout a log, but gimbal B does not coast")


def test_an_open_loop_test_of_one_motor_with_the_disk_at_rest():
    plant, t = (
        SimulatedGyroscope(load_scenario("om1_excite").changed(initial={}), RIG),
        0.002 * np.arange(10_000),
    )
    pushes = np.outer(np.random.default_rng(0).choice([-0.3, 0.3], 100).repeat(100), [0, 0, 1, 0])
    q, current = np.swapaxes([(plant.read()[0], plant.advance(push)) for push in pushes], 0, 1)
    log, prior = (
        Log(plant.scenario.operating_mode, t, q, current, 0.001),
        Rig(motor_constant=RIG.motor_constant),
    )
    found = identify([log], prior, value=TRUE["disk"])
    assert found.parameters["motor2"].source == "unseen"
    for name in ("gimbal_b", "unbalance3"):
        assert found.parameters[name].value == pytest.approx(TRUE[name], rel=0.1)


def test_steps_with_long_rests_between_them():
    steps = {"type": "steps", "hold": 8, "q2": [0, -0.3, 0.3, -0.3, 0.3, 0], "q3": [0, 0.4, 0.4, 0.8, 0.4, 0]}
    rig = RIG.changed(unbalance={"B": {"size": 0.035}}, steady_torque=None)
    found = identify([record(reference=steps, duration=48, rig=rig)], Rig(), value=TRUE["disk"]).parameters
    for name in ("gimbal_c", "gimbal_b", "motor2", "motor3", "unbalance3"):
        assert abs(found[name].value - TRUE[name]) < min(found[name].uncertainty, 0.1 * TRUE[name]), name


@pytest.mark.parametrize(
    ("signs", "zero", "motors", "named"),
    [
        (
            [1, 1, 1, 1],
            90,
            1,
            "gimbal C's zero is a quarter turn off (the true q2 is the logged one -90 deg).",
        ),
        ([1, 1, -1, 1], 0, 1, "the sign of q3 is flipped."),
        ([1, 1, 1, 1], 0, [1, -1, 1, 1], "the sign of i2 is flipped."),
    ],
)
def test_a_wrong_zero_or_sign_is_found_named_and_corrected(om1, signs, zero, motors, named):
    wrong = om1._replace(q=om1.q * signs + np.radians([0, zero, 0, 0]), current=om1.current * motors)
    found = fitted(wrong, names=["gimbal_b", "motor2", "motor3", "phase3"], within=0.3)
    assert found.corrections[0].startswith(f"In the data {named}")
    assert found.corrections[1:] == ["The motion would be the same if the sign of q2 is flipped."] * (
        "i2" in named
    )


def test_a_flipped_frame_is_told_by_the_two_modes_together():
    om2 = record("om2_excite", duration=8)
    found = fitted(record(duration=8), om2._replace(q=om2.q * [1, 1, 1, -1]), names=["gimbal_a"], within=0.02)
    assert found.corrections[0].startswith("In the data the sign of q4 is flipped.")


def test_an_amplifier_that_clips_the_logged_command_is_found():
    scenario = on_rig("om1_excite", 1, duration=12, lab={"limits": {"current": 0.8}})
    run = vc.simulate(scenario)
    found = identify([Log.of(run)._replace(current=np.clip(run.command, -2, 2))], Rig())
    assert "The torques stop rising at about 0.8 A" in found.corrections[0]


def test_logs_that_disagree_widen_the_intervals_to_hold_both(om1):
    found = identify([om1, om1._replace(current=om1.current * [1, 1, 1.2, 1])], Rig(), value=TRUE["disk"])
    motor2, motor3 = found.parameters["motor2"], found.parameters["motor3"]
    assert (
        motor3.value - motor3.uncertainty
        < TRUE["motor3"] / 1.2
        < TRUE["motor3"]
        < motor3.value + motor3.uncertainty
    )
    assert motor2.uncertainty < 0.01 * motor2.value
    assert "motor3" in next(note for note in found.notes if note.startswith("The logs disagree"))


def test_the_intervals_allow_for_a_disk_angle_made_from_a_filtered_speed(om1):
    q = om1.q.copy()
    q[:, 0] = np.interp(om1.t - 0.006, om1.t, q[:, 0])
    found = fitted(om1._replace(q=q, lagging=True), names=["dry1", "motor1"], within=1)
    assert found.notes[-1].startswith("q1 is the integral of dq1")
