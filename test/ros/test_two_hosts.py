"""Who can reach the bridge, tried with stock rclpy nodes from network namespaces of the test's own."""

import json
import os
import sys

import numpy as np
import pytest
from hosts import Host
from live_rig import swaying
from ros_helpers import Process

pytestmark = pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no static peers")

RIG_ON_CABLE, DESK, RIG_IN_OFFICE = "10.1.0.1", "10.1.0.2", "10.2.0.1"
WARNING = "other hosts may be able to command the motors"
STOCK = """
import json, time, rclpy
from std_srvs.srv import Trigger

rclpy.init()
node = rclpy.create_node("stock")

def call(service, seconds=90):
    client, end = node.create_client(Trigger, service), time.monotonic() + seconds
    while time.monotonic() < end:
        if client.wait_for_service(0.2):
            rclpy.spin_until_future_complete(node, reply := client.call_async(Trigger.Request()), None, 1)
            if reply.done():
                return reply.result()
"""
DECOY = f"{STOCK}\nnode.create_service(Trigger, 'decoy', lambda _, reply: reply)\nrclpy.spin(node)"
STRANGER = f"{STOCK}\nprint('decoy', bool(call('decoy')), 'arm', bool(call('arm', 3)))"
NEIGHBOUR = f"{STOCK}\nprint('arm', bool(call('arm')), 'stop', bool(call('stop')))"
OPERATOR = f"""{STOCK}
from vccm_cmg.msg import State

states, runs = [], []
node.create_subscription(State, "state_decimated", states.append, 1000)
for _ in range(5):  # a user namespace grants no priority, so a run that the machine held up is repeated
    before = states[-1].run if states else 0
    while not (call("reset") and call("arm").success):
        time.sleep(0.2)
    while not (states and states[-1].outcome and states[-1].run != before):
        rclpy.spin_once(node)
    states[:] = [state for state in states if state.run == states[-1].run]
    stamps = [state.header.stamp.sec + state.header.stamp.nanosec / 1e9 for state in states if state.phase]
    runs.append(states[:])
    unbroken = states[-1].outcome == "done" or max(b - a for a, b in zip(stamps, stamps[1:])) < 0.05
    if unbroken and states[-1].missed < 20:
        break
states = min(runs, key=lambda run: (run[-1].outcome != "done", run[-1].missed))
tracked = [[state.time, state.q[1], state.q[2]] for state in states if state.phase == State.TRACKING]
json.dump([states[-1].outcome, states[-1].cause, tracked], open("run.json", "w"))
"""


@pytest.fixture
def hosts(spawn, tmp_path):
    """A rig with a cable to a desk, and a second interface to an office."""
    scenario, cosine = swaying("om1", 0.01, duration=2), {"amplitude": 0.1, "phase": np.pi / 2}
    scenario["reference"].update(q2=cosine, q3=cosine)
    scenario["initial"].update(q2=0.1, q3=0.1)
    scenario.update(
        plant="lab", lab={"dry_friction": [0, 0, 0, 0]}
    )  # which these soft gains would lag behind
    (tmp_path / "sway.yaml").write_text(json.dumps(scenario))
    (tmp_path / "slow.yaml").write_text("proof: skip\nwatchdog: 1 s\nfriction_current: 10\nquanser: {}\n")
    rig = Host(spawn)
    desk, office = Host(spawn, rig), Host(spawn, rig)
    rig.join(desk, "cable", "10.1.0")
    rig.join(office, "office", "10.2.0")
    return rig, desk, office


def start_bridge(rig, **environment):
    command = Process.node_command("bridge", scenario="sway.yaml", driver="emulated", config="slow.yaml")
    return rig.start(*command, **environment)


def stock(host, program, **environment):
    return host.start(sys.executable, "-c", program, **environment)


def assert_unseen_from_the_office(rig, office):
    """The decoy is a stock node with the range LOCALHOST. That it answers shows that the way is open."""
    decoy = stock(rig, DECOY)
    stranger = stock(office, STRANGER, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", ROS_STATIC_PEERS=RIG_IN_OFFICE)
    assert stranger.wait() == 0
    assert "decoy True arm False" in stranger.output
    decoy.stop()


def test_by_default_only_this_host_reaches_the_bridge(hosts):
    rig, _, office = hosts
    bridge = start_bridge(rig, ROS_AUTOMATIC_DISCOVERY_RANGE="")
    bridge.wait_for("idle")
    for reach in ("LOCALHOST", "SUBNET"):
        stock(rig, NEIGHBOUR, ROS_AUTOMATIC_DISCOVERY_RANGE=reach).wait_for("arm True stop True")
    assert_unseen_from_the_office(rig, office)
    assert bridge.running
    assert WARNING not in bridge.output


def test_with_the_range_subnet_another_host_reaches_the_bridge_which_warns(hosts):
    rig, _, office = hosts
    bridge = start_bridge(rig, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    bridge.wait_for(f"{WARNING}: every interface is open")
    stock(office, NEIGHBOUR, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET").wait_for("arm True stop True")


def test_the_loop_tracks_across_the_named_interface_and_no_other(hosts, tmp_path):
    rig, desk, office = hosts
    sourced = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "VCCM_CMG_INTERFACE": "cable"}
    bridge = start_bridge(rig, **sourced, ROS_STATIC_PEERS=DESK)
    controller = Process.node_command("controller", scenario="sway.yaml")
    desk.start(*controller, **sourced, ROS_STATIC_PEERS=RIG_ON_CABLE)
    reference = Process.node_command("reference", scenario="sway.yaml", config="slow.yaml")
    desk.start(*reference, ROS_STATIC_PEERS=RIG_ON_CABLE)  # with no interface named, the route decides
    bridge.wait_for("ready")
    assert f"{WARNING}: this node listens on {RIG_ON_CABLE}\n" in bridge.output
    assert_unseen_from_the_office(rig, office)
    assert stock(desk, OPERATOR, ROS_STATIC_PEERS=RIG_ON_CABLE).wait(180) == 0
    outcome, cause, tracked = json.loads((tmp_path / "run.json").read_text())
    assert outcome == "done", cause
    t, *angles = np.array(tracked).T
    wanted = 0.1 * np.cos(np.pi / 2 * t)
    for angle in angles:  # against a gimbal that stands still
        assert np.linalg.norm(angle - wanted) < np.linalg.norm(0.1 - wanted) / 3


def test_an_interface_without_a_link_is_refused(hosts):
    rig, desk, _ = hosts
    desk.ip("link set cable down")
    rig.wait_for_link("cable", up=False)
    bridge = start_bridge(rig, VCCM_CMG_INTERFACE="cable", ROS_STATIC_PEERS=DESK)
    assert bridge.wait() == 2
    assert f"cannot listen on {RIG_ON_CABLE}; check that its interface is up" in bridge.output
