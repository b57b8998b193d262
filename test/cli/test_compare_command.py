import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.reports import comparison, figures
from vccm_cmg.plants.gyroscope.reports.bands import compare_with_tube
from vccm_cmg.plants.gyroscope.reports.traces import trace
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube

LAWS = ["standard_lpv", "lpv_vccm", "npv_vccm", "lqr"]
SHORT = "mode: om2\nduration: 2\nreference: {type: steps, q4: 0.2}\n"


def test_all_four_share_the_given_design(cli, tmp_path):
    design = {"mode": "om2", "input_weights": [2, 1], "region": {"dq1": [35, 55]}}
    vc.synthesize({**design, "embedding": "lpv"}).save(tmp_path / "mine.json")
    (tmp_path / "s.yaml").write_text(SHORT)
    status, data, _ = cli(
        "compare s.yaml --gains mine.json --csv d.csv --mat d.mat --report r.html --no-tube --json"
    )
    assert (status, list(data["controllers"]), data["not_run"]) == (0, LAWS, {})
    assert data["controllers"]["npv_vccm"]["cost"] == pytest.approx(
        vc.simulate("s.yaml", vc.synthesize(design)).cost
    )
    assert "LQR comes with none" in data["controllers"]["lqr"]["guarantee"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert '<th scope="col">LQR</th>' in page
    assert re.search(
        r"region \(1/s\)</th>(<td>none</td>){2}<td>[\d.]+</td><td>none", page
    )  # C2 fails in OM-2
    for law in LAWS:
        log, mat = np.genfromtxt(f"d_{law}.csv", delimiter=",", names=True), loadmat(f"d_{law}.mat")
        assert all(np.array_equal(mat[name], log[name][:, None]) for name in log.dtype.names)
        assert (mat["controller"][0], mat["cost"][0, 0]) == (law, data["controllers"][law]["cost"])


def test_a_run_that_diverges_is_a_result_with_its_time(cli, tmp_path):
    (tmp_path / "s.yaml").write_text("mode: om1\nstep: 30 ms\nreference: {type: steps, q2: 0.1}\n")
    status, out, _ = cli("compare s.yaml --plot p.svg")
    assert status == 0
    assert "LQR: diverged at 0." in out
    assert "LQR, diverged at 0." in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_a_tube_that_does_not_close_does_not_set_the_scale():
    scenario = {
        "mode": "om1",
        "duration": 1,
        "reference": {"type": "steps", "q2": 0.1},
        "uncertainty": {"load": 9},
    }
    run, tube = vc.simulate(scenario), vc.verify(scenario)
    plain, bands = trace(run, "run", "a test"), compare_with_tube(run, tube)
    limits = [
        figures.draw([each], [["q2"]], "").axes[0].get_ylim() for each in (plain, replace(plain, bands=bands))
    ]
    assert not tube.proved
    assert bands.curves["q2"][2].max() > limits[0][1] == limits[1][1]


def test_a_law_without_gains_is_left_out_with_the_reason():
    gains = vc.synthesize({"mode": "om2", "objective": "rate", "input_weights": [0, 1]})
    found = comparison.compare(load_experiment("om2_small", gains))
    assert [run.experiment.law for run in found.runs] == LAWS[:3]
    assert "weight above zero" in found.missing["lqr"]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--plot p.jpg", "must end in .png, .svg, .pdf"), ("--report .", "cannot be written")],
)
def test_a_bad_output_is_refused_before_the_run(cli, tmp_path, options, message):
    status, _, err = cli(f"simulate om2_small --csv d.csv {options}")
    assert (status, message in err, list(tmp_path.iterdir())) == (2, True, [])


def test_one_name_for_two_outputs_keeps_the_first(cli, tmp_path):
    status, _, err = cli("simulate om2_small --csv d --mat ./d")
    assert (status, "two outputs" in err, (tmp_path / "d").read_text()[:5]) == (2, True, "t,q1,")


def test_plotting_loads_only_on_request():
    code = "import sys, vccm_cmg.cli.simulate; sys.exit(bool({'matplotlib', 'jinja2'} & set(sys.modules)))"
    assert subprocess.call([sys.executable, "-c", code], timeout=60) == 0


def test_a_twin_that_cannot_be_made_leaves_its_laws_out():
    gains = vc.load_gains("om2_npv_l2")
    impossible = replace(gains, design=gains.design.changed(rate=9.9, max_rate=10))
    found = comparison.compare(load_experiment("om2_small", impossible))
    assert [run.experiment.law for run in found.runs] == LAWS[2:]
    assert list(found.missing) == LAWS[:2]


def test_a_remark_that_several_laws_share_is_made_once(cli, tmp_path):
    (tmp_path / "sway.yaml").write_text(
        "mode: om2\nduration: 1\nreference: {type: sine, q4: {amplitude: 0.1}}"
    )
    out = cli("compare sway.yaml")[1]
    assert out.count("condition C2") == 1
    assert (
        "LPV-VCCM, NPV-VCCM: The certificate's rate does not cover this run: the feed-forward cannot hold"
        in out
    )


def test_every_law_gets_the_same_plan_and_a_tube_for_that_plan():
    scenario = load_scenario("om2_lab").changed(duration=0.3, reference={"type": "planned", "q4": [0.3]})
    planned = vc.simulate(scenario, "om2_wide").reference
    runs = comparison.compare(load_experiment(scenario, "om2_wide")).runs
    assert len(runs) == 4
    for run in runs:
        tube = prove_tube(run.experiment, explain=False)
        np.testing.assert_array_equal(run.reference.packed, planned.packed)
        np.testing.assert_array_equal(tube.reference[:, :4], planned.q[: len(tube.t)])
    alone = replace(runs[-1].experiment, room=None).trajectory().sample(runs[-1].t)
    assert np.abs(alone.q - planned.q)[:, 3].max() > 0.005  # the LQR by itself would leave more room
