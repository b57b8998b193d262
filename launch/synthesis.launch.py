"""The synthesis service."""

from launch import LaunchDescription

from vccm_cmg.ros.launch.launching import NAMESPACE, describe, node
from vccm_cmg.ros.runtime.parameters import OUTPUT_FOLDER


def generate_launch_description() -> LaunchDescription:
    return describe(
        {"output_folder": ("gains", OUTPUT_FOLDER), **NAMESPACE},
        lambda values: [node("synthesis", values, essential=True, output_folder=values["output_folder"])],
    )
