"""What a recording holds, whichever recorder makes it. Reading this needs no ROS."""

from typing import NamedTuple

from vccm_cmg.files.bags.definitions import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE

_BACKLOG = 20_000  # messages that may wait for the disk: 40 s at 500 Hz


class Recorded(NamedTuple):
    kind: str
    latched: bool = False
    depth: int = 100


RECORDED = {
    "plant_setup": Recorded(PLANT_SETUP, latched=True),
    "controller_setup": Recorded(CONTROLLER_SETUP, latched=True),
    "state": Recorded(STATE, depth=_BACKLOG),
    "command": Recorded(COMMAND, depth=_BACKLOG),
    "controller_status": Recorded("vccm_cmg/msg/ControllerStatus", latched=True),
    "joint_states": Recorded("sensor_msgs/msg/JointState"),
    "joint_references": Recorded("sensor_msgs/msg/JointState"),
    "/diagnostics": Recorded("diagnostic_msgs/msg/DiagnosticArray"),
}
"""By topic, in the rig's namespace unless it begins with a slash."""
