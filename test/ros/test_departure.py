"""No node outlives its launcher by more than a controlled stop. Nothing here needs `launch`."""

import json
import signal
import sys

import psutil
import pytest
from live_rig import Panel, swaying
from orphans import assert_a_whole_stop, family_of, living, recorded_states, wait_until_gone
from ros_helpers import Process

from vccm_cmg.msg import State
from vccm_cmg.ros.transport import topics

LAUNCHER = """
import json, os, subprocess, sys, threading, time
from vccm_cmg.ros.launch.escort import MARK, start_escort
from vccm_cmg.ros.launch.launcher import as_launcher

def start(command):
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}  # as `ros2 launch` has them
    added = as_launcher() if "--ros-args" in command else {MARK: start_escort()}
    children.append(subprocess.Popen(command, env={**os.environ, **added}, **output))

children = []
for command in json.loads(sys.argv[1]):  # each from a thread that ends, which must not count as a death
    (thread := threading.Thread(target=start, args=[command])).start()
    thread.join()
print("started", flush=True)
time.sleep(600)
"""
PREFIX = ["sh", "-c", '"$@"; exit', "prefix"]  # stays between the launcher and the program


@pytest.fixture
def launch(spawn):
    def start(*commands):
        launcher = spawn(sys.executable, "-c", LAUNCHER, json.dumps(commands))
        launcher.wait_for("started")
        return launcher

    return start


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=lambda number: number.name)
def test_a_rehearsal_that_is_killed_stops_the_rig_and_records_why(number, spawn, probe, tmp_path):
    (tmp_path / "sway.yaml").write_text(json.dumps(swaying("om1", 0.01)))
    (tmp_path / "rig.yaml").write_text("description: The paper's")
    (tmp_path / "slow.yaml").write_text("proof: skip\nwatchdog: 1 s\nfriction_current: 10\nquanser: {}\n")
    words = "run sway.yaml --emulated rig.yaml --config slow.yaml --record bag --namespace /"
    states, panel = probe.listen(State, "state_decimated", topics.NEWEST), Panel(probe)
    run = spawn(sys.executable, "-m", "vccm_cmg", *words.split())
    probe.until(lambda: not run.running or (states and states[-1].dq[0] > 15))
    with family_of(run) as family:
        run.send(number)
        panel.reach("stopping")
        refusal = panel.call("arm")
        assert not refusal.success
        assert "launcher" in refusal.message
        wait_until_gone(family)
    assert run.wait() == {signal.SIGKILL: -signal.SIGKILL, signal.SIGTERM: 130}[number]
    assert "Traceback" not in run.output
    assert_a_whole_stop(recorded_states(tmp_path / "bag"))


def test_behind_a_prefix_and_with_broken_pipes_every_program_leaves_after_the_plant(launch, probe, tmp_path):
    scenario = {**swaying("om1", 0.01), "plant": "lab"}
    (tmp_path / "sway.yaml").write_text(json.dumps(scenario))
    commands = [
        Process.node_command("plant", scenario="sway.yaml", watchdog=2),
        Process.node_command("controller", scenario="sway.yaml"),
        Process.node_command("reference", scenario="sway.yaml", wait_for_recorder=True),
        Process.node_command("recorder", folder="bag"),
        ["sleep", "600"],  # stands for a viewer
    ]
    launcher, panel = launch(*(PREFIX + command for command in commands)), Panel(probe)
    panel.reach("tracking")
    with family_of(launcher) as family:
        (viewer,) = [process for process in family if process.name() == "sleep"]
        launcher.send(signal.SIGKILL)  # and it stays a zombie, as nobody waits for it
        panel.reach("stopping")
        probe.spin_for(1)
        assert living([viewer]) or panel.message() != "stopping"
        wait_until_gone(family)
    assert_a_whole_stop(recorded_states(tmp_path / "bag"))


def test_nodes_whose_launcher_dies_as_they_start_never_come_up(launch, tmp_path):
    gate = ["sh", "-c", 'until [ -e dead ]; do sleep 0.02; done; exec "$@" 2>>said', "gate"]
    names = ("bridge", "plant", "monitor", "synthesis")
    parameters = {"bridge": {"driver": "emulated"}}
    launcher = launch(*(gate + Process.node_command(name, **parameters.get(name, {})) for name in names))
    with family_of(launcher) as family:
        launcher.stop(signal.SIGKILL)
        (tmp_path / "dead").touch()
        wait_until_gone(family)
    said = (tmp_path / "said").read_text()
    assert said.count(f"not starting, as the launcher, process {launcher.pid}, has ended") == len(names)


def test_a_node_started_by_hand_outlives_its_shell_and_leaves_on_sigusr1(spawn, probe):
    shell = spawn("sh", "-c", 'nohup "$@" & wait', "shell", *Process.node_command("plant", priority=0))
    states, panel = probe.listen(State, "state"), Panel(probe)
    probe.until(lambda: states)
    with family_of(shell) as family:
        shell.send_to_group(signal.SIGHUP)
        shell.wait()
        probe.spin_for(0.5)
        assert living(family)
        assert panel.call("reset").success
        psutil.Process(family[0].pid).send_signal(signal.SIGUSR1)
        probe.until(lambda: states[-1].outcome == "stopped")
        assert "SIGUSR1" in states[-1].cause
        wait_until_gone(family)
