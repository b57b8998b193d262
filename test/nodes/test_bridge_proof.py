"""The bridge's proof among real nodes. test_run_watch.py has each premise in virtual time.

A busy machine may make any run miss a tick, which rightly ends its proof. So these tests look for a verdict
before the hand-over, or for what follows from a premise whatever the timing.
"""

import json
import signal

import pytest
from action_msgs.msg import GoalStatus
from live_rig import Panel
from rclpy.action import ActionClient

from vccm_cmg.action import Move
from vccm_cmg.msg import ProofStatus
from vccm_cmg.ros.transport import topics

RUN = {
    "mode": "om1",
    "gains": "om1_wide",
    "duration": 20,
    "step": 0.005,
    "initial": {"dq1": 33},
    "reference": {"type": "steps"},
}
REQUIRED = "the configuration requires a proof, and this run's "


class Nodes:
    def __init__(self, start_node, probe, tmp_path, scenario=RUN, loop="topics", sent=None, **settings):
        """`sent` has the keys in which the reference node's scenario differs."""
        self.probe, self.panel = probe, Panel(probe)
        self.statuses = probe.listen(ProofStatus, topics.PROOF_STATUS)
        (tmp_path / "run.yaml").write_text(json.dumps(scenario))
        (tmp_path / "sent.yaml").write_text(json.dumps({**scenario, **(sent or {})}))
        config = {"watchdog": 1, "friction_current": 10, "quanser": {}, **settings}
        (tmp_path / "rig.yaml").write_text(json.dumps(config))
        self.controller = start_node("controller", scenario="run.yaml")
        self.reference = start_node("reference", scenario="sent.yaml", config="rig.yaml", loop=loop)
        self.bridge = start_node(
            "bridge", scenario="run.yaml", config="rig.yaml", driver="emulated", loop=loop
        )

    def value(self, key, words):
        """Wait until a value on /diagnostics holds these words, and return it."""
        self.probe.until(lambda: self.panel.message() and words in self.panel.values()[key])
        return self.panel.values()[key]

    def track(self):
        self.panel.arm()
        self.value("phase", "tracking")
        self.probe.until(lambda: float(self.panel.values()["time"]) > 0.1)

    def goal(self):
        """Return the future result of a live goal."""
        client = ActionClient(self.probe, Move, "move")
        self.probe.until(client.server_is_ready)
        sent = client.send_goal_async(Move.Goal(signals=["q2"], values=[0.3]))
        self.probe.until(sent.done)
        result = sent.result().get_result_async()
        self.probe.until(result.done)
        client.destroy()
        return result.result()


@pytest.fixture
def nodes(start_node, probe, tmp_path):
    return lambda *arguments, **options: Nodes(start_node, probe, tmp_path, *arguments, **options)


@pytest.mark.parametrize("loop", ["topics", "local"])
def test_a_required_proof_keeps_the_gains_and_the_goal(nodes, probe, loop):
    rig = nodes(loop=loop, proof="require")
    rig.value("proof", "proved: within")
    assert "Assumes: the start is off by at most" in rig.bridge.output

    assert probe.set("controller", gains="om1_rig").successful
    assert "proved" not in rig.value("proof", "the controller runs the gains om1_rig, not om1_wide")
    assert REQUIRED + "does not apply" in rig.panel.call("arm").message
    assert probe.set("controller", gains="om1_wide").successful

    rig.track()
    refusal = probe.set("controller", gains="om1_rig")
    assert (refusal.successful, "`proof: require`" in refusal.reason) == (False, True)
    ended = rig.goal()
    assert (ended.status, "`proof: require`" in ended.result.message) == (GoalStatus.STATUS_ABORTED, True)
    assert rig.panel.values()["phase"] == "tracking"
    probe.until(lambda: any(-100 < status.room < 1 and status.signal for status in rig.statuses))
    assert any(status.proved for status in rig.statuses)

    if loop == "local":
        rig.controller.stop(signal.SIGKILL)
        assert rig.panel.call("stop").success
        rig.panel.reach("idle: the controller node has gone silent")
        assert not rig.panel.call("arm").success


def test_a_goal_that_takes_the_rig_out_of_its_tube_stops_it_if_the_configuration_says_so(nodes):
    rig = nodes(on_leaving_tube="stop")
    rig.track()
    rig.goal()
    assert rig.value("outcome", "stopped")
    values = rig.panel.values()
    assert values["cause"] == values["tube"]
    assert values["cause"].startswith("the rig left the tube at t = ")
    assert "proved" not in values["proof"]
    last = rig.probe.until(lambda: rig.statuses[-1].left and rig.statuses[-1])
    assert (last.proved, f"t = {last.left_at:.3f} s" in values["cause"]) == (False, True)
    assert any(status.room < 0 for status in rig.statuses)


def test_the_reference_node_must_have_the_scenario_of_the_proof(nodes, start_node):
    rig = nodes({**RUN, "duration": 1}, sent={"reference": {"type": "steps", "q2": [0.1]}}, proof="require")
    rig.panel.reach(f"idle: {REQUIRED}does not apply: the reference node has another scenario")
    assert "its q2 is 0.1 off" in rig.panel.call("arm").message

    right = start_node("reference", scenario="run.yaml", config="rig.yaml")
    rig.value("proof", "proved: within")
    right.stop()
    rig.value("proof", "the reference node has another scenario")  # the one that is left counts


def test_a_run_that_is_not_proved_cannot_be_armed(nodes):
    rig = nodes({**RUN, "uncertainty": {"load": 0.5}}, proof="require")
    rig.panel.reach(f"idle: {REQUIRED}is proved only up to")
    reply = rig.panel.call("arm")
    assert (reply.success, "may reach its limit" in reply.message) == (False, True)
