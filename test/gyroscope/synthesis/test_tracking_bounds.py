"""Theorem 2 and Remark 1 against the controller's own commands, frequency responses and closed loops."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.method.schedule import Schedule, grid_points
from vccm_cmg.method.weighting import Filter


@pytest.mark.parametrize("name", ["om1_lpv_l2", "om1_npv_l2"])
def test_alpha1_bounds_the_real_feedforward_and_is_nearly_reached(name):
    gains = vc.load_gains(name)
    schedule = Schedule(gains.feedback.schedule.axes, 0 * gains.feedback.schedule.table)
    law = vc.Controller(replace(gains, feedback=replace(gains.feedback, schedule=schedule)))
    rng, slopes = np.random.default_rng(0), []
    for _ in range(600):
        q = np.array([0, rng.choice([-1.047, 1.047, rng.uniform(-1, 1)]), 0, 0])
        dq, signs = np.array([60, *rng.choice([-1, 1], 2), 0]), rng.choice([-1, 1], 4)
        reference, moves = vc.Reference(q, dq, signs * [30, 2, 2, 0]), 1e-6 * np.eye(8)[[1, 4, 5, 6]]
        changes = [
            law.command(q + e[:4], dq + e[4:], reference) - law.command(q, dq, reference) for e in moves
        ]
        slopes.append(0.2 * np.linalg.norm(changes, 2) / 1e-6)
    assert max(slopes) <= vc.performance(gains, acceleration=(30, 2, 2, 0)).alpha1 <= 1.1 * max(slopes)


def test_alpha2_bounds_the_frequency_response_at_frozen_points():
    gains = vc.load_gains("om2_rig")
    system, points = gains.design.system(), grid_points(gains.feedback.schedule.axes)[::7]
    at = system.matrices(list(points.T))
    closed, s = at.A + at.B @ gains.feedback.schedule(points), 1j * np.logspace(-2, 2, 40)
    response = np.linalg.inv(s[:, None, None, None] * np.eye(4) - closed) @ system.Bd
    found, peak = vc.performance(gains), np.linalg.norm(response, axis=(-1, -2)).max()
    assert peak <= found.alpha2 <= 2 * peak
    assert all(found.proved.values())


def test_the_cost_of_a_run_stays_under_its_bound():
    gains = vc.load_gains("om1_rig")
    found, run = vc.performance(gains), vc.simulate("om1_demo", gains)
    energy = run.error()[0] @ np.linalg.solve(gains.W, run.error()[0])
    assert not run.outside().any()
    assert (np.abs(run.reference.ddq) <= (10, 1, 1, 1)).all()
    assert 0 < run.cost <= found.cost_factor * energy
    assert found.alpha == gains.certificate.alpha < found.root_sum_square < found.total
    assert found.total == pytest.approx(found.alpha + found.alpha1 * found.alpha2)
    assert not found.proved["root_sum_square"]


@pytest.mark.parametrize(
    ("num", "den", "peak"),
    [([1], [1, 0.2, 1], 1 / (0.2 * np.sqrt(0.99))), ([10, 1], [1, 5], 10), ([1, 2], [1, 0.02], 100)],
)
def test_a_filters_peak_gain(num, den, peak):
    assert peak <= Filter(num=num, den=den).peak() <= peak * 1.00001


def test_an_input_filter_scales_alpha1_by_its_peak():
    filters = dict.fromkeys(["i1", "i2", "i3"], {"num": [3, 10], "den": [1, 10]})  # noqa: RUF024
    small = {"mode": "om1", "grid": 2, "region": {"q2": [-0.3, 0.3]}, "max_rate": 20}
    plain, filtered = (vc.performance(vc.synthesize({**small, "input_filters": f})) for f in ({}, filters))
    assert filtered.alpha1 == pytest.approx(3 * plain.alpha1, rel=1e-4)


def test_a_certificate_serves_its_own_gains_only():
    gains = vc.load_gains("om2_npv_l2")
    own = vc.certify("om2_npv_l2")
    assert vc.certify(gains) is own  # proved once, however often it is loaded
    assert vc.performance(gains, own).alpha == own.alpha
    for other in (vc.certify("om2_rig"), vc.certify("om2_lpv_l2"), replace(own, alpha=0.1)):
        with pytest.raises(vc.InputError, match="not the certificate of these gains"):
            vc.performance(gains, other)
    assert vc.certify(replace(gains, design=gains.design.changed(input_weights=[40, 20]))).alpha > own.alpha
    gains.feedback.schedule.table[:] *= -1
    assert vc.certify(gains).rate < 0


def test_a_stored_certificate_is_proved_again(tmp_path):
    honest = vc.load_gains("om2_npv_l2")
    replace(honest, claim=replace(vc.certify(honest).claim, alpha=0.1, rate=9.0)).save(tmp_path / "g.json")
    stored = json.loads((tmp_path / "g.json").read_text())
    assert list(stored["proved"]) == ["alpha", "rate", "worst_alpha_point", "worst_rate_point"]
    loaded = vc.load_gains(tmp_path / "g.json")
    assert loaded.certificate == vc.certify(honest)
    assert vc.performance(loaded).alpha == loaded.certificate.alpha > honest.alpha


def test_with_a_filter_the_bound_is_on_the_filtered_cost_and_says_so():
    weights, slow = [10, 0.5, 4, 1], {"q4": {"num": [1], "den": [1, 8]}}
    design = {"mode": "om2", "grid": 2, "region": {"q2": [-0.2, 0.2]}, "rate": 0.5, "certified": True}
    gains = vc.synthesize(
        {**design, "state_weights": weights, "input_weights": [1, 1], "state_filters": slow}
    )
    found, reference = vc.performance(gains), {"type": "steps", "q4": 0.02, "dq1": 45}
    scenario = {"mode": "om2", "duration": 6, "step": 0.001, "initial": {"dq1": 45}, "reference": reference}
    run = vc.simulate(scenario, gains)
    error, start = run.error()[:, 0], np.append(run.error()[0], 0)
    filtered = lsim(([1], [1, 8]), error, run.t)[1]
    cost = run.cost + weights[0] ** 2 * 0.001 * np.sum(filtered[:-1] ** 2 - error[:-1] ** 2)
    assert 0 < cost <= found.cost_factor * (start @ np.linalg.solve(gains.W, start)) < run.cost
    text = "\n".join(found.lines())
    assert ("whole cost J" in text, "does not bound a run's J" in text) == (False, True)
    assert any("whole cost J" in line for line in vc.performance("om2_rig").lines())


def test_certify_names_a_premise_that_fails(capsys):
    assert main(["certify", "om2_lpv_l2"]) == 0
    out = capsys.readouterr().out
    assert ("Proved" in out, "Fails: condition C2" in out) == (False, True)


def test_the_report_labels_samples_and_gives_nothing_where_c2_fails(tmp_path, capsys):
    def report(design, *options):
        assert main(["synthesize", design, "-o", str(tmp_path / "g.json"), *options]) == 0
        return capsys.readouterr().out

    rows = {line[:31].strip(): line.split()[-1] for line in report("om2_npv_l2").splitlines()}
    assert rows["total, alpha + alpha1 alpha2"] == "sampled"
    failed = json.loads(report("om2_lpv_l2", "--json"))["performance"]
    assert "C2 fails" in failed["references"]
    assert [failed[key] for key in failed["proved"]] == [None] * 6
    assert not any(failed["proved"].values())
