import json
import math
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from live_rig import DISK_SPEED, Panel, swaying

from vccm_cmg.hardware.driver import DriverError
from vccm_cmg.plants.gyroscope.hardware.encoders import Encoders
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

NAMES = {"joints": ["wheel", "blue", "red", "frame"], "command_joints": ["red", "wheel", "blue"]}


def test_a_rig_behind_ros2_control_tracks_and_gets_zero_effort_when_it_goes_silent(
    probe, spawn, start_node, tmp_path
):
    from std_msgs.msg import Float64MultiArray

    from vccm_cmg.msg import State

    (tmp_path / "run.yaml").write_text(json.dumps(swaying("om1", 0.01)))
    (tmp_path / "rig.yaml").write_text(
        json.dumps({"proof": "skip", "watchdog": 0.8, "friction_current": 3, "ros2_control": NAMES})
    )
    rig, panel = spawn(sys.executable, Path(__file__).with_name("ros2_control_rig.py")), Panel(probe)
    for name in ("controller", "reference"):
        start_node(name, scenario="run.yaml")
    bridge = start_node("bridge", scenario="run.yaml", driver="ros2_control", config="rig.yaml")
    bridge.wait_for("loop:=local has one sample less")
    panel.arm()
    assert panel.reach("tracking", "fault") == "tracking"
    states, efforts = (
        probe.listen(State, "state"),
        probe.listen(Float64MultiArray, "effort_controller/commands"),
    )
    probe.until(lambda: efforts and states and (states[-1].time > 1.2 or states[-1].outcome))
    last = states[-1]
    assert last.dq[0] == pytest.approx(DISK_SPEED, abs=1.5)
    assert last.q[0] > 10 * math.pi
    assert last.q[1:3] == pytest.approx([0.1 * math.sin(math.pi / 2 * last.time)] * 2, abs=0.07)
    assert any(efforts[-1].data)
    stamps = np.array([state.header.stamp.sec * 10**9 + state.header.stamp.nanosec for state in states])
    turned, speed = np.diff([state.q[0] for state in states]), np.array([state.dq[0] for state in states[1:]])
    assert turned == pytest.approx(speed * np.diff(stamps) / 1e9, rel=0.05)  # the rig's period is not ours
    rig.send(signal.SIGSTOP)
    assert "the states on /joint_states are stale" in panel.reach("fault")
    probe.until(lambda: list(efforts[-1].data) == [0, 0, 0])
    rig.send(signal.SIGCONT)


def test_a_closed_terminal_or_ctrl_z_leaves_no_effort_on(probe, spawn, start_node, tmp_path):
    """No card's watchdog stands behind this driver. An idle bridge sends zeros, so it is armed first."""
    from std_msgs.msg import Float64MultiArray

    (tmp_path / "run.yaml").write_text(json.dumps(swaying("om1", 0.01)))
    (tmp_path / "rig.yaml").write_text(json.dumps({"proof": "skip", "watchdog": 0.8, "ros2_control": NAMES}))
    spawn(sys.executable, Path(__file__).with_name("ros2_control_rig.py"))
    for name in ("controller", "reference"):
        start_node(name, scenario="run.yaml")
    efforts = probe.listen(Float64MultiArray, "effort_controller/commands")
    for number in (signal.SIGHUP, signal.SIGTSTP):
        bridge = start_node(
            "bridge", scenario="run.yaml", driver="ros2_control", config="rig.yaml", loop="local"
        )
        Panel(probe).arm()
        probe.until(lambda: efforts and any(efforts[-1].data))
        assert bridge.stop(number) == 0
        assert "it is unchecked whether an active controller applies the efforts" in bridge.output
        assert f"the bridge was ended by {number.name}" in bridge.output
        probe.until(lambda: not any(efforts[-1].data))


def test_the_monitors_joint_states_are_not_taken_for_the_rigs(probe, start_node):
    from sensor_msgs.msg import JointState

    joints, panel = probe.listen(JointState, "joint_states"), Panel(probe)
    start_node("bridge", driver="ros2_control", watchdog=2)
    start_node("monitor")
    probe.until(lambda: len(joints) > 60)
    assert joints[-1].name == list(JOINTS)
    assert "/joint_states are stale: no message has come" in panel.call("arm").message


@pytest.fixture
def feed(probe, monkeypatch, request):
    """Give the driver, and a function that sends it one state and reads it at a chosen time.

    The fixture's parameter is the loop's step and the watchdog time.
    """
    from sensor_msgs.msg import JointState

    from vccm_cmg.ros.drivers import ros2_control_driver

    probe.on_destroy = []  # the driver's service clients expect that of their node
    now = [0.0]
    monkeypatch.setattr(ros2_control_driver, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    step, watchdog = getattr(request, "param", (None, 0.05))
    driver = ros2_control_driver.Ros2ControlDriver(probe, Hardware(watchdog=watchdog), Rig(), step)
    sender, take, arrived = (
        probe.create_publisher(JointState, "joint_states", 10),
        driver._states.take,
        [],
    )
    monkeypatch.setattr(driver._states, "take", lambda: arrived)

    def send(at, stamp, angle=0.0, names=JOINTS):
        message = JointState(name=list(names), position=[angle] * len(names))
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round((stamp + 500) * 1e9), 10**9)
        while not (taken := [pair for pair in take() if pair[0].header == message.header]):
            sender.publish(message)
            time.sleep(0.002)
        now[0], arrived[:] = at, taken[:1]
        return driver.read()

    return driver, send


def test_states_that_are_out_of_order_late_or_incomplete_are_not_used(feed):
    driver, send = feed
    with pytest.raises(DriverError, match="no position for gimbal_a"):
        send(0, -1, names=JOINTS[:3])
    first = send(0, 0, 1.0)
    assert send(0.01, 0.01, 2.0).latest - first.latest == pytest.approx(0.01)
    driver._driving = True
    assert send(0.02, 0.005, 3.0).angles[0] == 2
    with pytest.raises(DriverError, match=r"stamps do not advance; .* may keep their last effort"):
        send(0.06, 0.004)
    with pytest.raises(DriverError, match="40 ms late"):
        send(0.07, 0.02)
    driver.off()
    assert send(0.08, -100, 4.0).latest > first.latest + 0.01  # the rig's clock was set back
    with pytest.raises(DriverError, match="position of disk is not finite"):
        Encoders(Hardware(), driver.wrap).update(send(0.09, -99.99, np.nan))


@pytest.mark.parametrize("feed", [(0.01, 0.5)], indirect=True)
def test_where_no_manager_can_be_asked_the_rate_is_measured_before_arming_and_during_a_run(feed, probe):
    from std_msgs.msg import Float64MultiArray

    (driver, send), now = feed, 0.0

    def states(rate, seconds):
        nonlocal now
        for _ in range(round(rate * seconds)):
            now += 1 / rate
            send(now, now)

    probe.listen(Float64MultiArray, "effort_controller/commands")
    probe.until(lambda: not driver.obstacle().startswith("no controller listens"))
    states(20, 0.8)
    assert "is still being measured" in driver.obstacle()
    states(20, 0.5)
    with pytest.raises(DriverError, match=r"come at 20 Hz, .* step of 10 ms; .* `update_rate: 100`"):
        driver.on()
    states(200, 0.6)
    assert "the states come at 200 Hz, so the delay is not a whole number" in driver.other_delay()
    states(100, 0.6)
    assert driver.other_delay() == ""
    driver.on()
    assert "the update_rate of the manager and the controller cannot be read" in driver.caveat()
    assert "less often" not in driver.caveat()
    states(80, 0.6)
    driver.write(np.ones(4))
    assert "the states have come less often than the steps" in driver.caveat()
    states(20, 0.4)
    with pytest.raises(DriverError, match="too slowly for the scenario's step"):
        driver.write(np.ones(4))


def test_it_will_not_drive_without_a_controller_or_beside_a_second_commander(feed, probe):
    from std_msgs.msg import Float64MultiArray

    driver, _ = feed
    with pytest.raises(DriverError, match="no controller listens"):
        driver.on()
    efforts = probe.listen(Float64MultiArray, "effort_controller/commands")
    probe.until(lambda: driver.off() or efforts)
    driver.on()
    driver.write(np.array([1.0, 2, 0, -1]))
    probe.until(lambda: any(efforts[-1].data))
    assert efforts[-1].data.tolist() == pytest.approx([0.068, 0.2012, 0, -0.0606])
    probe.create_publisher(Float64MultiArray, "effort_controller/commands", 1)
    with pytest.raises(DriverError, match="a second commander"):
        driver.write(np.ones(4))
    with pytest.raises(DriverError, match="a second commander"):
        driver.on()
