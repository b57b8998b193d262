"""The ros2_control driver beside a stand-in for the controller manager, over real DDS.

The ROS 2 wheels lack controller_manager_msgs. Without it, the list travels as JSON in a `Trigger`.
"""

import json
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from vccm_cmg.errors import InputError
from vccm_cmg.hardware.driver import DriverError
from vccm_cmg.plants.gyroscope.files.hardware import load_hardware
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.files.urdf import urdf_text
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

EXAMPLE = Path(__file__).parents[2] / "examples" / "ros2_control"
EFFORT = "effort_controllers/JointGroupEffortController"
FORWARD = "forward_command_controller/ForwardCommandController"
SWAPPED = ["disk", "gimbal_b", "gimbal_c", "gimbal_a"]


class Manager:
    """A manager with one controller. The probe listens for it, so that controller is named `probe`."""

    def __init__(self, probe):
        self.probe, self.listed = probe, True
        self.state, self.type, self.chained = "active", EFFORT, False
        self.joints, self.interface = list(JOINTS), "effort"
        self.rate, self.controller_rate = 500, 0

    def start(self, name="/controller_manager", step=None, **keys):
        """Return a driver with these keys under `ros2_control`. `efforts` fills with what it sends."""
        from std_msgs.msg import Float64MultiArray

        from vccm_cmg.ros.drivers import controller_manager, ros2_control_driver

        settings = Hardware.parse({"ros2_control": keys})
        driver = ros2_control_driver.Ros2ControlDriver(self.probe, settings, Rig(), step)
        self.efforts = self.probe.listen(Float64MultiArray, settings.ros2_control.command_topic)
        if kind := controller_manager.ListControllers:
            self.probe.create_service(kind, f"{name}/list_controllers", self._list)
        self.offer_parameters(name, lambda: {"update_rate": self.rate})
        self.offer_parameters(f"{name.rpartition('/')[0]}/probe", self._controllers_parameters)
        return driver

    def offer_parameters(self, node, values):
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import Parameter

        def answer(request, response):
            response.values = [Parameter(k, value=values()[k]).get_parameter_value() for k in request.names]
            return response

        self.probe.create_service(GetParameters, f"{node}/get_parameters", answer)

    def _controllers_parameters(self):
        return {"update_rate": self.controller_rate, "joints": self.joints, "interface_name": self.interface}

    def _list(self, _, response):
        interfaces = [f"{joint}/{self.interface}" for joint in self.joints]
        row = {
            "name": "probe" if self.listed else "another",
            "state": self.state,
            "type": self.type,
            "is_chained": self.chained,
            "required_command_interfaces": interfaces,
            "claimed_interfaces": interfaces if self.state == "active" else [],
        }
        if hasattr(response, "message"):
            response.message = json.dumps([row])
        else:
            from controller_manager_msgs.msg import ControllerState

            response.controller = [ControllerState(**row)]
        return response


@pytest.fixture
def manager(probe, monkeypatch):
    from std_srvs.srv import Trigger

    from vccm_cmg.ros.drivers import controller_manager

    probe.on_destroy = []  # the driver's service clients expect that of their node
    if controller_manager.ListControllers is None:
        unpack = property(lambda self: [SimpleNamespace(**row) for row in json.loads(self.message)])
        monkeypatch.setattr(Trigger.Response, "controller", unpack, raising=False)
        monkeypatch.setattr(controller_manager, "ListControllers", Trigger)
    for name in ("_LIST_PERIOD", "_PARAMETER_PERIOD", "_DISCOVERY"):  # the stand-in is in this process
        monkeypatch.setattr(controller_manager, name, 0.05)
    return Manager(probe)


def read(driver):
    with suppress(DriverError):  # nothing publishes states here
        driver.read()
    return driver


def idle(driver):
    """Do what a bridge does in a tick while it is not armed."""
    read(driver).off()
    return driver


@pytest.mark.parametrize(
    ("kind", "change", "refusal"),
    [
        (EFFORT, {"state": "inactive"}, "probe is inactive, .* the motors get zero effort"),
        (FORWARD, {"state": "inactive"}, "the motors keep its last effort, though State.current reads 0"),
        ("lab/OwnController", {"state": "inactive"}, "the motors may keep its last effort"),
        (EFFORT, {"chained": True}, "probe is chained to another, .* the motors get that one's"),
    ],
)
def test_a_controller_that_drops_efforts_ends_a_run_and_what_the_motors_get_is_said(
    kind, change, refusal, manager, probe
):
    driver, manager.type = manager.start(), kind
    probe.until(lambda: not read(driver).obstacle() and "unchecked" not in driver.caveat())
    assert ("the motors get zero effort" in driver.caveat()) == (kind == EFFORT)
    assert "if the bridge is killed or freezes, its last effort stays on" in driver.caveat()
    driver.on()
    driver.write(np.ones(4))
    vars(manager).update(change)
    probe.until(lambda: read(driver).obstacle())
    with pytest.raises(DriverError, match=refusal) as fault:
        driver.write(np.ones(4))
    assert driver.caveat() == str(fault.value)
    with pytest.raises(DriverError, match=refusal):
        driver.on()
    manager.state, manager.chained = "active", False
    probe.until(lambda: not read(driver).obstacle())


@pytest.mark.parametrize("listed", [True, False], ids=["listed", "without controller_manager_msgs"])
@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ({"joints": SWAPPED}, r"joints \[disk, gimbal_b, gimbal_c, gimbal_a\], but .* `command_joints`"),
        ({"joints": list(JOINTS[:3])}, r"joints \[disk, gimbal_c, gimbal_b\], but"),
        ({"interface": "position"}, f"commands position, not effort; load {EFFORT}"),
        ({"interface": "torque"}, "write `command_interface: torque`"),
    ],
)
def test_a_controller_that_would_misread_the_efforts_is_refused_and_gets_not_even_zeros(
    listed, change, refusal, manager, probe, monkeypatch
):
    if not listed:
        monkeypatch.setattr("vccm_cmg.ros.drivers.controller_manager.ListControllers", None)
    right = {key: getattr(manager, key) for key in change}
    vars(manager).update(change)
    driver = manager.start(command_topic="probe/commands")
    probe.until(lambda: "the controller probe commands" in idle(driver).obstacle())
    with pytest.raises(DriverError, match=refusal):
        driver.on()
    end = time.monotonic() + 0.2
    probe.until(lambda: idle(driver) and time.monotonic() > end)
    assert not manager.efforts
    vars(manager).update(right)
    probe.until(lambda: not idle(driver).obstacle() and manager.efforts)


def test_a_mismatch_that_is_found_during_a_run_ends_it_with_zero_effort(manager, probe):
    driver = manager.start()
    probe.until(lambda: not read(driver).obstacle())
    driver.on()
    probe.until(lambda: driver.write(np.ones(4)) or manager.efforts)
    manager.joints = SWAPPED
    probe.until(lambda: "commands the joints" in read(driver).obstacle())
    with pytest.raises(DriverError, match="commands the joints"):
        driver.write(np.ones(4))
    driver.off()
    probe.until(lambda: not any(manager.efforts[-1].data))


@pytest.mark.parametrize(
    ("controller", "keys"),
    [
        ({"joints": SWAPPED}, {"command_joints": SWAPPED}),
        ({"joints": [f"timeout/{joint}" for joint in JOINTS]}, {}),
        ({"interface": "current"}, {"command_interface": "current", "effort_per_amp": [1, 1, 1, 1]}),
    ],
)
def test_a_controller_that_agrees_with_the_configuration_is_accepted(controller, keys, manager, probe):
    vars(manager).update(controller)
    driver = manager.start(**keys)
    probe.until(lambda: not read(driver).obstacle() and "unchecked" not in driver.caveat())
    driver.on()


@pytest.mark.parametrize(
    ("rates", "step", "refusal"),
    [
        ((20, 0), 0.01, "/controller_manager updates at 20 Hz, .* `update_rate: 100`"),
        ((100, 100), 0.002, "/controller_manager updates at 100 Hz, .* `update_rate: 500`"),
        ((333, 0), 0.003, "`update_rate: 334`"),
        ((500, 250), 0.002, "/probe updates at 250 Hz, .* `update_rate: 500`"),
    ],
)
def test_a_manager_or_a_controller_that_updates_too_slowly_is_refused(rates, step, refusal, manager, probe):
    manager.rate, manager.controller_rate = rates
    driver = manager.start(step=step)
    probe.until(lambda: "updates at" in read(driver).obstacle())
    with pytest.raises(DriverError, match=refusal):
        driver.on()
    with pytest.raises(DriverError, match=f"are stale.*{refusal}"):  # what a slow rig's bridge shows first
        driver.read()


def test_the_shipped_example_passes_every_check_and_fits_the_urdf(manager, probe):
    parameters = yaml.safe_load((EXAMPLE / "controllers.yaml").read_text())
    keys = load_hardware("ros2_control", str(EXAMPLE / "hardware.yaml"))[1].ros2_control
    name, own = keys.command_topic.split("/")[1], parameters["controller_manager"]["ros__parameters"]
    manager.rate, manager.type = own["update_rate"], own[name]["type"]
    manager.joints = parameters[name]["ros__parameters"]["joints"]
    driver = manager.start(step=load_scenario("om1_planned").step, **keys.model_dump(exclude_none=True))
    probe.until(lambda: "being measured" in read(driver).obstacle() and "cannot be" not in driver.caveat())
    assert driver.caveat().startswith("if the controller is deactivated, the motors get zero effort")
    tags = ElementTree.parse(EXAMPLE / "ros2_control.xml").findall("joint")
    offered = {tag.get("name"): {(each.tag, each.get("name")) for each in tag} for tag in tags}
    modelled = [tag.get("name") for tag in ElementTree.fromstring(urdf_text(Rig())).findall("joint")]
    needed = {("command_interface", keys.command_interface), ("state_interface", "position")}
    assert offered == dict.fromkeys(modelled, needed) == dict.fromkeys(keys.joints, needed)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("/lab/controller_manager", {"command_topic": "/lab/efforts/commands"}),
        ("/controller_manager", {"command_topic": "/remapped"}),
        ("/other/name", {"controller_manager": "/other/name"}),
        ("/relative", {"controller_manager": "relative"}),
    ],
)
def test_the_manager_is_found_beside_the_controller_or_where_named(name, keys, manager, probe):
    driver, manager.controller_rate = manager.start(name, 0.01, **keys), 50
    probe.until(lambda: "probe updates at 50 Hz" in read(driver).obstacle())


def test_a_manager_that_is_held_up_prevents_arming_but_ends_no_run(manager, probe, monkeypatch):
    from vccm_cmg.ros.drivers import controller_manager

    monkeypatch.setattr(controller_manager, "_PATIENCE", 0.3)
    driver = manager.start()
    probe.until(lambda: not read(driver).obstacle() and "unchecked" not in driver.caveat())
    driver.on()
    for _ in range(100):  # the probe, and so the manager, does not spin meanwhile
        time.sleep(0.01)
        read(driver).write(np.ones(4))
    with pytest.raises(DriverError, match="list_controllers has not answered"):
        driver.on()
    probe.until(lambda: not read(driver).obstacle())


@pytest.mark.parametrize("reason", ["is not installed", "there is no service", "names none of its listeners"])
def test_what_cannot_be_checked_is_said_and_does_not_prevent_arming(reason, manager, probe, monkeypatch):
    if "installed" in reason:
        monkeypatch.setattr("vccm_cmg.ros.drivers.controller_manager.ListControllers", None)
    driver = manager.start("/elsewhere" if "service" in reason else "/controller_manager")
    manager.listed = False
    probe.until(lambda: reason in read(driver).caveat() and not driver.obstacle())
    assert "unchecked whether an active controller applies the efforts" in driver.caveat()
    assert "the motors may keep its last effort, though State.current reads 0" in driver.caveat()
    driver.on()


def test_a_managers_name_that_ros_refuses_is_bad_input(manager):
    with pytest.raises(InputError, match=r"ros2_control: .*name"):
        manager.start(controller_manager="my manager")
