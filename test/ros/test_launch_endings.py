"""How the real `ros2 launch` ends, and what it refuses for the sake of a rig."""

import importlib.util
import json
import os
import pty
import shutil
import signal
import subprocess

import pytest
from hosts import Host
from live_rig import Panel, swaying
from orphans import assert_a_whole_stop, family_of, recorded_states, wait_until_gone
from ros_helpers import PATIENCE

from vccm_cmg.msg import State
from vccm_cmg.ros.transport import topics

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="the ROS 2 wheels lack launch, launch_ros and the ros2 command; source a ROS 2 to run this",
)
LAUNCH = ("ros2", "launch", "vccm_cmg")
USERS_FILE = """
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, SetParameter, SetUseSimTime

share = get_package_share_directory("vccm_cmg")
sim = IncludeLaunchDescription(PythonLaunchDescriptionSource(share + "/launch/sim.launch.py"))

def generate_launch_description():
    return LaunchDescription([{}])
"""


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "sway.yaml").write_text(json.dumps(swaying("om1", 0.01)))
    (tmp_path / "slow.yaml").write_text("proof: skip\nwatchdog: 1 s\nfriction_current: 10\nquanser: {}\n")
    return (*LAUNCH, "hardware.launch.py", "driver:=emulated", "scenario:=sway.yaml", "config:=slow.yaml")


@pytest.fixture
def own_file(spawn, tmp_path):
    def launch(actions, *words):
        (tmp_path / "own.launch.py").write_text(USERS_FILE.format(actions))
        return spawn("ros2", "launch", "own.launch.py", *words)

    return launch


def named(family, name):
    (process,) = [each for each in family if any(word.endswith(f"/{name}") for word in each.cmdline())]
    return process


@pytest.mark.parametrize(
    "number", [signal.SIGKILL, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name
)
def test_a_launch_that_dies_leaves_a_stopped_rig_a_bag_and_no_process(number, rig, spawn, probe, tmp_path):
    launch, panel = spawn(*rig, "record:=bag"), Panel(probe)
    states = probe.listen(State, "state_decimated", topics.NEWEST)
    panel.arm()
    probe.until(lambda: states and states[-1].dq[0] > 15)
    with family_of(launch) as family:
        launch.send(number)
        panel.reach("stopping")
        wait_until_gone(family)
    assert_a_whole_stop(recorded_states(tmp_path / "bag"))


def test_a_second_launch_starts_nothing_and_the_first_fails_with_its_bridge(rig, spawn):
    first = spawn(*rig)
    first.wait_for("to stop: ros2 service call /stop std_srvs/srv/Trigger")
    for second in (spawn(*rig), spawn(*LAUNCH, "sim.launch.py")):
        assert second.wait() == 1
        assert "has a bridge or a simulated plant already" in second.output
        assert "process started" not in second.output
    with family_of(first) as family:
        named(family, "bridge").kill()
        assert first.wait() == 1
        assert "the bridge node ended with status -9" in first.output
        wait_until_gone(family)


def test_a_launch_fails_if_its_plant_is_ended_behind_its_back(spawn):
    launch = spawn(*LAUNCH, "sim.launch.py", "lockstep:=true", "cpu:=0")
    launch.wait_for("waiting for the controller")
    assert "lockstep does not use cpu" in launch.output
    with family_of(launch) as family:
        named(family, "plant").terminate()
        assert launch.wait() == 1


def test_a_launch_fails_if_a_node_refuses_its_input(spawn, tmp_path):
    (tmp_path / "file").touch()
    launch = spawn(*LAUNCH, "synthesis.launch.py", "output_folder:=file")
    assert launch.wait() == 1
    assert "the synthesis node refused its input" in launch.output


def test_sigint_to_a_terminal_s_launch_alone_reaches_the_plant(probe, tmp_path):
    terminal, line = pty.openpty()
    states = probe.listen(State, "state_decimated", topics.NEWEST)
    with (log := tmp_path / "log").open("w") as output:
        command = [*LAUNCH, "sim.launch.py", "lockstep:=true", "sigterm_timeout:=2"]
        launch = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *command], stdin=line, stdout=output, stderr=output
        )
    try:
        probe.until(lambda: states)
        launch.send_signal(signal.SIGINT)
        assert launch.wait(PATIENCE) == 0
        assert "sending signal 'SIGINT' to process[plant" in log.read_text()
    finally:
        launch.kill()
        os.close(terminal)
        os.close(line)


def test_a_node_in_a_launch_file_of_the_user_s_leaves_with_that_launch(own_file):
    launch = own_file("Node(package='vccm_cmg', executable='plant', output='screen')")
    launch.wait_for("waiting for the controller")
    with family_of(launch) as family:
        launch.send(signal.SIGKILL)
        wait_until_gone(family)


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ("sim", ["use_sim_time:=true"]),
        ("SetUseSimTime(True), sim", []),
        ("SetParameter('use_sim_time', True), sim", []),
    ],
)
def test_simulated_time_is_refused_before_anything_starts(actions, words, own_file):
    launch = own_file(actions, *words)
    assert launch.wait() == 1
    assert "use_sim_time must be false" in launch.output
    assert "process started" not in launch.output


def test_an_unknown_argument_is_refused_unless_a_file_of_the_user_s_may_want_it(spawn, own_file):
    launch = spawn(*LAUNCH, "hardware.launch.py", "drivr:=emulated")
    assert launch.wait() == 1
    assert "unknown launch argument 'drivr'; did you mean" in launch.output
    own_file("sim", "colour:=red", "use_sim_time:=false").wait_for("process started")


def test_a_launch_starts_no_controller_for_a_bridge_on_another_host(rig, spawn):
    left = Host(spawn)
    right = Host(spawn, left)
    left.join(right, "cable", "10.1.0")
    left.start(*rig, "discovery:=subnet").wait_for("idle, with zero current")
    second = right.start(*rig, "discovery:=subnet")
    assert second.wait() == 1
    assert "has a bridge or a simulated plant already" in second.output
    assert "process started" not in second.output


def test_a_viewer_ends_with_a_launch_that_is_killed_as_it_starts(spawn, tmp_path, monkeypatch):
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "rviz2").touch()
    (viewer := tmp_path / "lib/rviz2/rviz2").parent.mkdir(parents=True)
    viewer.write_text("#!/bin/sh\nsleep 600\n")  # any program that knows nothing of its launcher
    viewer.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    launch = spawn(*LAUNCH, "sim.launch.py", "rviz:=true")
    launch.wait_for("[rviz2-2]: process started")
    with family_of(launch) as family:
        launch.send(signal.SIGKILL)
        wait_until_gone(family)
