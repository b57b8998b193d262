"""The tube of `parameters: identified`."""

from dataclasses import replace

import numpy as np
import pytest
import worst_runs

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.uncertainty import CHANGE_PER_PARAMETER, named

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
