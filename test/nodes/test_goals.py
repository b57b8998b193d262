"""Planned moves through the nodes. Long steps and watchdog times let a loaded machine keep up."""

import json
import sys

import numpy as np
import psutil
import pytest
from action_msgs.msg import GoalStatus
from live_rig import Panel, swaying
from rclpy.action import ActionClient

import vccm_cmg as vc
from vccm_cmg.action import Move
from vccm_cmg.files.settings import write_settings
from vccm_cmg.msg import Command, State
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.ros.loop.wire import decode_command
from vccm_cmg.ros.transport import topics


class Goal:
    def __init__(self, probe, client, **values):
        self.probe, self.feedback = probe, []
        goal = Move.Goal(signals=list(values), values=[float(value) for value in values.values()])
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        probe.until(sent.done)
        self.handle = sent.result()
        self.future = self.handle.get_result_async()

    def until(self, condition):
        self.probe.until(lambda: self.future.done() or any(map(condition, self.feedback)))
        assert not self.future.done(), self.future.result().result.message

    def end(self):
        self.probe.until(self.future.done)
        return self.future.result().status, self.future.result().result


def test_goals_take_over_are_refused_and_are_canceled_without_a_jump(tmp_path, start_node, probe):
    """Low limits make the moves long, so that a slow test still meets them under way."""
    scenario = tmp_path / "live.yaml"
    lab = {"limits": {"current": 1, "dq4": 0.55}}
    settings = {"mode": "om2", "duration": 1000, "plant": "lab", "lab": lab, "reference": {"type": "steps"}}
    scenario.write_text(json.dumps({**settings, "step": 0.004}))
    reference, client = start_node("reference", scenario=scenario), ActionClient(probe, Move, "move")
    probe.until(client.server_is_ready)
    status, result = Goal(probe, client, q4=1).end()
    assert (status, result.message) == (GoalStatus.STATUS_ABORTED, "the plant is silent")
    assert "cvxpy" not in "".join(part.path for part in psutil.Process(reference.pid).memory_maps())

    commands, states = probe.store(Command, "command"), probe.listen(State, "state_decimated", topics.NEWEST)
    start_node("controller", scenario=scenario)
    start_node("plant", scenario=scenario, watchdog=2)
    probe.until(lambda: states and states[-1].time > 0.3)

    first = Goal(probe, client, q4=4, dq1=50)
    first.until(lambda news: news.activity == "moving" and news.q[3] > 0.1)
    assert first.feedback[0].activity == "planning"
    for values, reason in (({"q4": 9}, "q4 can rest from"), ({"q2": 0}, "unknown signal"), ({}, "name one")):
        status, result = Goal(probe, client, **values).end()
        assert status == GoalStatus.STATUS_ABORTED
        assert reason in result.message
    second = Goal(probe, client, q4=-4)
    status, result = first.end()
    assert (status, result.message) == (GoalStatus.STATUS_ABORTED, "replaced by a newer goal")

    second.until(lambda news: news.activity == "moving" and news.q[3] < result.q[3] - 0.1)
    second.handle.cancel_goal_async()
    status, result = second.end()
    assert status == GoalStatus.STATUS_CANCELED
    assert result.q[3] > -3.5

    target = result.q[3] + 0.2
    status, result = Goal(probe, client, q4=target, dq1=46).end()
    assert status == GoalStatus.STATUS_SUCCEEDED
    assert result.q[3] == pytest.approx(target, abs=0.05)

    rows = {c.tick: [c.q_ref[3], *c.dq_ref, *c.current_ref] for c in map(decode_command, commands)}
    steps = np.array([np.subtract(rows[tick + 1], row) for tick, row in rows.items() if tick + 1 in rows])
    assert len(steps) > 1000
    assert (np.abs(steps).max(axis=0) < [0.004, 0.08, 0.024, 1e-12, 0.024, 0.2, 0.2, 1e-12, 1e-12]).all()

    (planner,) = psutil.Process(reference.pid).children()
    assert reference.stop() == 0
    assert not planner.is_running()
    assert "Traceback" not in reference.output
    client.destroy()


def test_goals_on_a_rig_keep_within_its_configuration(tmp_path, start_node, probe):
    """The bridge has no lockstep, so its step and its watchdog are long."""
    (tmp_path / "live.yaml").write_text(json.dumps({**swaying("om1", 0.01), "reference": {"type": "steps"}}))
    (tmp_path / "rig.yaml").write_text(
        "proof: skip\nwatchdog: 1\nfriction_current: 3\nlimits: {q2: 0.5}\nquanser: {}\n"
    )
    start_node("controller", scenario="live.yaml")
    start_node("reference", scenario="live.yaml", config="rig.yaml")
    start_node("bridge", scenario="live.yaml", config="rig.yaml", driver="emulated")
    panel, client = Panel(probe), ActionClient(probe, Move, "move")
    probe.until(client.server_is_ready)
    panel.arm()
    assert panel.reach("tracking", "fault") == "tracking"
    probe.spin_for(0.5)
    assert "q2 can rest from -0.45 to 0.45 rad" in Goal(probe, client, q2=0.6).end()[1].message
    assert Goal(probe, client, q2=0.2).end()[1].q[1] == pytest.approx(0.2, abs=0.1)
    client.destroy()


def test_a_large_planned_move_through_the_nodes_equals_the_offline_one(tmp_path, spawn):
    scenario = load_scenario("om2_large_planned").changed(duration=5)
    write_settings(tmp_path / "large.yaml", scenario)
    process = spawn(sys.executable, "-m", "vccm_cmg", "run", "large.yaml", "--json")
    assert process.wait() == 0
    result = json.loads(process.output.splitlines()[-1])
    assert result["cost"] == pytest.approx(vc.simulate(scenario).cost, rel=1e-6)
    assert (result["time_outside_region"], result["reference"]["extent"]) == (0, "at_rest")


def test_a_goal_takes_the_scenarios_move_time(tmp_path, start_node, probe):
    scenario = tmp_path / "gentle.yaml"
    reference = {"type": "planned", "move_time": 2, "wait": 0.4}
    scenario.write_text(json.dumps({"mode": "om2", "duration": 1000, "step": 0.004, "reference": reference}))
    client, states = ActionClient(probe, Move, "move"), probe.listen(State, "state_decimated", topics.NEWEST)
    start_node("reference", scenario=scenario)
    start_node("controller", scenario=scenario)
    start_node("plant", scenario=scenario, watchdog=2)
    probe.until(lambda: client.server_is_ready() and states and states[-1].time > 0.3)

    status, _ = Goal(probe, client, q4=0.3).end()
    assert status == GoalStatus.STATUS_SUCCEEDED
    assert 0.15 < max(state.dq[3] for state in states) < 0.3  # the quickest move passes 0.6 rad/s
