import subprocess
import sys

import pytest


def test_plan_lists_the_moves_and_draws_them(cli, tmp_path):
    status, out, _ = cli("plan om2_large_planned --json --plot plan.png")
    assert status == 0
    assert [(move["start"], move["goal"]["dq1"]) for move in out["moves"]] == [
        (0, 55),
        (10, 35),
        (20, 55),
        (30, 35),
    ]
    assert all(move["duration"] < 8 and 2 < move["peak"]["i2"] < 2.5 for move in out["moves"])
    assert out["reference"]["extent"] == "at_rest"
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_steps_are_planned_and_sines_only_checked(cli):
    assert "in 0." in cli("plan om2_demo")[1]
    status, out, _ = cli("plan om1_circle --json")
    assert (status, out["moves"], out["reference"]["covered"]) == (0, [], False)


@pytest.mark.parametrize("command", ["plan", "simulate", "compare", "run"])
def test_a_goal_out_of_reach_fails_before_anything_runs(cli, tmp_path, command):
    (tmp_path / "far.yaml").write_text("mode: om2\nreference: {type: planned, q4: 6, dq1: 35}\n")
    status, _, err = cli(f"{command} far.yaml")
    assert status == 1
    assert "at dq1 = 35 rad/s, q4 can rest from -4.374 to 4.374 rad" in err


def test_simulate_says_whether_the_reference_is_covered(cli):
    assert cli("simulate om1_planned --json")[1]["reference"]["covered"] is True
    status, out, _ = cli("simulate om1_circle")
    assert status == 0
    assert "not covered by the certificate: it needs dq2 = 4.021 rad/s" in out


def test_only_planning_loads_the_solver():
    code = (
        "import sys, vccm_cmg.plants.gyroscope.reference.live;"
        "import vccm_cmg.plants.gyroscope.files.scenarios as s;"
        "s.load_experiment('om2_demo').coverage; sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=120, check=False).returncode == 0
