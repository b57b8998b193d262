"""`vccm-cmg report` on bags whose timing, losses and wrong commands are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from made_bags import LATENCY, messages, write_bag

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.files.tables.writers import write_csv
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan
from vccm_cmg.plants.gyroscope.recording.replay import replay

SINE = {"type": "sine", "frequency": 0.3, "q2": {"amplitude": 0.2}, "dq1": {"offset": 45, "amplitude": 2}}


@pytest.fixture(scope="module")
def run():
    return vc.simulate({"mode": "om1", "duration": 1, "reference": SINE}, "om1_rig")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_timing_losses_and_wrong_commands_are_found_where_they_were_put(run, tmp_path, capsys):
    command = run.command.copy()
    command[300:311, 1] += 0.25
    stream = list(messages(replace(run, command=command)))
    states, commands = stream[2:-1:2], stream[3::2]
    del states[100:110], commands[200:203]
    write_bag("faulty", [*stream[:2], *states, *commands, stream[-1]])
    write_bag("<b>whole", stream[:2] + list(messages(run))[2:])
    write_csv("log.csv", run)

    assert main(["report", "faulty", "<b>whole", "log.csv", "--gains", "om1_rig", "--replay", "--json"]) == 0
    faulty, whole, log = json.loads(capsys.readouterr().out)["runs"]
    assert whole["cost"] == run.cost == pytest.approx(log["cost"], rel=1e-12)
    assert faulty["timing"] == {
        "samples": 491,
        "dropped": 10,
        "longest_gap": pytest.approx(0.022),
        "unanswered": 3,
        "missed": 0,
        "period": dict.fromkeys(("median", "p99", "longest"), 0.002),
        "latency": dict.fromkeys(("median", "p99", "longest"), LATENCY / 1e9),
        "jitter": pytest.approx(0, abs=1e-8),
    }
    found = faulty["replay"]
    assert (found["compared"], found["differing"], found["largest_in"]) == (488, 11, "i2")
    assert found["largest"] == pytest.approx(0.25)
    np.testing.assert_allclose(found["stretches"], [[0.6, 0.022]])
    assert (whole["replay"]["compared"], whole["replay"]["differing"], log["replay"]) == (501, 0, None)
    assert whole["guarantee"].startswith("The proved rate")
    assert "lacks samples" in faulty["guarantee"]
    assert "does not say what ran" in log["guarantee"]
    page = (tmp_path / "faulty_report.html").read_text()
    assert all(
        text in page for text in ("Loop timing", "11 of 488 replayed commands differ", "&lt;b&gt;whole")
    )


def test_one_bag_gives_its_cost_at_the_top_and_exports_its_samples(run, tmp_path, capsys):
    write_bag("bag", messages(run))
    write_csv("offline.csv", run)
    assert main(["report", "bag/", "-o", "out/page.html", "--csv", "bag.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == run.cost
    assert (tmp_path / "bag.csv").read_text() == (tmp_path / "offline.csv").read_text()
    assert (tmp_path / "out" / "page.html").exists()


def test_replay_with_other_gains_gives_their_commands(run):
    write_bag("bag", messages(run))
    other = vc.load_gains("om1_lpv_l2")
    found = replay(load_recording("bag")[0], ControllerSpan(0, other, "other", "standard_lpv"))
    law = vc.Controller(other, "standard_lpv")
    expected = (
        np.array([law.command(run.q[k], run.dq[k], run.reference[k]) for k in range(501)]) - run.command
    )
    np.testing.assert_allclose(found.curves["i3"][1], expected[:, 2], atol=1e-12)
    assert found.largest == pytest.approx(np.abs(expected).max())


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["absent"], "absent: no such file or folder"),
        (
            ["idle"],
            "nothing to report on. idle: a run of 1 states has no tracking phase with commands (done)",
        ),
        (["bag", "-o", "bag/bag_0.mcap"], "is a recording, which is never overwritten"),
        (["log.csv", "--csv", "./log.csv"], "is an input too"),
        (["bag", "-o", "x.csv", "--csv", "x.csv"], "is named for two outputs"),
        (["bag", "--replay-gains", "om2_rig"], "the gains om2_rig are for om2, but bag is of om1"),
        (["log.csv", "--scenario", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(words, problem, run, tmp_path, capsys):
    stream = list(messages(run))
    write_bag("bag", stream)
    write_bag("idle", [*stream[:2], stream[-1]])
    write_csv("log.csv", run)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert main(["report", *words]) == 2
    assert problem in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
