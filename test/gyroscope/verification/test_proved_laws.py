"""The laws that the tube is proved for, against the compiled ones that run."""

from dataclasses import replace

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, SLOPES, variables
from vccm_cmg.plants.gyroscope.control.hold import hold_current
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.verification.laws import EnclosedHold, EnclosedLaw
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion

POINTS = 40
REAL_RIG = {
    "unbalance": {"B": {"size": 0.04, "phase": 0.3}, "C": {"size": 0.01, "phase": -2}},
    "steady_torque": [1e-3, -2e-3, 3e-3, 1e-3],
    "dry_friction": [1e-3, 2e-3, 4e-3, 2e-3],
}
LAG, RESONANCE = {"num": [1, 2], "den": [1, 0.01]}, {"num": [1, 30, 100], "den": [1, 20, 400]}
LAWS = {"standard_lpv": "lpv", "lpv_vccm": "lpv", "npv_vccm": "npv"}


def on_real_rig(gains):
    return replace(gains, design=gains.design.changed(rig=REAL_RIG, offset_dry_friction=True))


def experiment_for(gains, law=None, **keys):
    scenario = {"mode": gains.mode.name, "reference": {"type": "steps"}, "step": 0.004, **keys}
    return load_experiment(scenario, gains, law)


def random_motion(random):
    """(q, dq), inside the gains' region and outside it."""
    return random.uniform(-1.5, 1.5, 8) * [100, 1, 1, 1, 15, 1, 1, 1] + [0, 0, 0, 0, 45, 0, 0, 0]


def around(random, centres, radius):
    """Return forms for a box of this radius, their radii, and the deviation of one point in that box."""
    forms = variables(len(centres))
    forms[:, CENTRE] = centres
    return forms, np.full(len(centres), radius), random.uniform(-radius, radius, len(centres))


def assert_encloses(forms, deviation, values, radius):
    """The values lie in the forms. At a single point the forms must be narrow, so that this is equality."""
    assert (np.abs(values - forms[:, CENTRE] - forms[:, SLOPES:] @ deviation) <= forms[:, REMAINDER]).all()
    if radius == 0:
        assert forms[:, REMAINDER].max() < 1e-5


def compare_law(experiment):
    mode, free, random = experiment.gains.mode, free_motion(experiment.gains.mode), np.random.default_rng(1)
    proved, running = EnclosedLaw(TubeProblem.of(experiment)), experiment.controller()
    for point in range(POINTS):
        radius = 0.05 if point % 2 else 0.0
        q_ref, dq_ref = np.split(random_motion(random), 2)
        if point % 3 == 0:
            dq_ref /= 200  # where the offset of dry friction is still rising
        reference = vc.Reference(q_ref, dq_ref, *random.uniform(-3, 3, (2, 4)))
        centres = np.concatenate([random_motion(random)[free], random.normal(size=len(running.filter_state))])
        forms, radii, deviation = around(random, centres, radius)
        command, next_filters = proved(*np.split(forms, [len(free)]), reference.packed, radii)

        motion = np.zeros(8)
        motion[free], running.filter_state[:] = np.split(centres + deviation, [len(free)])
        currents = running.command(*np.split(motion, 2), reference)
        values = np.concatenate([currents[mode.input_index], running.filter_state])
        assert_encloses(np.concatenate([command, next_filters]), deviation, values, radius)
        assert not np.delete(currents, mode.input_index).any()


@pytest.mark.parametrize("mode", ["om1", "om2"])
@pytest.mark.parametrize("law", LAWS)
def test_the_proved_law_is_the_law_that_runs(mode, law):
    gains = vc.load_gains(f"{mode}_{LAWS[law]}_l2")
    compare_law(experiment_for(gains, law))
    compare_law(experiment_for(on_real_rig(gains), law))


@pytest.mark.parametrize(("mode", "embedding"), [("om1", "lpv"), ("om2", "npv")])
def test_so_are_its_weighting_filters(mode, embedding):
    filters = {"state_filters": {"dq1": LAG}, "input_filters": {"i2": RESONANCE}}
    gains = vc.synthesize({"mode": mode, "embedding": embedding, "grid": 2, **filters})
    for law in (law for law, needed in LAWS.items() if needed == embedding):
        experiment = experiment_for(on_real_rig(gains), law)
        assert len(experiment.controller().filter_state) == 3
        compare_law(experiment)


@pytest.mark.parametrize(("mode", "outer"), [("om1", "q3"), ("om2", "q4")])
def test_the_proved_hold_is_the_supervisors_at_the_end_of_a_spin_up(mode, outer):
    gains = on_real_rig(vc.load_gains(f"{mode}_wide"))
    experiment = experiment_for(gains, plant="lab", initial={"q2": 0.2, outer: -0.3, "dq1": 0})
    proved, supervisor = EnclosedHold(TubeProblem.of(experiment)), experiment.supervisor()
    guard, free, random = supervisor.guard, free_motion(gains.mode), np.random.default_rng(2)
    long_after_the_plan = 1e3
    for point in range(POINTS):
        radius = 0.05 if point % 2 else 0.0
        centres = random_motion(random)[free]
        forms, radii, deviation = around(random, centres, radius)
        motion = np.zeros(8)
        motion[free] = centres + deviation
        q, dq = np.split(motion, 2)
        currents, _ = hold_current(guard.hold, guard.rig, guard.current, long_after_the_plan, q, dq)
        assert_encloses(proved(forms, radii), deviation, currents[gains.mode.input_index], radius)
