"""Premises that can be checked offline, against the real bridge on the emulated card and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from bench_card import Bench

import vccm_cmg as vc
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.plants.gyroscope.verification.start import prove_after_spin_up

HOLD = {"mode": "om1", "duration": 0.1, "gains": "om1_wide", "plant": "lab", "reference": {"type": "steps"}}
FROM_REST = {**HOLD, "initial": {"dq1": 0}}
WIDE = {"start": {"q2": 0.05, "q3": 0.05, "dq1": 1}}
EXACT = dict.fromkeys(NAMES, 0)


def on_card(scenario, gains=None, **settings):
    hardware = Hardware.parse({"quanser": {}, **settings})
    return on_rig(load_experiment(scenario, gains), hardware), hardware


def premise(tube, name):
    (found,) = (each for each in tube.premises if each.name == name)
    return found


@pytest.mark.parametrize(
    ("keys", "signal"),
    [
        ({"rig": {"steady_torque": [0, 0, -0.02, 0]}}, "q3"),
        ({"rig": {"unbalance": {"C": {"size": 0.025, "phase": 1.5}}}}, "q2"),
        ({"mismatch": {"viscous_friction": [20, 1, 1, 1]}}, "dq1"),
    ],
)
def test_a_spin_up_that_misses_the_start_is_not_proved_until_the_start_is_widened(keys, signal):
    scenario = {**FROM_REST, **keys}
    run, tube = vc.simulate(scenario), vc.verify(scenario)
    off = {"q2": run.truth[0, 1], "q3": run.truth[0, 2], "dq1": run.truth[0, 4] - 45}[signal]
    said = float(tube.verdict.split(f" {signal} off by ")[1].split()[0])
    assert tube.verdict.startswith("not proved: the simulated spin-up ends with")
    assert said == pytest.approx(abs(off), rel=0.02)
    assert (tube.proved, tube.until, premise(tube, "start").status) == (False, 0, "failed")
    assert prove_tube(load_experiment(scenario)).proved  # the bridge looks at the real start instead

    widened = vc.verify({**scenario, "uncertainty": WIDE})
    assert widened.proved
    assert widened.left_by(run) is None
    assert premise(widened, "start").status == "assumed"


def test_a_spin_up_that_faults_is_not_proved():
    scenario = {**FROM_REST, "rig": {"steady_torque": [0, 0, 0.15, 0]}, "uncertainty": WIDE}
    run = vc.simulate(scenario)
    assert run.outcome == "fault"
    assert f"spin-up ends in a fault: {run.cause}" in vc.verify(scenario).verdict


def test_a_frame_that_no_motor_can_take_to_its_start_is_not_proved():
    scenario = {**HOLD, "mode": "om2", "gains": "om2_wide", "initial": {"q4": -0.2, "dq1": 45}}
    bench = Bench(scenario).tracking(0)
    assert abs(bench.card.machine.state[3]) < 0.01
    verdict = prove_after_spin_up(bench.experiment, bench.settings).verdict
    assert verdict.startswith("not proved: the simulated spin-up from rest ends with q4 off by 0.2 rad")
    assert "no motor turns the frame" in verdict
    assert prove_after_spin_up(*on_card(scenario, offsets=[0, 0, 0, -0.2])).proved


@pytest.mark.parametrize(
    ("rig", "named"),
    [
        ({"steady_torque": [0, -0.04, 0, 0]}, "a steady torque"),
        ({"unbalance": {"C": {"size": 0.04, "phase": 1.5}}}, "an unbalance"),
    ],
)
def test_a_torque_that_trips_the_frozen_encoder_check_is_not_proved(rig, named):
    scenario = {**HOLD, "rig": rig, "uncertainty": WIDE}
    bench = Bench(scenario)
    bench.run(0.05).bridge.arm()
    assert bench.run(5).bridge.phase is Phase.FAULT
    assert "gimbal_c is frozen" in bench.bridge.supervisor.cause
    verdict = prove_tube(bench.experiment, bench.settings).verdict
    assert verdict.startswith(f"not proved: {named} that the gains do not know can hold gimbal_c")

    gains = vc.load_gains("om1_wide")
    knowing = replace(gains, design=gains.design.changed(rig=rig))
    assert prove_tube(*on_card(scenario, knowing)).proved
    assert prove_tube(*on_card(scenario, friction_current=0.5)).proved


@pytest.mark.parametrize(
    ("intervals", "joint"),
    [({"steady3": 0.02}, "gimbal_b"), ({"unbalance2_cos": 0.02}, "gimbal_c"), ({"viscous1": 3e-4}, "disk")],
)
def test_an_interval_counts_towards_a_frozen_encoder_as_a_load_does(intervals, joint):
    scenario = {**HOLD, "rig": {"intervals": EXACT | intervals}, "uncertainty": {"parameters": "identified"}}
    tube = prove_tube(*on_card(scenario))
    assert (tube.until, f"can hold {joint} against" in tube.verdict) == (0, True)


def test_a_weak_motor_needs_more_current_against_the_same_load():
    loaded = {"load": [0, 0.012, 0, 0]}  # with dry friction, 0.139 A of the 0.15 A that are forgiven
    assert prove_tube(*on_card({**HOLD, "uncertainty": loaded})).proved
    tube = prove_tube(*on_card({**HOLD, "uncertainty": {**loaded, "parameters": 0.1}}))
    assert "can hold gimbal_c against 0.15 A" in tube.verdict


def test_an_unbalance_ends_the_tube_where_the_gimbal_has_tilted_far_enough():
    rise = {"type": "sine", "frequency": 0.5, "q2": {"amplitude": 0.2, "offset": 0.2, "phase": "-pi/2"}}
    scenario = {**HOLD, "duration": 0.8, "reference": rise, "rig": {"unbalance": {"C": {"size": 0.06}}}}
    tube = prove_tube(*on_card(scenario))
    tilt = np.arcsin((0.15 * 0.1006 - 0.002) / 0.06)  # gravity and dry friction take 0.15 A there
    assert "frozen encoder" in tube.verdict
    assert tilt - 0.005 < tube.high[-1, 1] <= tilt


def test_a_motor_constant_beyond_what_the_bridge_forgives_is_not_proved():
    tube = prove_tube(*on_card({**HOLD, "mismatch": {"motor_constant": [1, 1, 0.4, 1]}}))
    assert "a motor constant or inertia far from the gains' can hold gimbal_b" in tube.verdict


def test_the_premise_on_parameters_names_what_varies_and_what_is_exact():
    scenario = {**HOLD, "rig": {"unbalance": {"B": {"size": 0.01}}}, "uncertainty": {"parameters": 0.03}}
    varied, exact = premise(vc.verify(scenario), "parameters").statement.split("±3%")
    assert "each moment of inertia, viscous friction and motor constant within" in varied
    assert "exactly its stated dry friction and unbalance, with no steady torque" in exact


@pytest.mark.parametrize(("loop", "ticks"), [("topics", 2), ("local", 1)])
def test_ros2_control_adds_a_tick_to_the_loop_that_is_proved(loop, ticks):
    experiment = on_rig(load_experiment(HOLD), Hardware.parse({"ros2_control": {}}), loop)
    assert experiment.scenario.lab.delay == ticks
