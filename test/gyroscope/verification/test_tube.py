"""Tubes against runs that try to leave them, on the independent integrator of benchmarks/worst_runs.py."""

from dataclasses import replace

import numpy as np
import pytest
import worst_runs
from bench_card import Bench

import vccm_cmg as vc
from vccm_cmg.control.phase import Phase
from vccm_cmg.numerics.affine import REMAINDER
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.verification.state_set import StateSet

STATED = {"parameters": 0.02, "load": 0.001}
SWAY = {"type": "sine", "frequency": 0.5, "q4": {"amplitude": 0.08, "offset": 0.08, "phase": "-pi/2"}}
LAG = {"num": [1, 2], "den": [1, 0.5]}
FAR = {"start": {"q2": 0.15, "q3": 0.15, "dq1": 3}}


def short(name, duration=0.8, **changes):
    return load_scenario(name).changed(duration=duration, **changes)


def worst(tube, runs=24):
    return worst_runs.search(tube, runs)


@pytest.fixture(scope="module", params=["om1_lab", "om2_lab"])
def tube(request):
    return vc.verify(short(request.param, 1.6))


def test_no_run_leaves_the_tube_and_the_worst_comes_near_it(tube):
    found, bound = worst(tube, 120), max(size for name, size in tube.error.items() if name != "dq1")
    assert (tube.proved, tube.until, tube.reasons) == (True, 1.6, ())
    assert found.excess < 0
    assert found.angle_error <= bound <= min(3 * found.angle_error, 0.05)
    assert found.current <= tube.peak_current < 3
    assert tube.verdict.endswith("A, no limit reached")


def test_a_plant_well_outside_the_stated_uncertainty_leaves_it(tube):
    assert max(worst_runs.run(tube, worst_runs.draw(tube, seed, beyond=6)).excess for seed in range(4)) > 0.01
    scenario = tube.experiment.scenario
    assert tube.left_by(vc.simulate(scenario)) is None
    assert tube.left_by(vc.simulate(scenario.changed(mismatch={"motor_constant": 0.5})))


@pytest.mark.parametrize(
    ("scenario", "gains", "law"),
    [
        (short("om1_demo", uncertainty=STATED), "om1_lpv_l2", "standard_lpv"),
        (short("om1_demo", uncertainty=STATED), "om1_lpv_l2", "lpv_vccm"),
        (short("om2_demo", reference=SWAY, uncertainty=STATED), "om2_lpv_l2", "lpv_vccm"),
        (short("om2_lab", reference=SWAY, lab={"delay": 3, "speed_noise": 0.01}), None, None),
        (short("om1_lab", lab={"delay": 0, "velocity_filter": None}), None, None),
        (short("om1_circle", 0.5), "om1_wide", None),
        (short("om1_lab", 1.2, step=0.004, uncertainty={"missed": 1}), None, None),
        (short("om2_demo", 4.5, step=0.01, uncertainty={"missed": 2}), None, None),
    ],
    ids=["standard", "lpv", "om2 lpv", "delay", "no filter", "circle", "missed", "missed for long"],
)
def test_every_law_and_loop_stays_in_its_tube(scenario, gains, law):
    tube = vc.verify(scenario, gains, law)
    assert tube.proved, tube.verdict
    assert worst(tube).excess < 1e-7


def test_weighting_filters_are_part_of_the_loop():
    filters = {"state_filters": {"q4": LAG}, "input_filters": {"i2": LAG}}
    gains = vc.synthesize({"mode": "om2", "input_weights": [1, 1], **filters})
    tube = vc.verify(short("om2_demo", uncertainty=STATED), gains)
    assert tube.proved
    assert worst(tube).excess < 1e-7


@pytest.mark.parametrize("name", ["om1_lab", "om2_lab"])
def test_unbalance_and_the_offset_of_friction_are_part_of_the_loop(name):
    unbalance = {"B": {"size": 0.03, "phase": 0.4}, "C": {"size": 0.02, "phase": -0.7}}
    torques = {"steady_torque": [0.002, -0.004, 0.006, 0.003], "dry_friction": [0.001, 0.002, 0.004, 0.002]}
    gains = vc.load_gains(f"{name[:3]}_wide")
    design = gains.design.changed(rig={"unbalance": unbalance, **torques}, offset_dry_friction=True)
    exact = {"start": dict.fromkeys(("q2", "q3", "q4", "dq1", "dq2", "dq3", "dq4"), 0)}
    for keys in ({}, {"plant": "ideal", "uncertainty": exact}):
        tube = vc.verify(short(name, 0.4, **keys), replace(gains, design=design))
        assert tube.proved
        assert worst(tube, 8).excess < 1e-7


def test_without_its_remainder_the_tube_is_left(monkeypatch):
    scenario, advance = short("om1_demo", 0.3, uncertainty=FAR), StateSet.advance
    tube = vc.verify(scenario)
    assert tube.proved
    assert worst(tube).excess < 0

    def linearised(state, following, *others):
        following[:, REMAINDER], state.radii[state.disturbances] = 0.0, 1e-30
        advance(state, following, *others)

    monkeypatch.setattr(StateSet, "advance", linearised)
    assert worst(vc.verify(scenario)).excess > 1e-3


def test_with_nothing_uncertain_the_tube_is_the_simulated_run():
    exact = {"start": dict.fromkeys(("q2", "q3", "dq1", "dq2", "dq3"), 0)}
    loads = [
        {"type": "step", "joint": 3, "torque": 0.05, "start": 0.1},
        {"type": "sine", "joint": 2, "acceleration": 3, "frequency": 4},
    ]
    scenario = short("om1_demo", 0.4, uncertainty=exact, disturbances=loads, mismatch={"inertia": 1.2})
    tube, run = vc.verify(scenario), vc.simulate(scenario)
    assert tube.left_by(run) is None
    assert (tube.high - tube.low)[:, 1:].max() < 2e-3


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_a_simulated_spin_up_hands_over_inside_the_tube(mode):
    noise = {"type": "noise", "joint": 2, "torque": 0.0005, "frequency": 50}
    scenario = short(f"{mode}_lab", initial={"dq1": 0}, disturbances=[noise])
    tube = vc.verify(scenario)
    assert tube.proved
    assert tube.left_by(vc.simulate(scenario)) is None


def test_the_bridge_on_the_emulated_card_stays_in_the_rigs_tube():
    bench = Bench(short("om1_lab", lab={"delay": 4}), velocity_filter=20).tracking(0.7)
    tube = prove_tube(bench.experiment, bench.settings)
    seen = np.array([row for row in bench.seen if row[0] == Phase.TRACKING])
    values, rows = np.hstack([seen[:, -8:], seen[:, 1:5]])[:, 1:], slice(len(seen))
    assert tube.proved
    assert (tube.low[rows, 1:] <= values).all()
    assert (values <= tube.high[rows, 1:]).all()


def test_friction_that_the_bridge_would_take_for_a_frozen_encoder_is_not_proved():
    bench = Bench(short("om2_lab", lab={"dry_friction": [0.001, 0.06, 0, 0.002]}))
    assert "raise friction_current" in prove_tube(bench.experiment, bench.settings).verdict


def test_a_limit_is_not_reached_between_the_readings_either():
    exact = {"start": dict.fromkeys(("q2", "q3", "dq1", "dq2", "dq3"), 0)}
    lab = {"encoder_counts": 0, "angle_noise": 0, "dry_friction": 0}
    scenario = short("om1_lab", 0.3, reference={"type": "steps", "q2": 0.1}, uncertainty=exact, lab=lab)
    run = vc.simulate(scenario)
    measured, true = run.dq[:, 1].max(), run.truth[:, 5].max()
    assert measured < true
    between = scenario.changed(lab={**lab, "limits": {"dq2": (measured + true) / 2}})
    assert "then dq2" in vc.verify(between).verdict


def test_a_run_that_was_stopped_or_is_not_a_number_is_not_passed_off_as_whole(tube):
    assert prove_tube(tube.experiment, until=0.1).verdict.startswith("proved for the 0.1 s that ran: ")
    assert prove_tube(tube.experiment, until=0).verdict.startswith("proved for the 0 s that ran: ")
    run = vc.simulate(tube.experiment.scenario)
    run.q[100, 1] = np.nan
    assert tube.left_by(run)[0] == 0.2


@pytest.mark.parametrize(
    ("scenario", "risk", "cause"),
    [
        (short("om1_lab", uncertainty={"load": 0.2}), "may reach its limit of 3 A", "the loads"),
        (short("om1_lab", lab={"angle_noise": 2e-3}), "i3 may reach", "encoder steps and noise"),
        (short("om1_lab", uncertainty={"start": {"q3": 0.5}}), "i3 may reach", "the uncertain start"),
        (
            short(
                "om2_lab", 2, reference={"type": "steps"}, lab={"limits": {"q2": 0.04}, "dry_friction": 0.006}
            ),
            "the measured q2 may reach its limit of 0.04 rad",
            "dry friction",
        ),
        (short("om1_circle", plant="lab", step=0.002), "even in the middle of the tube", ""),
        (short("om1_lab", uncertainty={"missed": 30}), "may trip the watchdog", ""),
    ],
)
def test_a_proof_that_ends_early_names_the_limit_and_the_cause(scenario, risk, cause):
    tube = vc.verify(scenario)
    assert not tube.proved
    assert tube.until < scenario.duration
    assert risk in tube.reasons[0]
    assert cause in tube.reasons[-1]


@pytest.mark.parametrize(
    "scenario",
    [
        short("om1_demo", 5, step=0.1),
        short("om1_demo", uncertainty={"parameters": 0.9}),
        short("om1_demo", uncertainty={"load": 1e12}),
        short("om2_demo", uncertainty={"start": {"q2": 3, "dq1": 1e6}}),
    ],
)
def test_a_tube_that_does_not_close_is_a_result(scenario):
    tube = vc.verify(scenario)
    assert not tube.proved
    assert "does not close" in tube.verdict
    assert "nan" not in tube.verdict
    assert np.isfinite([tube.low, tube.high]).all()
