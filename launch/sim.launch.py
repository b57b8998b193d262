"""The simulated gyroscope, the reference generator and the controller."""

from launch import LaunchDescription

from vccm_cmg.ros.launch.launching import describe, flag
from vccm_cmg.ros.loop.loop_launch import EXPERIMENT, loop_nodes
from vccm_cmg.ros.runtime.parameters import LOCKSTEP


def generate_launch_description() -> LaunchDescription:
    return describe(
        {**EXPERIMENT, "lockstep": ("false", LOCKSTEP)},
        lambda values: loop_nodes(values, "plant", lockstep=flag(values, "lockstep")),
    )
