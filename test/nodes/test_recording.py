"""Bags of real runs, read by `rosbags` and decoded by rclpy."""

import importlib
import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from rclpy.serialization import deserialize_message
from ros_helpers import PATIENCE
from rosbags.highlevel import AnyReader

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.msg import State
from vccm_cmg.plants.gyroscope.files.gains import parse_gains
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.replay import replay
from vccm_cmg.recording.bags import cdr
from vccm_cmg.recording.bags.definitions import fields
from vccm_cmg.ros.transport import topics

SINE = {"type": "sine", "frequency": 0.3, "q2": {"amplitude": 0.2}, "dq1": {"offset": 45, "amplitude": 2}}
COMMAND = (sys.executable, "-m", "vccm_cmg", "run")


@pytest.fixture
def scenario(tmp_path):
    def write(**keys):
        (path := tmp_path / "scenario.yaml").write_text(
            yaml.safe_dump({"mode": "om1", "reference": SINE, **keys})
        )
        return path

    return write


def test_a_lockstep_bag_is_whole_standard_and_has_the_live_cost(scenario, spawn, probe, tmp_path, capsys):
    path = scenario(duration=1, plant="lab", rig={"motor_constant": [0.07, 0.1, 0.11, 0.06]})
    process = spawn(*COMMAND, path, "--record", "runs/first", "--namespace", "lab", "--json")
    assert process.wait() == 0, process.output
    folder = tmp_path / "runs" / "first"
    (recorded,) = load_recording(folder)
    assert (
        recorded.run.cost
        == json.loads(process.output)["cost"]
        == pytest.approx(vc.simulate(path).cost, abs=1e-9)
    )
    assert (len(recorded.run.t), recorded.gaps.any(), recorded.notes) == (501, False, [])
    assert (replay(recorded).compared, replay(recorded).largest) == (501, 0.0)

    decoded, count = {}, 0
    with AnyReader([folder]) as reader:
        for connection, _, data in reader.messages():
            package, _, name = connection.msgtype.split("/")
            message = deserialize_message(
                bytes(data), getattr(importlib.import_module(f"{package}.msg"), name)
            )
            assert (
                reader.deserialize(data, connection.msgtype).header.stamp.nanosec
                == message.header.stamp.nanosec
            )
            decoded[connection.topic], count = message, count + 1
            if package == "vccm_cmg":
                (ours,) = cdr.decode([bytes(data)], connection.msgtype, fields(connection.msgtype))
                assert cdr.stamps(ours) == message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
                for field in message.get_fields_and_field_types().keys() - {"header"}:
                    value = ours[field][0]
                    np.testing.assert_array_equal(  # which takes NaN for equal to NaN
                        value.decode() if isinstance(value, bytes) else value, getattr(message, field)
                    )
        assert count == reader.message_count > 1000
        digests = {connection.msgtype: connection.digest for connection in reader.connections}
    plant, controller = decoded["/lab/plant_setup"], decoded["/lab/controller_setup"]
    assert yaml.safe_load(plant.rig)["motor_constant"] == [0.07, 0.1, 0.11, 0.06]
    assert (plant.version, plant.scenario_name, controller.gains_name) == (
        vc.__version__,
        str(path),
        "om1_rig",
    )
    np.testing.assert_array_equal(parse_gains(controller.gains, "").W, vc.load_gains("om1_rig").W)
    probe.create_publisher(State, "hashed", 1)
    (endpoint,) = probe.until(lambda: probe.get_publishers_info_by_topic("/hashed"))
    if hasattr(endpoint, "topic_type_hash"):  # not in Humble
        assert digests["vccm_cmg/msg/State"] == str(endpoint.topic_type_hash)

    before = (folder / "first_0.mcap").read_bytes()
    assert main(["run", str(path), "--record", str(folder)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert (folder / "first_0.mcap").read_bytes() == before


def test_a_killed_run_leaves_a_bag_that_reads_up_to_its_last_second(scenario, spawn, probe, tmp_path):
    states = probe.listen(State, "lab/state_decimated")
    process = spawn(*COMMAND, scenario(duration=600), "--record", "bag", "--namespace", "lab")
    probe.until(lambda: states and states[-1].time > 2)
    last_heard = states[-1].header.stamp
    process.stop(signal.SIGKILL)
    assert os.listdir(tmp_path / "bag") == ["bag_0.mcap"]  # noqa: PTH208
    (recorded,) = load_recording(tmp_path / "bag")
    assert recorded.notes == ["The file bag_0.mcap was not closed, and is read as far as it goes."]
    assert last_heard.sec + last_heard.nanosec / 1e9 - recorded.states["stamp"][-1] / 1e9 < 1
    offline = vc.simulate(scenario(duration=float(recorded.run.t[-1])))
    np.testing.assert_allclose(recorded.run.q, offline.q, rtol=0, atol=1e-9)


def test_real_time_shows_its_status_and_records_from_the_first_sample(scenario, ros_domain, tmp_path):
    screen, terminal = pty.openpty()
    words = [
        *COMMAND,
        scenario(duration=600, step=0.01),
        "--realtime",
        "--record",
        tmp_path / "bag",
        "--json",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=terminal) as process:
        shown, end = b"", time.monotonic() + PATIENCE
        try:
            while shown.count(b"/600 s") < 3 and time.monotonic() < end and process.poll() is None:
                if select.select([screen], [], [], 0.1)[0]:
                    shown += os.read(screen, 4096)
        finally:
            process.send_signal(signal.SIGINT)
        live = json.loads(process.communicate(timeout=PATIENCE)[0])
    os.close(screen), os.close(terminal)
    assert re.search(rb"\d/600 s \| (in region|OUTSIDE) \| missed \d+ \| [\d.]+ A \| error q2 [+-]", shown), (
        shown
    )
    (recorded,) = load_recording(tmp_path / "bag")
    assert (recorded.run.t[0], recorded.run.t[-1], recorded.gaps.any(), recorded.notes) == (
        0,
        live["duration"],
        False,
        [],
    )
    assert recorded.missed == live["missed_ticks"]


def test_the_recorder_node_follows_a_change_of_gains_and_law(scenario, start_node, probe, tmp_path):
    choice = {"scenario": scenario(duration=600, step=0.005), "gains": "om1_rig"}
    states = probe.listen(State, "state_decimated", topics.NEWEST)
    recorder = start_node("recorder", folder="bag")
    plant = start_node("plant", **choice)
    start_node("controller", **choice), start_node("reference", wait_for_recorder=True, **choice)
    probe.until(lambda: states and states[-1].time > 0.1)
    assert probe.set("controller", gains="om1_lpv_l2", controller="standard_lpv").successful
    probe.spin_for(0.1)
    changed = states[-1].time
    probe.until(lambda: states[-1].time > changed + 0.4)
    assert (plant.stop(), recorder.stop()) == (0, 0)
    (recorded,) = load_recording(tmp_path / "bag")
    assert [(each.gains_name, each.law) for each in recorded.spans] == [
        ("om1_rig", "npv_vccm"),
        ("om1_lpv_l2", "standard_lpv"),
    ]
    assert (recorded.run.t[0], replay(recorded).differing) == (0, 0)
    unchanged = replay(recorded, recorded.spans[0])
    assert unchanged.stretches[0][0] == recorded.states["time"][recorded.spans[1].first] > 0.1
