"""`verify` where there is no proof: what it says, what it saves, and who may replay that."""

import pytest

import vccm_cmg as vc

FAILS = """\
mode: om1
duration: 0.2
gains: om1_wide
plant: lab
reference: {type: steps}
lab: {limits: {q2: 0.0125}}
"""
REPLAY = "verify_fails/counterexample.yaml"


@pytest.fixture(autouse=True)
def fails(tmp_path):
    (tmp_path / "fails.yaml").write_text(FAILS.replace("0.0125", "0.011"))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("vccm_cmg.api.counterexample.Counterexample._draw", lambda self, path: path.touch())


@pytest.mark.parametrize("options", ["", "--config quanser"])
def test_a_refuted_run_is_saved_drawn_and_replayed(cli, tmp_path, options):
    status, data, _ = cli(f"verify fails.yaml --no-remedies --report page.html --json {options}")
    found = data["counterexample"]
    assert (status, data["proved"], data["refuted"], data["nearest"]) == (1, False, True, None)
    assert (found["signal"], found["scenario"]) == ("q2", REPLAY)
    assert "refuted: in a run inside the stated uncertainty, the measured q2 reaches" in data["verdict"]
    assert (tmp_path / found["figure"]).read_bytes().startswith(b"\x89PNG")
    assert "The run fails: the measured q2" in (tmp_path / "page.html").read_text()

    status, replayed, _ = cli(f"simulate {REPLAY} --tube --json")
    assert (status, replayed["outcome"], replayed["tube"]["left_at"]) == (1, "fault", None)
    assert replayed["limit_reached"].items() <= found.items()


def test_an_undecided_run_says_how_near_it_came_and_saves_nothing(cli, tmp_path):
    (tmp_path / "open.yaml").write_text(f"{FAILS.replace('0.0125', '1')}uncertainty: {{missed: 50}}")
    status, data, _ = cli("verify open.yaml --no-remedies --json")
    nearest = data["nearest"]
    assert (status, data["refuted"], data["counterexample"]) == (1, False, None)
    assert 0 < abs(nearest["value"]) < nearest["limit"]
    assert "undecided: no sampled run reaches a limit, and in the worst" in data["verdict"]
    assert f"{nearest['signal']} comes to {nearest['value']:.4g}" in data["verdict"]
    assert not list(tmp_path.glob("verify_*"))


def test_no_file_is_replaced(cli, tmp_path, no_figures):
    (tmp_path / "counterexample.png").write_text("mine")
    (tmp_path / "counterexample_2_inputs.csv").write_text("mine too")
    for _ in range(2):
        assert "vccm-cmg simulate counterexample_3.yaml" in cli("verify fails.yaml --no-remedies -o .")[1]
    assert (tmp_path / "counterexample.png").read_text() == "mine"
    assert (tmp_path / "counterexample_2_inputs.csv").read_text() == "mine too"


def test_a_folder_that_cannot_be_written_leaves_the_verdict(cli):
    status, data, _ = cli("verify fails.yaml --no-remedies -o fails.yaml/under --json")
    found = data["counterexample"]
    assert (status, data["refuted"], found["scenario"]) == (1, True, None)
    assert "cannot be written" in found["not_saved"]


def test_python_writes_only_when_asked_and_other_commands_refuse_a_replay(cli, tmp_path, no_figures):
    tube = vc.verify(tmp_path / "fails.yaml")
    assert (tube.refuted, [path.name for path in tmp_path.iterdir()]) == (True, ["fails.yaml"])
    assert vc.simulate(tube.counterexample.save("verify_fails")).t[-1] == tube.counterexample.time
    for command in ("verify", "sweep", "compare", "plan"):
        status, _, err = cli(f"{command} {REPLAY}")
        assert (status, "only `simulate` can replay" in err) == (2, True)


@pytest.mark.parametrize(
    ("block", "table", "problem"),
    [
        ("inputs: in.csv", "t,load2\n0,0\n0.002,0\n0.005,0\n", "a row for each tick"),
        ("inputs: in.csv", "t,load4\n0,0\n0.002,1\n0.004,0\n", "locks joint 4"),
        ("inputs: in.csv", "t,late\n0,0\n0.002,0.5\n0.004,0\n", "late must be 0 or 1"),
        ("inputs: in.csv", "t,jitter\n0,0\n0.002,0.002\n0.004,0\n", "less than the step"),
        ("inputs: in.csv", "t,late,load5\n0,0,0\n0.002,0,0\n0.004,0,0\n", "load5"),
        ("inputs: absent.csv", "", "absent.csv"),
        ("parameters: {motor2: -1}", "", "replay.parameters.motor2"),
        ("parameters: {gimbal_b: 0.001}", "", "not positive definite"),
        ("start: {q4: 1}", "", "replay.start.q4"),
    ],
)
def test_a_bad_replay_is_named(cli, tmp_path, block, table, problem):
    (tmp_path / "bad.yaml").write_text(f"{FAILS}replay: {{{block}}}")
    (tmp_path / "in.csv").write_text(table)
    status, _, err = cli("simulate bad.yaml")
    assert (status, problem in err) == (2, True), err
