"""Counterexamples are inside the stated uncertainty, replay, and fail on the independent integrator too."""

import numpy as np
import pytest
import worst_runs
from refutations import FAILING, FINE, OM1, OM2, independent_failure, sway, worst_angle_error

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.replays import save_replay
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.nearness import closest_approach
from vccm_cmg.plants.gyroscope.sim.replay import ERRORS, JITTER, LATE, LOADS
from vccm_cmg.plants.gyroscope.sim.uncertainty import named
from vccm_cmg.plants.gyroscope.verification import verdict
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.plants.gyroscope.verification.refutation import largest_angle_error, nearest_to_a_limit

EVERYTHING = {"parameters": 0.02, "load": 0.002, "missed": 2, "jitter": "0.05 ms"}


def search(scenario, *choice):
    return nearest_to_a_limit(load_experiment(scenario, *choice), None, proved_until=0.0)


def assert_inside_the_uncertainty(run, experiment):
    """Check the run itself where it shows the case, and otherwise its inputs."""
    stated, inputs, step = experiment.uncertainty, run.experiment.replayed_inputs, experiment.scenario.step
    assert (np.abs(run.truth[0] - experiment.start()) <= stated.start.array()).all()
    errors = np.abs(run.q - run.truth[:, :4]).max(axis=0)
    assert (errors <= experiment.reading_errors()[:4] + 1e-12).all()
    assert (np.abs(inputs[:, ERRORS]) <= experiment.reading_errors()).all()
    if not experiment.scenario.disturbances:
        assert (np.abs(inputs[:, LOADS]) <= [*stated.load, 0, 0, 0, 0]).all()
    assert np.convolve(inputs[:, LATE], np.ones(round(1 / step))).max() <= stated.missed
    assert 0 <= inputs[:, JITTER].min() <= inputs[:, JITTER].max() <= stated.jitter
    nominal, spread = experiment.parameter_set()
    for name, centre in named(nominal).items():
        radius = sum(abs(named(column)[name]) for column in spread.T)
        assert abs(run.parameters[name] - centre) <= radius + 1e-15, name
    np.testing.assert_array_equal(run.reference.packed, experiment.trajectory().sample(run.t).packed)


def assert_same_on_the_independent_integrator(run):
    other = worst_runs.replay(run.experiment)
    np.testing.assert_allclose(other.true[: len(run.t)], run.truth, atol=1e-3)
    np.testing.assert_allclose(other.current[: len(run.t)], run.current, atol=2e-3)


@pytest.mark.parametrize("cause", FAILING)
def test_a_scenario_that_fails_is_refuted_by_a_run_that_replays(cause, tmp_path, monkeypatch):
    found = search(FAILING[cause])
    assert found.reached, found.text()
    assert_inside_the_uncertainty(found.run, load_experiment(FAILING[cause]))
    assert independent_failure(found) == pytest.approx(found.time, abs=0.01)
    assert not closest_approach(vc.simulate(FAILING[cause])).reached

    save_replay(tmp_path / "saved", "case", found.run.experiment, "", beside=".png")
    (tmp_path / "saved").rename(tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    again = vc.simulate("moved/case.yaml")
    np.testing.assert_array_equal(again.x, found.run.x)
    assert closest_approach(again).text() == found.text()


def test_a_noise_disturbance_keeps_its_bound_and_its_rate():
    load = search(FAILING["a noise disturbance"]).run.experiment.replayed_inputs[:, 1]
    changes = np.flatnonzero(np.diff(load)) + 1
    assert (np.abs(load).max(), set(changes % 25)) == (pytest.approx(5 * 0.04), {0})


@pytest.mark.parametrize("loop", ["simulated", "spun up", "topics", "local"])
def test_the_worst_run_of_each_loop_keeps_inside_its_tube(loop):
    keys = {"duration": 0.4, "uncertainty": EVERYTHING, "reference": {"type": "planned", "q4": [0.05]}}
    experiment = load_experiment({**OM2, **keys, "initial": {"dq1": 0 if loop == "spun up" else 45}})
    hardware = Hardware.parse({"quanser": {}}) if loop in ("topics", "local") else None
    experiment = on_rig(experiment, hardware, loop) if hardware else experiment
    tube, run = prove_tube(experiment, hardware), nearest_to_a_limit(experiment, hardware, 0.0).run
    assert (tube.proved, tube.left_by(run)) == (True, None)
    assert np.abs(run.command).max() > 0.6 * tube.peak_current
    assert np.ptp(run.experiment.replayed_inputs[1:, JITTER]) > 0
    assert_inside_the_uncertainty(run, experiment)
    assert_same_on_the_independent_integrator(run)


@pytest.mark.parametrize(
    ("gains", "law"), [("om1_lpv_l2", "standard_lpv"), ("om1_lpv_l2", "lpv_vccm"), ("filtered", None)]
)
def test_every_law_is_searched_and_replays_with_its_own_gains_and_table(gains, law, tmp_path):
    if gains == "filtered":
        weights = {"state_filters": {"q3": {"num": [1, 2], "den": [1, 0.5]}}}
        gains = vc.synthesize(load_design("om1_npv_l2").changed(**weights))
    t = np.linspace(0, 0.4, 9)
    table = {"type": "table", "t": t.tolist(), "q3": (0.1 * t**2).tolist()}
    keys = {"duration": 0.3, "reference": table, "uncertainty": {"load": 0.002}}
    scenario = {
        **OM1,
        **keys,
        "plant": "ideal",
        "disturbances": [{"type": "step", "joint": 2, "torque": 0.01}],
    }
    run = largest_angle_error(load_experiment(scenario, gains, law))
    assert_same_on_the_independent_integrator(run)
    again = vc.simulate(save_replay(tmp_path, "case", run.experiment, "", beside=".png"))
    assert again.experiment.law == run.experiment.law
    np.testing.assert_array_equal(again.command, run.command)


def test_intervals_that_hold_impossible_rigs_give_a_possible_one():
    values = named(Rig().packed((0.001,) * 4))
    intervals = {name: (3 if name[:3] in ("vis", "dry") else 0.3) * abs(values[name]) for name in NAMES}
    rig = {"dry_friction": [0.001] * 4, "intervals": intervals}
    keys = {"rig": rig, "uncertainty": {"parameters": "identified"}, "reference": sway("q3", 0.25, 0.9)}
    scenario = {**OM1, **keys, "lab": FINE}
    found = search(scenario)
    assert found.reached
    assert_inside_the_uncertainty(found.run, load_experiment(scenario))
    assert min(found.run.parameters[name] for name in NAMES if name[:3] in ("vis", "dry", "mot")) >= 0


def test_the_ideal_plant_fails_only_by_diverging():
    ideal = {**OM1, "plant": "ideal", "uncertainty": {"load": 1}, "duration": 0.2}
    assert not search(ideal).reached
    assert not search({**ideal, "uncertainty": None}).reached
    found = search({**ideal, "duration": 5, "step": 0.1})
    assert (found.reached, found.run.outcome, "diverges" in found.text()) == (True, "diverged", True)


def test_the_angle_bound_is_near_the_worst_run():
    tube = vc.verify({**OM1, "reference": sway("q3", 0.05, 1), "uncertainty": {"load": 0.02}})
    worst = worst_angle_error(tube)
    assert (tube.proved, worst.excess < 0) == (True, True)
    assert worst.angle_error < tube.angle_error < 1.5 * worst.angle_error
    assert worst.angle_error > worst_runs.search(tube, 8).angle_error


def test_a_proved_run_is_not_searched(monkeypatch):
    monkeypatch.delattr(verdict, "nearest_to_a_limit")
    tube = vc.verify({**OM1, "duration": 0.02})
    assert (tube.proved, tube.refuted, tube.counterexample, tube.nearest) == (True, False, None, None)
