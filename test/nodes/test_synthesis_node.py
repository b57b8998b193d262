"""The synthesis service, in its own process."""

import psutil
import pytest
from rcl_interfaces.srv import GetParameters

import vccm_cmg as vc
from vccm_cmg.srv import Synthesize

SLOW = "{mode: om1, grid: 5, solver: cvxpy}"  # minutes of work


def test_it_writes_gains_under_its_folder_only_and_a_failure_leaves_the_old_file(start_node, probe, tmp_path):
    folder, elsewhere = tmp_path / "gains", tmp_path / "elsewhere"
    folder.mkdir()
    elsewhere.mkdir()
    (folder / "link").symlink_to(elsewhere)
    node = start_node("synthesis", namespace="lab", output_folder=folder)

    reply = probe.call(Synthesize, "lab/synthesize", design="om2_npv_l2")
    assert reply.success, reply.message
    assert reply.gains == str(folder / "om2_npv_l2.json")
    assert reply.alpha == pytest.approx(1.7473, rel=0.005)
    assert (vc.load_gains(reply.gains).alpha, reply.proved) == (reply.alpha, False)
    whole = (folder / "om2_npv_l2.json").read_bytes()

    for request, reason in (
        ({"design_text": "{mode: om2, rate: 9, max_rate: 9.01}", "output": "om2_npv_l2.json"}, "max_rate"),
        ({"design_text": "mode: om2\ngird: 3"}, "design_text:2: gird: unknown key"),
        ({"design_text": "{mode: om1, grid: 200}"}, "above the limit"),
        ({"design_text": "{mode: om1, solver: ecos}"}, "cannot solve LMIs"),
        ({"design": "om3_rig"}, "om3_rig"),
        ({}, "give either design"),
        ({"design": "om2_rig", "output": "../out.json"}, "not inside the output folder"),
        ({"design": "om2_rig", "output": str(elsewhere / "out.json")}, "not inside the output folder"),
        ({"design": "om2_rig", "output": "link/out.json"}, "not inside the output folder"),
        ({"design": "om2_rig", "output": "."}, "not inside the output folder"),
    ):
        reply = probe.call(Synthesize, "lab/synthesize", **request)
        assert not reply.success
        assert reason in reply.message
    assert (folder / "om2_npv_l2.json").read_bytes() == whole
    assert sorted(path.name for path in tmp_path.glob("**/*.json")) == ["om2_npv_l2.json"]

    slow = probe.ask(Synthesize, "lab/synthesize", design_text=SLOW)
    (solver,) = probe.until(psutil.Process(node.pid).children)
    assert probe.call(GetParameters, "lab/synthesis/get_parameters", names=["time_limit"]).values
    assert not probe.call(Synthesize, "lab/synthesize", design="om3_rig").success
    assert not slow.done(), "it answered both while it was solving"
    assert node.stop() == 0
    assert not solver.is_running()
    assert "Traceback" not in node.output


def test_a_design_that_takes_too_long_is_ended(start_node, probe):
    node = start_node("synthesis", time_limit=0.3)
    reply = probe.call(Synthesize, "synthesize", design_text=SLOW)
    assert not reply.success
    assert "time_limit, 0.3 s" in reply.message
    assert not psutil.Process(node.pid).children()
