"""With a private interface of rclpy or Numba gone or changed, the nodes warn once and run as before."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from live_rig import swaying
from private_interfaces import CHANGES
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from ros_helpers import PATIENCE
from std_srvs.srv import Trigger

import vccm_cmg as vc
from vccm_cmg.composition.loop import NodeLoop, private_session
from vccm_cmg.errors import InputError
from vccm_cmg.nodes.bridge import BridgeNode
from vccm_cmg.nodes.controller import ControllerNode
from vccm_cmg.nodes.reference import ReferenceNode
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.ros.runtime import rclpy_private
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_client import PolledClient
from vccm_cmg.ros.runtime.session import Session

SHORT = swaying("om1", 0.01, 0.5)
PATIENT_RIG = {"proof": "skip", "watchdog": 2, "friction_current": 10, "quanser": {"counter_bits": 32}}
TESTS = [str(Path(__file__).parent), str(Path(__file__).parents[1])]


@pytest.fixture
def change(ros_domain, monkeypatch):
    """Applies one of `CHANGES`. What the package gives up on, it has again after the test."""
    for interface in (rclpy_private.HANDLES, rclpy_private.READY_CALLBACKS, rclpy_private.OVERRIDES):
        monkeypatch.setattr(interface, "usable", True)
    return lambda name: CHANGES[name](monkeypatch)


def run_in_lockstep():
    with private_session() as session:
        live = NodeLoop(session, load_experiment(SHORT), realtime=False).run()
    assert live.outcome == "done"
    np.testing.assert_allclose(live.command, vc.simulate(SHORT).command, rtol=0, atol=1e-9)


def write_files(folder):
    (folder / "scenario.yaml").write_text(json.dumps(SHORT))
    (folder / "config.yaml").write_text(json.dumps(PATIENT_RIG))


def call(session, client, request):
    responses = []
    session.spin(client.ready, PATIENCE)
    client.ask(request)
    session.spin(lambda: responses.extend(client.take()) or responses, PATIENCE)
    return responses[0]


def arm_and_stop_the_bridge(folder):
    """Spin up for twenty ticks and stop, through the services."""

    def given(**values):
        values.update(scenario=str(folder / "scenario.yaml"), priority=0)
        return {"parameter_overrides": [Parameter(name, value=value) for name, value in values.items()]}

    write_files(folder)
    with private_session() as session:
        session.add(ReferenceNode, None, False, start_parameter_services=False, **given())
        session.add(ControllerNode, start_parameter_services=False, **given())
        bridge = session.add(BridgeNode, **given(driver="emulated", config=str(folder / "config.yaml")))
        operator, state = session.add(BaseNode, "operator"), bridge.link.state
        arm, stop = (PolledClient(operator, Trigger, service) for service in ("arm", "stop"))
        session.spin(lambda: not bridge.bridge.obstacle(), PATIENCE)
        assert call(session, arm, Trigger.Request()).message == "spin_up"
        armed_at = state.tick
        session.spin(lambda: bridge.command_filter.tick > armed_at + 20, PATIENCE)
        assert state.current.any()
        assert call(session, stop, Trigger.Request()).message == "stopping"
        session.spin(lambda: state.outcome, PATIENCE)
        assert state.outcome == "stopped"


def test_with_this_rclpy_there_is_no_warning(change, caplog):
    run_in_lockstep()
    assert not caplog.messages


@pytest.mark.parametrize("name", CHANGES)
def test_lockstep_and_the_bridge_end_well_after_one_warning(name, change, caplog, tmp_path):
    change(name)
    run_in_lockstep()
    arm_and_stop_the_bridge(tmp_path)
    assert len(caplog.messages) == 1
    assert "cannot use this rclpy's private" in caplog.text


def test_a_whole_run_on_the_emulated_card_needs_no_private_interface_of_rclpy(spawn, tmp_path):
    """Each node has a process of its own, the recorder too."""
    write_files(tmp_path)
    (tmp_path / "rig.yaml").write_text("description: as shipped\n")
    (tmp_path / "sitecustomize.py").write_text(
        "import pytest, private_interfaces\n"
        "for name, apply in private_interfaces.CHANGES.items():\n"
        "    if name.startswith('no '):\n"
        "        apply(pytest.MonkeyPatch())\n"
    )
    paths = os.pathsep.join([str(tmp_path), *TESTS, *filter(None, [os.environ.get("PYTHONPATH")])])
    command = "-m vccm_cmg run scenario.yaml --emulated rig.yaml --config config.yaml --record bag"
    run = spawn("env", f"PYTHONPATH={paths}", sys.executable, *command.split())
    assert run.wait(3 * PATIENCE) == 0, run.output
    assert "cannot use this rclpy's private wait set" in run.output
    (recorded,) = load_recording(tmp_path / "bag")
    assert (recorded.run.outcome, recorded.run.t[-1]) == ("done", pytest.approx(0.5))


def test_lockstep_and_the_bridge_end_well_without_numbas_private_cache(spawn, tmp_path):
    """Numba's own `cache=True` goes with the class, so nothing here can have come from the disk."""
    program = (
        "import sys; sys.modules['coverage'] = None\n"  # Numba fails beside an old one; see jit.py
        "import pathlib, numba.core.caching\n"
        "del numba.core.caching.IndexDataCacheFile\n"
        "import vccm_cmg.interfaces; vccm_cmg.interfaces.ensure()\n"
        "import test_private_interfaces as tests\n"
        "tests.run_in_lockstep()\n"
        "tests.arm_and_stop_the_bridge(pathlib.Path.cwd())\n"
    )
    paths = os.pathsep.join([*TESTS, *filter(None, [os.environ.get("PYTHONPATH")])])
    run = spawn("env", f"PYTHONPATH={paths}", sys.executable, "-c", program)
    assert run.wait(5 * PATIENCE) == 0, run.output
    assert run.output.count("cannot use the private cache of Numba") == 1


@pytest.mark.parametrize(
    ("setting", "message"),
    [("gain:=om1_rig", "unknown parameter 'gain'; did you mean 'gains'"), ("path_points:=0", "found 0")],
)
def test_a_bad_parameter_is_still_refused_by_name(setting, message, change):
    change("no _parameter_overrides")
    with pytest.raises(InputError, match=message), Session(["--ros-args", "-p", setting]) as session:
        session.add(ControllerNode, start_parameter_services=False)


def test_without_handles_the_controller_answers_while_it_reads_new_gains(change):
    change("no handles")
    with private_session() as session:
        loop = NodeLoop(session, load_experiment({**swaying("om1", 0.01), "plant": "ideal"}), realtime=True)
        operator, answered = session.add(BaseNode, "operator"), []
        client = PolledClient(operator, SetParametersAtomically, "controller/set_parameters_atomically")
        session.spin(lambda: loop.plant.link.state.time > 0, PATIENCE)
        loop.plant.link.listeners.append(lambda _: answered.append(loop.controller._reader.busy))
        gains = Parameter("gains", value="om1_rig").to_parameter_msg()
        assert call(session, client, SetParametersAtomically.Request(parameters=[gains])).result.successful
    assert answered.count(True) > 4


def test_one_module_holds_the_private_uses_of_rclpy():
    private = re.compile(r"rclpy\.impl|(?<!job)\.handle\b|\._parameter_overrides|wait_for_ready_callbacks")
    package = Path(vc.__file__).parent
    sources = [*package.glob("ros/**/*.py"), *package.glob("nodes/*.py"), *package.glob("composition/*.py")]
    assert [path.name for path in sources if private.search(path.read_text())] == ["rclpy_private.py"]
