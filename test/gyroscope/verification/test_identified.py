"""The tube of `parameters: identified`."""

from dataclasses import replace

import numpy as np
import pytest
import worst_runs
from identification import off_rig, on_rig

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.identification.estimate import identify
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.uncertainty import CHANGE_PER_PARAMETER, named
from vccm_cmg.plants.gyroscope.sim.unknowns import unknown_parameters
from vccm_cmg.plants.gyroscope.verification.guards import guards_at_start
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, outside_intervals

WIDTHS = dict.fromkeys(NAMES, 2e-5) | {"viscous1": 1e-6, "motor3": 1e-3, "dry2": 5e-4, "unbalance3_sin": 0.01}
RIG = Rig.parse({"unbalance": {"B": {"size": 0.035}}, "dry_friction": [0.001] * 4, "intervals": WIDTHS})
SCENARIO = {
    "mode": "om1",
    "plant": "lab",
    "duration": 0.8,
    "initial": {"q3": 0.8, "dq1": 45},
    "reference": {"type": "steps"},
    "uncertainty": {"parameters": "Identified", "start": {"q2": 0.001, "q3": 0.001}},
}


def gains_for(rig):
    gains = vc.load_gains("om1_wide")
    return replace(gains, design=gains.design.changed(rig=rig))


def test_each_unit_rig_raises_one_parameter():
    np.testing.assert_array_equal(
        [list(named(row).values()) for row in CHANGE_PER_PARAMETER], np.eye(len(NAMES))
    )


def test_it_holds_the_rigs_inside_the_intervals_whatever_rig_is_simulated():
    far = {**SCENARIO, "rig": RIG.changed(unbalance={"B": {"size": 0.15}}, intervals=None)}
    tube = vc.verify(far, gains_for(RIG))
    assert (tube.proved, worst_runs.search(tube, 24).excess < 0) == (True, True)
    assert "the simulated plant is outside those of unbalance3_sin)" in " ".join(tube.premises.lines())
    assert tube.left_by(vc.simulate(far, gains_for(RIG)))
    near = {**SCENARIO, "rig": RIG.changed(unbalance={"B": {"size": 0.044}}, intervals=None)}
    assert tube.left_by(vc.simulate(near, gains_for(RIG))) is None


@pytest.mark.parametrize(
    ("intervals", "message"),
    [
        (None, "needs gains that were made for a rig file of `identify`"),
        ({**WIDTHS, "motor1": None}, "for motor1, "),
    ],
)
def test_a_missing_interval_is_never_taken_as_zero(intervals, message):
    with pytest.raises(vc.InputError, match=message):
        vc.verify(SCENARIO, gains_for(RIG.changed(intervals=intervals)))


@pytest.mark.parametrize(
    ("lacking", "uncertainty", "message"),
    [
        (
            {"intervals": WIDTHS},
            {"load": "identified"},
            "no `unexplained_torque` for disk, gimbal_c, gimbal_b",
        ),
        ({"unexplained_torque": [None, 0.001, 0.001, None]}, {"load": "identified"}, "for disk;"),
        (  # a share of zero is no range
            {"intervals": {**WIDTHS, "steady3": None}},
            {"parameters": {"all": "identified", "steady3": 0.5}},
            "no interval for steady3, ",
        ),
    ],
)
def test_an_unknown_torque_is_never_taken_as_zero(lacking, uncertainty, message):
    with pytest.raises(vc.InputError, match=message):
        vc.verify({**SCENARIO, "uncertainty": uncertainty}, gains_for(RIG.changed(**lacking)))


def test_an_interval_that_says_nothing_counts_as_unknown():
    wide = {"gimbal_b": 0.03, "tilt_c": 0.01, "steady2": 0.02, "viscous1": 2e-4, "motor1": None}
    useful = {"motor2": 0.05, "unbalance3_sin": 0.02, "viscous2": 0.001, "gimbal_a": None}
    assert unknown_parameters(RIG.changed(intervals=WIDTHS | wide | useful), MODES["om1"]) == wide


def test_a_short_log_gives_a_mean_torque_that_holds_the_true_rig_and_narrows_the_tube():
    true = off_rig(3).changed(unbalance={"B": {"size": 0.03, "phase": 0.3}}, steady_torque=[0, 0, 0.005, 0])
    run = vc.simulate(on_rig("om1_excite", 3, duration=8).changed(rig=true))
    found = identify([Log.of(run)], Rig(), value=true.inertia.D[1]).rig
    assert found.mean_torques.gimbal_b.interval < found.intervals.steady3 / 20
    hold = {**SCENARIO, "initial": {"q3": 0.1, "dq1": 45}, "rig": true}
    joint, box = (load_experiment(hold, gains_for(rig)) for rig in (found, found.changed(mean_torques=None)))
    assert outside_intervals(joint) == []

    # Independently of the fit's factors: each rig of the set holds gimbal B with nearly the true torque.
    nominal, spread = joint.parameter_set()
    for signs in np.random.default_rng(0).choice([-1, 1], (20, spread.shape[1])):
        rig = named(nominal + spread @ signs)
        holding = rig["unbalance3_sin"] * np.sin(0.1) + rig["unbalance3_cos"] * np.cos(0.1) - rig["steady3"]
        assert holding == pytest.approx(0.03 * np.sin(0.4) - 0.005, abs=0.002)

    narrow, wide = (vc.verify(each.scenario, each.gains) for each in (joint, box))
    assert (narrow.proved, narrow.error["q3"] < wide.error["q3"] / 3) == (True, True)
    assert worst_runs.search(narrow, 12).excess < 0
    frozen = [bool(guards_at_start(TubeProblem.of(each, Hardware()))) for each in (joint, box)]
    assert frozen == [False, True]

    shifted = load_experiment({**hold, "rig": true.changed(steady_torque=[0, 0, 0.007, 0])}, joint.gains)
    assert [name.split()[0] for name in outside_intervals(shifted)] == ["steady3"]
