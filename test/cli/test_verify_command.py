import numpy as np
import pytest
from scipy.io import loadmat

from vccm_cmg.plants.gyroscope.model.signals import SIGNALS

SWAY = """\
mode: om1
duration: 0.6
gains: om1_wide
plant: lab
reference: {type: sine, frequency: 0.5, q3: {amplitude: 0.1, offset: 0.1, phase: -pi/2}}
"""


@pytest.fixture(autouse=True)
def sway(tmp_path):
    (tmp_path / "sway.yaml").write_text(SWAY)
    return lambda more: (tmp_path / "other.yaml").write_text(SWAY + more)


def test_the_files_and_the_json_tell_the_same_bounds(cli):
    status, data, _ = cli("verify sway.yaml --csv tube.csv --mat tube.mat --json")
    cli("simulate sway.yaml --csv run.csv")
    tube, run = (np.genfromtxt(name, delimiter=",", names=True) for name in ("tube.csv", "run.csv"))
    assert (status, data["proved"], data["until"], data["reasons"]) == (0, True, 0.6, [])
    assert tube.dtype.names == ("t", *(f"{name}_{side}" for name in SIGNALS for side in ("low", "high")))
    apart = np.maximum(tube["q3_high"] - run["q3_ref"], run["q3_ref"] - tube["q3_low"]).max()
    assert data["error"]["q3"] == pytest.approx(apart)
    assert data["peak_current"] == max(abs(tube[name]).max() for name in tube.dtype.names[17:])
    np.testing.assert_array_equal(loadmat("tube.mat")["i3_high"][:, 0], tube["i3_high"])
    assert {"start", "noise", "timing"} <= {premise["name"] for premise in data["premises"]}


def test_the_verdict_comes_with_its_premises_and_a_page(cli, tmp_path):
    status, out, _ = cli("verify sway.yaml --report page.html")
    assert (status, "proved: within 0.0" in out, "within 5 standard deviations" in out) == (0, True, True)
    assert (
        "The run stayed inside the tube: under its premises it is proved"
        in (tmp_path / "page.html").read_text()
    )


def test_a_limit_at_risk_gives_status_1(cli, sway):
    sway("uncertainty: {load: 0.3}")
    status, data, _ = cli("verify other.yaml --no-remedies --json")
    assert (status, data["proved"], 0 < data["until"] < 0.6) == (1, False, True)
    assert max(data["contributions"], key=data["contributions"].get) == "load"
    assert isinstance(data["error"], dict)


def test_a_rigs_configuration_changes_the_loop_that_is_proved(cli, tmp_path):
    (tmp_path / "coarse.yaml").write_text("quanser: {counts_per_turn: [4096, 500, 500, 500]}")
    assert cli("verify sway.yaml --config quanser")[0] == 0
    assert (
        "encoder steps" in cli("verify sway.yaml --config coarse.yaml --no-remedies --json")[1]["reasons"][-1]
    )
    assert "each command acts 0 ms later" in cli("verify sway.yaml --config quanser --loop local")[1]
    assert "needs --config" in cli("verify sway.yaml --loop local")[2]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("{parameters: 2}", "uncertainty.parameters"),
        ("{load: [1, 2]}", "expected 4 values"),
        ("{missed: 0.5}", "whole number"),
        ("{start: {q2: -1}}", "uncertainty.start.q2"),
        ("{loads: 1}", "did you mean 'load'"),
    ],
)
def test_a_bad_uncertainty_is_named(cli, sway, text, problem):
    sway(f"uncertainty: {text}")
    status, _, err = cli("verify other.yaml")
    assert (status, "other.yaml:6" in err, problem in err) == (2, True, True)


def test_a_report_says_when_a_recording_left_its_scenarios_tube(cli, sway, tmp_path):
    sway("disturbances: [{type: step, joint: 2, torque: 0.1, start: 0.3}]")
    (tmp_path / "goal.yaml").write_text(SWAY.replace("0.5,", "0.6,"))
    for name in ("sway", "other", "goal"):
        cli(f"simulate {name}.yaml --csv {name}.csv")
    _, data, _ = cli("report sway.csv other.csv goal.csv --scenario sway.yaml --json")
    inside, pushed, steered = (run["tube"]["left_at"] for run in data["runs"])
    assert (inside, 0.3 < pushed < 0.35, steered) == (None, True, None)
    page = (tmp_path / "sway_report.html").read_text()
    assert "not what the scenario states" in page
    assert "the reference is not the scenario" in page


def test_the_bounds_have_a_key_that_no_message_takes(cli):
    data, bad = cli("verify sway.yaml --json")[1], cli("verify absent.yaml --json")[1]
    assert data["error_bounds"] == data["error"]
    assert (list(data["error_bounds"]), list(bad)) == (["q2", "q3", "dq1"], ["error"])


def test_every_command_names_a_spin_up_that_missed_the_start(cli, sway, tmp_path):
    sway("initial: {dq1: 0}\nrig: {steady_torque: [0, -0.025, 0, 0]}")
    status, data, _ = cli("verify other.yaml --no-remedies --plot tube.svg --csv tube.csv --json")
    picture = (tmp_path / "tube.svg").read_text(encoding="utf-8")
    assert (status, data["proved"], "spin-up" in data["verdict"]) == (1, False, True)
    assert ("spin-up" in picture, "proved tube" in picture) == (True, False)
    simulated = cli("simulate other.yaml --tube --csv run.csv --json")[1]
    reported = cli("report run.csv --scenario other.yaml --json")[1]
    for run in (simulated, reported):
        assert "its spin-up ended with q2 off by" in run["verdict"]
        assert (run["tube"]["left_at"], "plant" in run["verdict"]) == (0, False)


def test_a_drawn_run_that_leaves_a_proved_tube_is_pointed_out(cli, sway, tmp_path):
    sway("lab: {angle_noise: 1e-3}\nuncertainty: {deviations: 0.01}")
    out = cli("verify other.yaml --plot tube.svg")[1]
    assert "But not for the run that is drawn. The run left the tube" in out
    assert "The run left the tube" in (tmp_path / "tube.svg").read_text(encoding="utf-8")
