import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment


def coverage(mode, reference, law=None, **keys):
    return load_experiment(
        {"mode": mode, "gains": f"{mode}_rig", "reference": reference, **keys}, None, law
    ).coverage


@pytest.mark.parametrize(
    ("name", "extent", "within"),
    [
        ("om1_planned", "all", True),
        ("om2_planned", "at_rest", True),
        ("om2_large", "inside_region", True),
        ("om1_circle", "none", False),
    ],
)
def test_the_shipped_scenarios(name, extent, within):
    found = load_experiment(name).coverage
    assert (found.extent, found.covered, found.within_limits) == (extent, extent == "all", within)
    assert bool(found.reasons) != found.covered


def test_a_small_step_is_covered_and_a_large_one_may_leave_the_region():
    assert coverage("om2", {"type": "steps", "q4": [0.02, 0]}).covered
    assert "to stay in its range at t = 5 s" in coverage("om2", {"type": "steps", "q4": [0.02, 1]}).text()


@pytest.mark.parametrize(
    ("mode", "reference", "reason"),
    [
        ("om1", {"type": "steps", "q3": [0, 1.2]}, "q3 = 1.2 rad at t = 5 s"),
        ("om1", {"type": "sine", "frequency": 0.7, "q3": {"amplitude": 1}}, "i3 = -4.7"),
        ("om2", {"type": "steps", "q4": 7}, "q2 = -1.181 rad"),  # asin(0.0327·7 / (0.0055·45))
        ("om2", {"type": "steps", "q4": [0, 9]}, "no tilt of gimbal C holds the set-point of t = 5 s"),
    ],
)
def test_a_reference_beyond_a_limit_is_named(mode, reference, reason):
    found = coverage(mode, reference)
    assert (found.covered, found.within_limits) == (False, False)
    assert reason in found.text()


@pytest.mark.parametrize(("mode", "law"), [("om1", "standard_lpv"), ("om2", "lpv_vccm")])
def test_a_law_without_c2_is_not_covered(mode, law):
    assert "condition C2" in coverage(mode, {"type": "steps"}, law).text()


def stairs(rise, count):
    return (rise * np.arange(1, count + 1)).tolist()


SWAY = {"type": "sine", "frequency": 2, "q2": {"amplitude": 0.075, "phase": "-pi/2"}}


@pytest.mark.parametrize(
    ("mode", "initial", "reference", "signal"),
    [
        ("om2", {"q2": 2.8}, {"type": "steps", "q4": 0.02}, "q2"),
        ("om2", {"q2": 1.0}, {"type": "steps", "q4": -0.065}, "q2"),
        ("om1", {}, {"type": "steps", "hold": 0.05, "q2": stairs(0.08, 10)}, "dq2"),
        ("om1", {}, {"type": "steps", "hold": 0.002, "q3": stairs(0.009, 100)}, "dq"),
        ("om1", {"q2": -0.155}, SWAY, "dq2"),
    ],
)
def test_a_run_that_leaves_the_region_was_not_called_covered(mode, initial, reference, signal):
    keys = {"mode": mode, "duration": 3, "initial": {"dq1": 45, **initial}, "reference": reference}
    run = vc.simulate(keys, f"{mode}_rig")
    found = run.experiment.coverage
    assert run.outside().any()
    assert (found.covered, found.extent) == (False, "inside_region")
    assert found.reasons[0].startswith(signal)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"plant": "lab"}, "lab plant"),
        ({"mismatch": {"motor_constant": 0.5}}, "parameters differ"),
        ({"rig": {"viscous_friction": [0, 0, 0, 0]}}, "parameters differ"),
        ({"disturbances": [{"type": "step", "joint": 2, "torque": 1}]}, "disturbance"),
        ({"step": 0.1}, "unstable"),
    ],
)
def test_only_the_designs_own_model_is_covered(keys, reason):
    assert coverage("om1", {"type": "steps"}).covered
    found = coverage("om1", {"type": "steps"}, **keys)
    assert (found.covered, found.extent, found.within_limits) == (False, "none", True)
    assert reason in found.text()


def test_a_run_that_only_sampling_takes_out_loses_its_cover():
    sway = {"type": "sine", "frequency": 1, "q3": {"amplitude": 0.158, "phase": "-pi/2"}}
    keys = {
        "mode": "om1",
        "duration": 2,
        "step": 0.02,
        "initial": {"q3": -0.158, "dq1": 45},
        "reference": sway,
    }
    run = vc.simulate(keys, "om1_rig")
    assert run.experiment.coverage.covered
    assert "continuous time" in run.experiment.coverage.text()
    assert run.outside().any()
    assert not run.coverage().covered


def random_scenario(random, mode):
    """Starts, steps and sines of all sizes up to the region's, often near its edge."""
    size = 10 ** random.uniform(-2.3, -0.7)
    near = {"dq1": random.uniform(30, 60), "q2": random.uniform(-1.1, 1.1)}
    near["q3" if mode == "om1" else "q4"] = random.uniform(-1.1, 1.1)
    tracked = {name: value for name, value in near.items() if (mode, name) != ("om2", "q2")}
    scale = {name: size * (20 if name == "dq1" else 1) for name in tracked}
    if mode == "om1" and random.random() < 0.5:
        waves = {
            name: {"offset": tracked[name], "amplitude": random.normal(0, scale[name])} for name in tracked
        }
        reference = {"type": "sine", "frequency": random.uniform(0.1, 2), **waves}
    else:
        walks = {
            name: (tracked[name] + np.cumsum(random.normal(0, scale[name], 6))).tolist() for name in tracked
        }
        reference = {"type": "steps", "hold": random.choice([0.01, 0.1, 0.3]), **walks}
    initial = {**near, "dq2": random.normal(0, 3 * size)}
    return {"mode": mode, "duration": 2, "initial": initial, "reference": reference}


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_a_run_that_is_called_covered_stays_in_the_region_and_the_limits(mode):
    random, gains = np.random.default_rng(7), vc.load_gains(f"{mode}_rig")
    covered = left = 0
    for _ in range(150):
        run = vc.simulate(random_scenario(random, mode), gains)
        broke = run.outside().any() or np.abs(run.command).max() > 3
        assert not (broke and run.experiment.coverage.covered), run.experiment.scenario
        covered, left = covered + run.experiment.coverage.covered, left + broke
    assert min(covered, left) >= 20
