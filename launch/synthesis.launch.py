"""The synthesis service."""

from launch import LaunchDescription

from vccm_cmg.nodes.choice import OUTPUT_FOLDER
from vccm_cmg.nodes.launching import NAMESPACE, describe, node


def generate_launch_description() -> LaunchDescription:
    return describe(
        {"output_folder": ("gains", OUTPUT_FOLDER), **NAMESPACE},
        lambda values: [node("synthesis", values, essential=True, output_folder=values["output_folder"])],
    )
