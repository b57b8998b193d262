"""The bridge to a rig, the reference generator and the controller. Nothing moves until it is armed."""

import os
from typing import Any

from launch import LaunchDescription
from launch.actions import SetEnvironmentVariable

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.hardware import CONFIG, DRIVER, block_of, load_hardware
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS
from vccm_cmg.ros.launch.launching import describe, flag
from vccm_cmg.ros.loop.experiment_choice import CHOICES, choose_experiment
from vccm_cmg.ros.loop.loop_launch import EXPERIMENT, loop_nodes
from vccm_cmg.ros.runtime.parameters import LOOP
from vccm_cmg.schema import choose

ARGUMENTS = {
    **EXPERIMENT,
    "scenario": ("", "A scenario file or shipped name. Empty: <mode>_planned."),
    "lockstep": ("false", "Must be false, as a rig cannot wait."),
    "driver": ("quanser", DRIVER),
    "config": ("", CONFIG),
    "loop": ("topics", LOOP),
    "discovery": ("localhost", "localhost, or subnet: then anyone on the network can command the motors."),
}


def _actions(values: dict[str, str]) -> list[Any]:
    """Check the arguments, and return the environment's settings and the nodes."""
    if flag(values, "lockstep"):
        raise InputError("lockstep is for simulation, as a rig cannot wait")
    driver, hardware = load_hardware(values["driver"], values["config"])
    config = values["config"] or block_of(driver)
    loop = choose(values["loop"], LOOPS, "loop")
    local = choose(values["discovery"], ("localhost", "subnet"), "discovery") == "localhost"
    if not values["scenario"]:
        mode = choose_experiment(**{name: values[name] for name in CHOICES}).scenario.mode
        values["scenario"] = f"{mode}_planned"
    return [
        *(SetEnvironmentVariable(name, value) for name, value in _discovery_environment(local).items()),
        *loop_nodes(values, "bridge", hardware, config, loop, driver=driver),
    ]


def _discovery_environment(local: bool) -> dict[str, str]:
    """Return the variables that keep the nodes to this machine, or else open them to its subnet."""
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST" if local else "SUBNET"}
    if local:
        environment.update(ROS_STATIC_PEERS="", VCCM_CMG_INTERFACE="")
    if os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1" if local else "0"
    return environment


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)
