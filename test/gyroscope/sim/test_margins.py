import numpy as np

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario


def test_a_plan_leaves_the_room_that_the_tube_needs():
    stated = load_scenario("om1_lab").changed(
        duration=0.8, reference={"type": "planned", "q3": 0.3, "dq1": 50}
    )
    stated = stated.changed(gains="om1_rig", reference=stated.reference.changed(q2=0.3))
    unstated = stated.changed(uncertainty=None)
    assert "may reach its limit of 3 A" in vc.verify(unstated).verdict
    tube = vc.verify(stated)
    assert tube.proved
    assert tube.peak_current > 2.3  # and not much more room than that


def test_a_scenario_that_states_no_uncertainty_is_planned_as_ever():
    assert not np.any(load_experiment("om1_planned").setting().room.margins)
