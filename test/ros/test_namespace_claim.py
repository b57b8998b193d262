"""A namespace has one plant. A second one is refused, and leaves the first as it was."""

import json
import os
import signal
import time

import pytest
from hosts import Host
from live_rig import Panel, swaying
from ros_helpers import PATIENCE, Process

from vccm_cmg.cli.main import main
from vccm_cmg.msg import ControllerSetup, PlantSetup, State
from vccm_cmg.ros.transport import topics

TAKEN = "has a bridge or a simulated plant already"
UP = "idle, with zero current"


@pytest.fixture
def bridge(tmp_path):
    (tmp_path / "sway.yaml").write_text(json.dumps(swaying("om1", 0.01)))
    (tmp_path / "slow.yaml").write_text("proof: skip\nwatchdog: 1 s\nquanser: {}\n")
    usual = {"scenario": "sway.yaml", "config": "slow.yaml", "driver": "emulated", "priority": 0}
    return lambda **changes: Process.node_command("bridge", **{**usual, **changes})


def survivor(*rivals):
    """Wait until each has come up or ended, and return the only one that has come up."""
    end = time.monotonic() + PATIENCE
    while any(each.running and UP not in each.output for each in rivals):
        assert time.monotonic() < end
        time.sleep(0.02)
    (winner,) = [each for each in rivals if each.running]
    for loser in set(rivals) - {winner}:
        assert (loser.wait(), TAKEN in loser.output) == (2, True), loser.output
    return winner


def test_of_two_bridges_one_starts_and_no_latecomer_disturbs_it(bridge, spawn, probe, capsys):
    setups = probe.listen(PlantSetup, topics.PLANT_SETUP, topics.LATCHED)
    controllers = probe.listen(ControllerSetup, topics.CONTROLLER_SETUP, topics.LATCHED)
    states = probe.listen(State, topics.STATE)
    first = survivor(spawn(*bridge()), spawn(*bridge()))
    # Without the vendor's SDK, opening this card would give another message.
    for latecomer in (spawn(*bridge(driver="quanser")), spawn(*Process.node_command("plant"))):
        assert latecomer.wait() == 2
        assert f"{TAKEN} (process {first.pid} on this host)" in latecomer.output
    assert main(["run", "om1_demo", "--namespace", "/"]) == 2
    assert TAKEN in capsys.readouterr().err
    probe.until(lambda: setups and states)
    probe.spin_for(0.3)
    assert (len(setups), controllers, len({state.run for state in states})) == (1, [], 1)

    first.stop(signal.SIGKILL)
    for process in (spawn(*bridge()), spawn(*bridge(namespace="other"))):
        process.wait_for(UP)


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no static peers")
def test_bridges_on_two_hosts_agree_on_one(bridge, spawn):
    left = Host(spawn)
    right = Host(spawn, left)
    left.join(right, "cable", "10.1.0")
    starts = [
        lambda: left.start(*bridge(), ROS_STATIC_PEERS="10.1.0.2"),
        lambda: right.start(*bridge(), ROS_STATIC_PEERS="10.1.0.1"),
    ]
    rivals = [start() for start in starts]
    first = survivor(*rivals)
    start_the_other = starts[1 - rivals.index(first)]
    assert survivor(first, start_the_other()) is first
    first.stop(signal.SIGKILL)
    start_the_other().wait_for(UP)


def test_a_plant_that_finds_a_second_one_later_is_not_armed(bridge, spawn, probe):
    spawn(*bridge()).wait_for(UP)
    probe.create_publisher(State, topics.STATE, topics.SEND)
    panel = Panel(probe)
    probe.until(lambda: "a second bridge" in panel.call("arm").message)
