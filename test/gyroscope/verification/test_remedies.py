"""Every remedy that `verify` prints is pasted into the files as a user would, and must then prove."""

import json
import re

import pytest
import yaml

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.gyroscope.files.proof_request import ProofRequest
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.verification import changes, remedies
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube

HOLD = {"mode": "om1", "duration": 0.3, "gains": "om1_wide", "plant": "lab", "reference": {"type": "steps"}}


@pytest.fixture
def verify(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["verify", *arguments, "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def paste(line, text):
    """Put the line in place of the top-level key that it names, with all the lines of that key."""
    key = line.partition(":")[0]
    return re.sub(rf"^{key}:.*\n(  .*\n)*", "", text, flags=re.MULTILINE) + line + "\n"


def assert_each_proves(verify, folder, scenario, *options, hardware="", option=()):
    """Return the remedies, once each has proved with the bounds that it names."""
    files = {folder / "run.yaml": scenario, folder / "rig.yaml": hardware}
    for path, text in files.items():
        path.write_text(text)
    status, failed = verify("run.yaml", *options, *option)
    assert status == 1
    assert 1 <= len(failed["remedies"]) <= 3
    for remedy in failed["remedies"]:
        words, *lines = remedy.splitlines()
        assert len(yaml.safe_load(remedy)) == len(lines)
        changed = dict(files)
        for line in lines:
            path = folder / ("rig.yaml" if "hardware configuration" in line else "run.yaml")
            changed[path] = paste(line, changed[path])
        for path, text in changed.items():
            path.write_text(text)
        status, proved = verify("run.yaml", *options, *(() if "--uncertainty" in remedy else option))
        assert (status, proved["remedies"]) == (0, [])
        assert words.endswith(proved["verdict"])
    return failed["remedies"]


def test_rough_parameters_are_named_and_the_other_keys_stay_as_typed(verify, tmp_path):
    uncertainty = {"parameters": {"all": 0.01, "motor3": 0.8}, "start": {"q2": "0.3 deg"}, "budget": 1}
    found = assert_each_proves(verify, tmp_path, yaml.dump({**HOLD, "uncertainty": uncertainty}))
    named = next(remedy for remedy in found if "With motor3 known to" in remedy)
    assert "start: {q2: 0.3 deg}" in named


def test_steps_that_are_refuted_become_planned_moves_that_end_within_the_run(verify, tmp_path):
    steps = {**HOLD, "reference": {"type": "steps", "q3": 0.3}}
    first, *_ = assert_each_proves(verify, tmp_path, yaml.dump(steps))
    pasted = yaml.safe_load(first)
    assert pasted["reference"]["type"] == "planned"
    assert pasted["duration"] == pasted["reference"]["move_time"]


def test_on_a_rig_the_filter_goes_in_the_hardware_configuration(verify, tmp_path):
    hardware = paste("velocity_filter: 90 Hz", find("hardware", "quanser").read_text())
    scenario = yaml.dump({**HOLD, "gains": "om1_rig", "lab": {"angle_noise": 3e-4}})
    options = ["--config", "rig.yaml", "--gains", "om1_wide"]
    found = assert_each_proves(verify, tmp_path, scenario, *options, hardware=hardware)
    assert any(list(yaml.safe_load(remedy)) == ["velocity_filter"] for remedy in found)
    assert not any("gains" in remedy for remedy in found)  # --gains would override them


def test_two_causes_get_a_pair_of_changes_which_replaces_the_option(verify, tmp_path):
    option = ["--uncertainty", "{load: 0.3, missed: 40}"]
    first, *_ = assert_each_proves(verify, tmp_path, yaml.dump(HOLD), option=option)
    assert "loads up to" in first
    assert "missed ticks" in first


def test_a_spin_up_that_misses_the_start_gets_a_wider_one_and_nothing_else(verify, tmp_path):
    pulled = {**HOLD, "initial": {"dq1": 0}, "rig": {"steady_torque": [0, -0.025, 0, 0]}}
    (only,) = assert_each_proves(verify, tmp_path, yaml.dump(pulled))
    assert list(yaml.safe_load(only)) == ["uncertainty"]
    assert yaml.safe_load(only)["uncertainty"]["start"]["q2"] == 0.02


def test_slower_moves_keep_every_goal_inside_the_run():
    failed = prove_tube(load_experiment("om1_lab"), until=0.01)
    request = ProofRequest.of("om1_lab", None, None, failed.experiment)
    slowest = changes.kinds_of_change(failed, None, [], [])[0][-1]
    scenario = request.pasted(request.lines(slowest))[0].scenario
    assert scenario.reference.move_time == (5,)
    assert scenario.reference.starts[-1] + 5 <= scenario.duration
    assert scenario.reference.given() == failed.experiment.scenario.reference.given()


def test_the_search_is_made_only_when_it_is_asked_for(verify, tmp_path, monkeypatch):
    searches = []
    monkeypatch.setattr(remedies, "find_remedies", lambda *arguments: searches.append(1) or ["a text"])
    failing = {**HOLD, "duration": 0.05, "uncertainty": {"missed": 40}}
    (tmp_path / "run.yaml").write_text(yaml.dump(failing))
    assert verify("run.yaml", "--no-remedies")[1]["remedies"] == []
    tube = vc.verify(failing)
    assert not searches
    assert tube.remedies == tube.remedies == ("a text",)
    assert vc.verify({**HOLD, "duration": 0.05}).remedies == ()
    assert len(searches) == 1


def test_an_interrupted_search_leaves_the_verdict(capsys, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("vccm_cmg.plants.gyroscope.verification.remedies.find_remedies", interrupt)
    (tmp_path / "a.yaml").write_text(yaml.dump({**HOLD, "uncertainty": {"load": 0.5}}))
    assert main(["verify", str(tmp_path / "a.yaml"), "-o", str(tmp_path)]) == 130
    out = capsys.readouterr().out
    assert "proved only up to" in out
    assert "remedies was interrupted" in out
