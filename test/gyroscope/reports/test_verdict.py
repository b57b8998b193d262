"""The one verdict on a run, for recordings in which a known premise was broken."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_bags import messages, write_bag

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan
from vccm_cmg.plants.gyroscope.recording.timing import timing
from vccm_cmg.plants.gyroscope.recording.window import window
from vccm_cmg.plants.gyroscope.reports.bands import compare_with_tube
from vccm_cmg.plants.gyroscope.reports.breaches import Evidence
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube

SWAY = {"type": "sine", "frequency": 1, "q3": {"amplitude": 0.03, "offset": 0.03, "phase": "-pi/2"}}
LAB = {
    "mode": "om1",
    "duration": 1.5,
    "step": 0.004,
    "gains": "om1_wide",
    "plant": "lab",
    "reference": SWAY,
    "uncertainty": {"missed": 1},
}
INSIDE = "The run stayed inside the tube: under its premises it is proved that"


@pytest.fixture(scope="module")
def tube():
    return vc.verify(LAB)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdict") / "bag"
    write_bag(folder, messages(vc.simulate(LAB)))
    return load_recording(folder)[0]


def judged(recorded, tube, **states):
    recorded = replace(recorded, states={**recorded.states, **states})
    return compare_with_tube(recorded.run, tube, Evidence.of_recording(recorded))


def failed(bands):
    return [each["name"] for each in bands.data["premises"] if each["status"] == "failed"]


def late_at(recorded, *times):
    """Return the plant's running count, had the commands of these times come late."""
    return np.searchsorted(times, recorded.states["time"] + 1e-9)


def test_missed_ticks_break_the_premise_only_if_one_second_has_too_many(recorded, tube):
    spread = judged(recorded, tube, missed=late_at(recorded, 0.2, 1.2))
    close = judged(recorded, tube, missed=late_at(recorded, 0.2, 1.196))
    assert (spread.verdict.startswith(INSIDE), failed(spread)) == (True, [])
    assert close.verdict.startswith("The proof does not apply to this run, as it missed 2 ticks")
    assert close.verdict.endswith("even so, the run stayed inside the tube.")
    assert (failed(close), close.left_at, 1.18 < close.failed_at <= 1.196) == (["timing"], None, True)


@pytest.mark.parametrize(("missed", "premises"), [(2, []), (3, ["timing"])])
def test_a_count_of_missed_ticks_alone_must_be_too_many_for_the_whole_run(recorded, tube, missed, premises):
    assert failed(compare_with_tube(recorded.run, tube, Evidence.of_missed(recorded.run, missed))) == premises


def test_ticks_that_the_bridge_skipped_are_named(recorded, tube):
    ticks = recorded.states["tick"].copy()
    ticks[100:] -= 1  # the time runs on, and the count of states does not
    assert "the bridge skipped 1 tick, the first at t = 0.400 s" in judged(recorded, tube, tick=ticks).verdict


@pytest.mark.parametrize(
    ("stated", "driver", "premises"),
    [(4e-5, "quanser", ["jitter"]), (5e-5, "quanser", []), (0, "quanser", []), (4e-5, "", [])],
)
def test_a_rigs_stamps_are_held_against_a_stated_jitter(recorded, stated, driver, premises):
    experiment = recorded.experiment.with_scenario(uncertainty={"jitter": stated})
    stamps = np.rint(1e9 * recorded.states["time"]).astype(np.int64) + 1_700_000_000 * 10**9
    stamps[[50, 100]] += [30_000, -20_000]  # ns
    states = {**recorded.states, "stamp": stamps}
    recorded = replace(recorded, experiment=experiment, driver=driver, states=states)
    bands = judged(recorded, prove_tube(experiment))
    assert timing(recorded).jitter == pytest.approx(5e-5)
    assert failed(bands) == premises
    words = "a jitter of 0.05 ms, which passed the scenario's `jitter` of 0.04 ms at t = 0.400 s"
    assert (words in bands.verdict) == bool(premises)


def test_states_that_only_the_recording_lacks_break_no_premise(tube, tmp_path):
    stream = list(messages(vc.simulate(LAB)))
    states, commands = stream[2:-1:2], stream[3::2]
    del states[60:190], commands[250:330]
    write_bag(tmp_path / "bag", [*stream[:2], *states, *commands, stream[-1]])
    (recorded,) = load_recording(tmp_path / "bag")
    assert compare_with_tube(recorded.run, tube).failed_at is not None  # the gaps look like faults
    assert judged(recorded, tube).verdict.startswith("The recorded samples stayed inside the tube: under")


def test_the_proof_ends_where_the_gains_change_also_for_a_window_after_that(recorded, tube):
    other = ControllerSpan(200, vc.load_gains("om1_rig"), "om1_rig", "npv_vccm")
    changed = replace(recorded, spans=[*recorded.spans, other])
    bands = judged(changed, tube)
    assert "until the proof stopped applying, as the gains changed" in bands.verdict
    assert (bands.failed_at, bands.curves["q3"][0].max() < 0.8) == (0.8, True)
    later = judged(window(changed, 1.0, 1.5), tube)
    assert later.verdict.startswith("The proof does not apply to this run, as the gains changed")


def test_a_fault_ends_the_proof(recorded, tube):
    run = replace(recorded.run, outcome="fault", cause="the cable came off")
    assert (
        "stopped applying, as it ended in a fault (the cable came off)"
        in compare_with_tube(run, tube).verdict
    )


def test_a_live_goal_is_named(tube):
    run = vc.simulate({**LAB, "reference": {**SWAY, "frequency": 1.1}})
    assert "the reference is not the scenario's (a live goal" in compare_with_tube(run, tube).verdict


def test_a_wrong_start_is_named_from_the_readings(tube):
    run = replace(vc.simulate({**LAB, "initial": {"q3": 0.05, "dq1": 45}}), truth=None)
    bands = compare_with_tube(run, tube)
    assert bands.verdict.startswith("The proof does not apply to this run, as it started with q3 off by 0.05")
    assert (failed(bands), bands.left_at) == (["start"], 0)


@pytest.mark.parametrize(("speed", "premises"), [(44.9, []), (44.6, ["start"])])
def test_the_end_of_a_recorded_spin_up_shows_a_disk_that_is_too_slow(recorded, tube, speed, premises):
    spin_up = {name: np.repeat(column[:1], 40, axis=0) for name, column in recorded.states.items()}
    spin_up["tick"] -= np.arange(40, 0, -1)
    spin_up["phase"][:], spin_up["dq"][:, 0] = Phase.SPIN_UP, speed + np.resize([0.3, -0.3], 40)
    states = {name: np.concatenate([spin_up[name], column]) for name, column in recorded.states.items()}
    answered = np.ones(len(states["tick"]), dtype=bool)
    assert failed(judged(replace(recorded, answered=answered), tube, **states)) == premises


def test_a_late_command_after_the_run_has_left_is_not_the_cause(recorded, tube):
    push = {"type": "step", "joint": 2, "torque": 0.1, "start": 0.3, "stop": 0.4}
    pushed = replace(recorded, run=vc.simulate({**LAB, "disturbances": [push]}))
    bands = judged(pushed, tube, missed=late_at(recorded, 0.9, 1.0))
    assert 0.3 < bands.left_at < 0.4
    assert bands.verdict.endswith("so the plant or the loop is not what the scenario states.")


def test_noise_beyond_the_stated_deviations_is_named():
    keys = {"duration": 0.2, "lab": {"angle_noise": 1e-3}, "uncertainty": {"deviations": 0.01}}
    run = vc.simulate({**LAB, **keys})
    assert "its noise passed `deviations: 0.01`" in compare_with_tube(run, prove_tube(run.experiment)).verdict


@pytest.mark.parametrize(
    ("plant", "options", "beginning"),
    [
        ("lab", [], INSIDE),
        ("ideal", [], INSIDE),
        ("ideal", ["--no-tube"], "No bound is known for this run: it has no tube"),
    ],
)
def test_text_json_and_page_have_the_same_verdict_and_no_other(plant, options, beginning, tmp_path, capsys):
    write_bag(tmp_path / "bag", messages(vc.simulate({**LAB, "duration": 0.2, "plant": plant})))
    words = ["report", str(tmp_path / "bag"), "-o", str(tmp_path / "page.html"), *options]
    assert main(words) == 0
    text = capsys.readouterr().out
    assert main([*words, "--json"]) == 0
    data, page = json.loads(capsys.readouterr().out), (tmp_path / "page.html").read_text(encoding="utf-8")
    assert data["verdict"].startswith(beginning)
    assert ". " not in data["verdict"]
    for shown in (text, page):
        assert shown.count(data["verdict"]) == 1
        assert "cover" not in shown
    assert "cover" not in data["guarantee"]


def test_a_skipped_tick_is_not_also_a_late_command(recorded, tube):
    ticks = recorded.states["tick"].copy()
    ticks[100:] -= 3
    verdict = judged(recorded, tube, tick=ticks, missed=3 * (np.arange(len(ticks)) >= 100)).verdict
    assert ("the bridge skipped 3 ticks" in verdict, "came late" in verdict) == (True, False)


def test_a_stop_for_leaving_another_tube_is_explained(recorded, tube):
    run = replace(recorded.run, outcome="stopped", cause="the rig left the tube at t = 1.500 s")
    assert "the tube that the bridge saw it leave was another" in compare_with_tube(run, tube).verdict


def test_gains_that_are_set_again_restart_their_filters(recorded, tube):
    def evidence(experiment):
        spans = [ControllerSpan(first, experiment.gains, "same", experiment.law) for first in (0, 100)]
        return Evidence.of_recording(replace(recorded, experiment=experiment, spans=spans)).breaches

    assert evidence(recorded.experiment) == ()
    filtered = vc.synthesize(Path(__file__).parents[3] / "examples" / "om1_integral.yaml")
    (breach,) = evidence(replace(recorded.experiment, gains=filtered))
    assert "by t = 0.400 s, which restarted their weighting filters" in breach.text
