"""The launch files, under the real `ros2 launch`."""

import importlib.util
import shutil
import signal

import psutil
import pytest

import vccm_cmg as vc
from vccm_cmg.msg import Command, ControllerStatus, State
from vccm_cmg.ros.transport import topics
from vccm_cmg.srv import Synthesize

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="the ROS 2 wheels lack launch, launch_ros and the ros2 command; source a ROS 2 to run this",
)


@pytest.fixture
def launch(spawn):
    return lambda *words: spawn("ros2", "launch", "vccm_cmg", *words)


def press_ctrl_c(process):
    nodes = psutil.Process(process.pid).children()
    process.send_to_group(signal.SIGINT)
    assert process.wait() == 0
    assert process.output.count("process has finished cleanly") == len(nodes) > 0, process.output
    assert "Traceback" not in process.output


def test_two_rigs_run_side_by_side_and_ctrl_c_ends_each_cleanly(launch, probe, tmp_path):
    vc.load_gains("om2_lpv_l2").save(tmp_path / "123E5")  # YAML would read this name as a number
    chosen = (
        "namespace:=right",
        "mode:=om2",
        "controller:=standard_lpv",
        "gains:=123E5",
        "scenario:=om2_small",
    )
    rigs = {
        "": (launch("sim.launch.py"), ("om1", "npv_vccm", "om1_rig", False)),
        "/right": (
            launch("sim.launch.py", *chosen, "lockstep:=True"),
            ("om2", "standard_lpv", "123E5", True),
        ),
    }
    for namespace, (process, expected) in rigs.items():
        states = probe.listen(State, f"{namespace}/state_decimated", topics.NEWEST)
        commands = probe.listen(Command, f"{namespace}/command", topics.NEWEST)
        statuses = probe.listen(ControllerStatus, f"{namespace}/controller_status", topics.LATCHED)
        probe.until(lambda s=states, c=commands, t=statuses: s and s[-1].time > 0.1 and c and t)
        assert (states[-1].mode, statuses[-1].controller, statuses[-1].gains, states[-1].lockstep) == expected
        assert {command.run for command in commands} == {states[-1].run}
        press_ctrl_c(process)


def test_a_bad_argument_gives_one_message_and_starts_nothing(launch):
    process = launch("sim.launch.py", "mode:=om2", "gains:=om1_rig")
    assert process.wait() == 1
    assert process.output.count("the gains om1_rig are for mode om1, but the mode is om2") == 1
    assert "process started" not in process.output
    assert "Traceback" not in process.output


def test_the_synthesis_service_writes_to_the_chosen_folder(launch, probe, tmp_path):
    process = launch("synthesis.launch.py", "namespace:=lab", "output_folder:=my gains")
    reply = probe.call(Synthesize, "/lab/synthesize", design="om2_rig")
    proof = vc.load_gains(tmp_path / "my gains" / "om2_rig.json").certificate
    assert (reply.proved, reply.proved_alpha, reply.proved_rate) == (True, proof.alpha, proof.rate)
    press_ctrl_c(process)
