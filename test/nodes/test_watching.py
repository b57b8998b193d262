"""The monitor node, the viewers' layouts, and the launch arguments that start recorders and viewers."""

import importlib
import importlib.util
import re
import shutil
import signal
import sys
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap.records import Chunk
from mcap.stream_reader import StreamReader
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

import vccm_cmg as vc
from vccm_cmg import msg
from vccm_cmg.files.shipped import CONFIG
from vccm_cmg.msg import State
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.topics import LAYOUT_TEMPLATE
from vccm_cmg.recording.plotjuggler import streaming_layout
from vccm_cmg.ros.transport import topics

SINE = {
    "type": "sine",
    "frequency": 0.3,
    "q2": {"offset": 0.3, "amplitude": 0.2},
    "q3": {"offset": -0.4, "amplitude": 0},
    "dq1": {"offset": 45, "amplitude": 0},
}
RIG = {"motor_constant": [0.07, 0.1, 0.11, 0.06], "viscous_friction": [1e-5, 1e-5, 0.02, 0.03]}
needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="the ROS 2 wheels lack launch and the ros2 command; source a ROS 2 to run this",
)


def series(topic, message):
    """Name a message's numbers as PlotJuggler does."""
    names = set()
    for field in message.get_fields_and_field_types():
        if isinstance(value := getattr(message, field), np.ndarray):
            names |= {f"{topic}/{field}[{k}]" for k in range(len(value))}
        elif isinstance(value, (int, float)):
            names.add(f"{topic}/{field}")
    return names


def test_a_bag_comes_with_a_layout_whose_curves_it_holds(tmp_path, spawn):
    """`vccm-cmg run` starts no monitor, so its bag is the barest, and it makes up a namespace."""
    (tmp_path / "s.yaml").write_text(yaml.safe_dump({"mode": "om1", "duration": 0.1, "reference": SINE}))
    assert spawn(sys.executable, "-m", "vccm_cmg", "run", "s.yaml", "--record", "a & ü").wait() == 0
    layout = ElementTree.parse(tmp_path / "a & ü" / "plotjuggler.xml")
    chosen, offered = layout.find(".//parameters").get("selected_topics").split(";"), set()
    with (tmp_path / "a & ü" / layout.find(".//fileInfo").get("filename")).open("rb") as stream:
        for schema, channel, message in make_reader(stream).iter_messages(chosen):
            kind = getattr(msg, schema.name.split("/")[-1])
            offered |= series(channel.topic, deserialize_message(message.data, kind))
        stream.seek(0)
        chunks = [r for r in StreamReader(stream, emit_chunks=True).records if isinstance(r, Chunk)]
    assert set() < {curve.get("name") for curve in layout.iter("curve")} <= offered
    assert {bool(chunk.uncompressed_crc) for chunk in chunks} == {True}


def test_a_namespace_moves_the_streaming_layout():
    plain, moved = (
        ElementTree.fromstring(streaming_layout(LAYOUT_TEMPLATE, namespace)) for namespace in ("/", "/lab/a")
    )
    assert [f"/lab/a{c.get('name')}" for c in plain.iter("curve")] == [
        c.get("name") for c in moved.iter("curve")
    ]
    assert moved.find(".//selected_topics").get("value").count("/lab/a/") == 4
    assert moved.find("previouslyLoaded_Streamer").get("name") == moved.find(".//plugin").get("ID")


def test_a_real_run_has_all_that_the_layouts_show(tmp_path, start_node, probe):
    scenario = {"mode": "om1", "duration": 600, "step": 0.02, "reference": SINE, "rig": RIG}
    (path := tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    states = probe.listen(State, "lab/state")
    monitor = start_node("monitor", namespace="lab", rate=8)
    plant, *_ = (
        start_node(name, namespace="lab", scenario=path) for name in ("plant", "controller", "reference")
    )

    layout = ElementTree.parse(CONFIG / "viewers" / "plotjuggler.xml")
    heard = {
        topic: probe.listen(JointState, f"/lab{topic}") for topic in ("/joint_states", "/joint_references")
    }
    for topic in layout.find(".//selected_topics").get("value").split(";"):
        (endpoint,) = probe.until(lambda topic=topic: probe.get_publishers_info_by_topic(f"/lab{topic}"))
        package, _, name = endpoint.topic_type.split("/")
        kind = getattr(importlib.import_module(f"{package}.msg"), name)
        heard[topic] = probe.listen(kind, f"/lab{topic}", topics.LATCHED if "status" in topic else None)
    rviz = yaml.safe_load((CONFIG / "viewers" / "gyroscope.rviz").read_text())["Visualization Manager"]
    shown = {display["Class"].split("/")[1]: display for display in rviz["Displays"]}
    models = probe.listen(String, f"lab/{shown['RobotModel']['Description Topic']['Value']}", topics.LATCHED)
    scenes = probe.listen(MarkerArray, f"lab/{shown['MarkerArray']['Topic']['Value']}")

    def status():
        return scenes and next(m.text for m in scenes[-1].markers if m.type == Marker.TEXT_VIEW_FACING)

    probe.until(lambda: all(heard.values()) and models and states and states[-1].time > 1)
    probe.until(lambda: status() == "inside the proved region")
    probe.until(lambda: all(heard[topic][-1].effort for topic in ("/joint_states", "/joint_references")))
    offered = set().union(*(series(topic, messages[-1]) for topic, messages in heard.items()))
    assert {curve.get("name") for curve in layout.iter("curve")} <= offered

    joints, wanted = heard["/joint_states"][-1], heard["/joint_references"][-1]
    state, then = (
        probe.until(lambda m=m: next((s for s in states if s.header.stamp == m.header.stamp), None))
        for m in (joints, wanted)
    )
    assert (list(joints.position), list(joints.velocity)) == (list(state.q), list(state.dq))
    np.testing.assert_allclose(joints.effort, state.current * RIG["motor_constant"])
    expected = 0.3 + 0.2 * np.sin(2 * np.pi * 0.3 * then.time)
    np.testing.assert_allclose(wanted.position[1:], [expected, -0.4, 0], atol=0.05)

    plant.send(signal.SIGSTOP)
    probe.until(lambda: status() == "no plant")
    model = mujoco.MjModel.from_xml_string(models[-1].data)
    assert list(model.dof_damping[::-1]) == RIG["viscous_friction"]
    frames = {marker.header.frame_id for marker in scenes[-1].markers}
    assert frames == {rviz["Global Options"]["Fixed Frame"]} == {model.body(1).name}
    data, markers = mujoco.MjData(model), {(m.ns, m.id): m.pose for m in scenes[-1].markers}
    for group, topic, bodies in (
        ("measured", "/joint_states", range(4)),
        ("reference", "/joint_references", (1, 2)),
    ):
        for name, angle in zip(heard[topic][-1].name, heard[topic][-1].position, strict=True):
            data.joint(name).qpos = angle
        mujoco.mj_kinematics(model, data)
        for k in bodies:
            turn, body = markers[group, k].orientation, data.body(JOINTS[k])
            assert abs(body.xquat @ [turn.w, turn.x, turn.y, turn.z]) == pytest.approx(1, abs=1e-4)
            assert markers[group, k].position.z == pytest.approx(body.xpos[2], abs=1e-6)
    assert monitor.stop() == 0


@needs_launch
@pytest.mark.parametrize("rosbag2", ["as installed", "broken"])
def test_missing_viewers_give_hints_and_the_recording_is_whole(rosbag2, tmp_path, spawn, monkeypatch):
    from vccm_cmg.ros.launch.observers import _installed

    if rosbag2 == "broken":  # the index lists it, but `ros2` has no such command
        if _installed("ros2bag"):
            pytest.skip("rosbag2 is installed")
        (index := tmp_path / "share" / "ament_index" / "resource_index" / "packages").mkdir(parents=True)
        (index / "ros2bag").touch()
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")

    (path := tmp_path / "s.yaml").write_text(
        yaml.safe_dump({"mode": "om1", "duration": 1, "reference": SINE})
    )
    monkeypatch.delenv(
        "DISPLAY", raising=False
    )  # a viewer that is installed then dies, which must not matter
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    words = "scenario:=s.yaml", "lockstep:=true", "namespace:=lab", "rviz:=true", "plotjuggler:=true"
    process = spawn("ros2", "launch", "vccm_cmg", "sim.launch.py", *words, "record:=true")
    process.wait_for("done at t = 1.000 s")
    process.send_to_group(signal.SIGINT)
    assert process.wait() == 0
    for package in ("rviz2", "plotjuggler_ros"):
        assert bool(re.search(rf"apt install ros-\S+-{package[:5]}", process.output)) != _installed(package)
    assert ("`ros2 bag record` failed" in process.output) == (rosbag2 == "broken")
    (folder,) = tmp_path.glob("vccm_lab_*")
    (recorded,) = load_recording(folder)
    assert recorded.run.cost == pytest.approx(vc.simulate(path, "om1_rig").cost, abs=1e-9)


@needs_launch
def test_a_launch_that_would_overwrite_a_folder_starts_nothing(tmp_path, spawn):
    process = spawn("ros2", "launch", "vccm_cmg", "sim.launch.py", f"record:={tmp_path}")
    assert process.wait() != 0
    assert "never overwritten" in process.output
    assert "process started" not in process.output


@needs_launch
def test_rosbag2_keeps_other_rigs_out_of_the_bag_and_writes_checksums(tmp_path):
    from vccm_cmg.ros.launch.observers import BagRequest, rosbag2_command
    from vccm_cmg.ros.loop.bag_topics import BAG_TOPICS

    command = rosbag2_command(BagRequest(tmp_path / "bag", BAG_TOPICS), "/lab", tmp_path, mcap=True)
    offered = "/state", "/lab/state", "/lab/state_decimated", "/lab/a/state", "/lab/controller_setup"
    chosen = [topic for topic in offered if re.search(command[command.index("--regex") + 1], topic)]
    assert chosen == ["/lab/state", "/lab/controller_setup"]
    assert yaml.safe_load((tmp_path / "mcap.yaml").read_text())["noChunkCRC"] is False
    qos = yaml.safe_load((tmp_path / "qos.yaml").read_text())
    assert [qos[topic]["durability"] for topic in chosen] == ["volatile", "transient_local"]
