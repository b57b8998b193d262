"""The monitor's URDF reaches viewers, and no controller manager."""

import pytest
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from vccm_cmg.msg import PlantSetup
from vccm_cmg.ros.transport import topics

LOOKS = 1.5  # s in which the monitor looks at its subscribers several times, and a URDF expires


@pytest.fixture
def scene(probe, start_node):
    """Give `monitor`, which starts one and waits for the URDF on its own topic, and a maker of bare nodes."""
    nodes = []

    def node(name, namespace="/"):
        nodes.append(Node(name, namespace=namespace, context=probe.context, start_parameter_services=False))
        probe.executor.add_node(nodes[-1])
        return nodes[-1]

    def monitor(driver, namespace=""):
        setups = probe.create_publisher(PlantSetup, f"{namespace}/plant_setup", topics.LATCHED)
        setups.publish(PlantSetup(driver=driver, rig="{}"))
        start_node("monitor", namespace=namespace.lstrip("/"))
        models = probe.listen(String, f"{namespace}/monitor/robot_description", topics.LATCHED)
        return probe.until(lambda: models)[0].data

    yield monitor, node
    for each in nodes:
        each.destroy_node()


def subscribe(node):
    """Subscribe as a manager and rviz both do, and return the list of URDFs that come."""
    urdfs = []
    node.create_subscription(String, "robot_description", lambda m: urdfs.append(m.data), topics.LATCHED)
    return urdfs


def test_a_viewer_gets_the_urdf_and_a_manager_does_not_whether_it_starts_first_or_last(scene, probe):
    monitor, node = scene
    early = node("controller_manager")
    first, viewed = subscribe(early), subscribe(node("rviz"))
    urdf = monitor("emulated")
    assert '<robot name="gyroscope">' in urdf
    probe.spin_for(LOOKS)
    assert not first
    early.destroy_subscription(next(iter(early.subscriptions)))
    assert probe.until(lambda: viewed) == [urdf]
    later = subscribe(node("second_viewer"))
    assert probe.until(lambda: later) == [urdf]
    probe.spin_for(LOOKS)
    last = subscribe(node("arm_controller_manager"))
    probe.spin_for(LOOKS)
    assert not last


def test_the_topic_is_left_to_another_robot_that_publishes_on_it(scene, probe):
    monitor, node = scene
    node("robot_state_publisher").create_publisher(String, "robot_description", topics.LATCHED)
    monitor("")
    urdfs = subscribe(node("renamed"))
    probe.spin_for(LOOKS)
    assert not urdfs


def test_behind_ros2_control_nobody_gets_it_until_the_rig_is_known_to_be_in_another_namespace(scene, probe):
    monitor, node = scene
    bridge, urdfs = node("plant", "/lab"), subscribe(node("renamed", "/lab"))
    bridge.create_subscription(JointState, "joint_states", lambda _: None, 1)
    urdf = monitor("ros2_control", "/lab")
    probe.spin_for(LOOKS)
    assert not urdfs
    bridge.create_subscription(JointState, "/joint_states", lambda _: None, 1)
    assert probe.until(lambda: urdfs) == [urdf]


def test_the_robot_state_publisher_for_rviz_keeps_off_the_usual_topic(tmp_path, monkeypatch, spawn):
    """The two programs are stand-ins that print their arguments. rviz itself needs no remapping."""
    pytest.importorskip("launch_ros")
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    for name in ("rviz2", "robot_state_publisher"):
        (index / name).touch()
        (program := tmp_path / "lib" / name / name).parent.mkdir(parents=True)
        program.write_text(f'#!/bin/sh\necho "{name} got $*"\n')
        program.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    launch = spawn("ros2", "launch", "vccm_cmg", "sim.launch.py", "lockstep:=true", "rviz:=true")
    launch.wait_for("robot_state_publisher got")
    (line,) = (line for line in launch.output.splitlines() if "robot_state_publisher got" in line)
    assert "-r robot_description:=monitor/robot_description" in line
