"""hardware.launch.py under the real `ros2 launch`, with the driver `emulated`."""

import importlib.util
import shutil
import signal

import psutil
import pytest
from live_rig import Panel

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="the ROS 2 wheels lack launch, launch_ros and the ros2 command; source a ROS 2 to run this",
)
LAUNCH = ("ros2", "launch", "vccm_cmg", "hardware.launch.py")


@pytest.mark.parametrize("loop", ["topics", "local"])
def test_it_starts_idle_on_this_machine_only_and_ctrl_c_ends_it_with_a_cause(loop, spawn, probe, tmp_path):
    (tmp_path / "slow.yaml").write_text("watchdog: 1 s\nfriction_current: 3\nquanser: {}\n")
    words = ("driver:=emulated", "mode:=om2", "config:=slow.yaml", f"loop:={loop}")
    process, panel = spawn("env", "ROS_AUTOMATIC_DISCOVERY_RANGE=OFF", *LAUNCH, *words), Panel(probe)
    process.wait_for("om2_planned on the emulated driver: idle")
    process.wait_for("ready; to start: ros2 service call /arm")
    family = psutil.Process(process.pid).children(recursive=True)
    assert {child.environ()["ROS_AUTOMATIC_DISCOVERY_RANGE"] for child in family} == {"LOCALHOST"}
    panel.arm()
    process.send_to_group(signal.SIGINT)
    assert process.wait() == 0
    assert "the bridge was ended by SIGINT" in process.output
    assert "Traceback" not in process.output
    assert not psutil.wait_procs(family, 10)[1]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("lockstep:=true", "a rig cannot wait"),
        ("config:=nowhere.yaml", "no such file"),
        ("config:=narrow.yaml", "q2 = 0.15 rad is out of reach: q2 can rest from -0.09 to 0.09 rad"),
    ],
)
def test_a_bad_argument_starts_nothing(spawn, tmp_path, word, message):
    (tmp_path / "narrow.yaml").write_text("limits: {q2: 0.1}\nquanser: {}\n")
    process = spawn(*LAUNCH, "driver:=emulated", word)
    assert process.wait() == 1
    assert message in process.output
    assert "process started" not in process.output
