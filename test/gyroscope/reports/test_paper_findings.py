"""What the paper claims, on the shipped gains. test_reproduce_command.py checks its tables."""

from dataclasses import replace

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.control.laws import feedforward
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.reports.contraction import c2_residual
from vccm_cmg.plants.gyroscope.reports.metrics import measure
from vccm_cmg.plants.gyroscope.synthesis.bounds import performance

VCCM = ["lpv_vccm", "npv_vccm"]


@pytest.mark.parametrize("objective", ["rate", "l2"])
def test_standard_lpv_tracks_steps_but_not_the_circle(objective):
    def settles(scenario, law, **changes):
        settings = load_scenario(scenario).changed(**changes)
        gains = f"om1_{'npv' if law == 'npv_vccm' else 'lpv'}_{objective}"
        return measure(vc.simulate(settings, gains, law)).settling_time is not None

    held = load_scenario("om1_steps").reference.changed(hold=20)  # the rate design needs more than 5 s
    assert settles("om1_steps", "standard_lpv", reference=held, duration=80)
    assert not settles("om1_circle", "standard_lpv", duration=20)
    assert all(settles("om1_circle", law, duration=20) for law in VCCM)


@pytest.mark.parametrize("scenario", ["om1_steps", "om1_circle"])
def test_in_om1_only_standard_lpv_breaks_condition_c2(scenario):
    peak = {law: c2_residual(vc.simulate(scenario, controller=law)).max() for law in [*VCCM, "standard_lpv"]}
    assert max(peak["lpv_vccm"], peak["npv_vccm"]) < 1e-12
    assert peak["standard_lpv"] > 0.1


def test_in_om2_only_npv_vccm_meets_c2_and_lpv_vccm_shrinks_the_residual():
    run = vc.simulate("om2_small", controller="lpv_vccm")
    standard = replace(run, experiment=replace(run.experiment, law="standard_lpv"))
    assert c2_residual(vc.simulate("om2_small", controller="npv_vccm")).max() < 1e-12
    assert c2_residual(run).max() > 0.01
    assert (c2_residual(run) <= c2_residual(standard) + 1e-12).all()


def disturbed_runs(gains):
    """Start on a reference inside the region, and push with d. Yield each run with the L2 norm of d."""
    mode, joints = gains.design.mode, [1, 2, 3] if gains.design.mode == "om1" else [1]
    tasks = [{"initial": {"q2": 0.5, "dq1": 55}, "reference": {"type": "steps"}}]
    if mode == "om1":
        wave = {
            "type": "sine",
            "frequency": 1 / (2 * np.pi),
            "q2": {"amplitude": 0.6},
            "dq1": {"amplitude": 5},
        }
        tasks.append({"initial": {"dq1": 45, "dq2": 0.6}, "reference": wave})
    t = np.arange(2500) * 0.002
    for task in tasks:
        for joint in joints:
            for shape in ({"type": "step"}, *({"type": "sine", "frequency": hertz} for hertz in (0.5, 4))):
                push = {**shape, "joint": joint, "acceleration": 0.5}
                d = 0.5 * (np.sin(2 * np.pi * shape["frequency"] * t) if "frequency" in shape else t * 0 + 1)
                run = vc.simulate({"mode": mode, "duration": 5, "disturbances": [push], **task}, gains)
                yield run, np.sqrt(0.002 * d @ d)


@pytest.mark.parametrize("name", ["om1_lpv_l2", "om1_npv_l2", "om2_npv_l2"])
def test_the_measured_l2_ratio_stays_below_the_proved_bounds(name):
    gains = vc.load_gains(name)
    design, bounds, whole, feedback = gains.design, performance(gains, vc.certify(gains)), [], []
    for run, size in disturbed_runs(gains):
        assert not run.outside().any()
        law = run.experiment.controller().law
        rows = zip(np.array(run.q), np.array(run.dq), run.reference.packed, strict=True)
        effort = (run.current - [feedforward(law, *row) for row in rows])[:, gains.mode.input_index]
        zeta = np.hstack([run.error() * design.state_weights, effort * design.input_weights])
        whole.append(np.sqrt(run.cost) / size)
        feedback.append(np.sqrt(0.002 * np.sum(zeta[:-1] ** 2)) / size)
    assert max(whole) <= bounds.total < np.inf
    assert gains.alpha / 2 < max(feedback) <= bounds.alpha  # the pushes come near the worst case
