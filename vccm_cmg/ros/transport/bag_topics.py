"""What a recording holds, whichever recorder makes it. Reading this needs no ROS."""

from typing import NamedTuple

from vccm_cmg.plants.gyroscope.recording.topics import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE

_BACKLOG = 5000
"""Messages that may wait for the disk: 10 s at 500 Hz. Fast DDS holds no more: with a greater depth, a full
reader refuses new ones and has them sent again and again, at the loop's cost."""


class BagTopic(NamedTuple):
    kind: str
    latched: bool = False
    depth: int = 100


BAG_TOPICS = {
    "plant_setup": BagTopic(PLANT_SETUP, latched=True),
    "controller_setup": BagTopic(CONTROLLER_SETUP, latched=True),
    "state": BagTopic(STATE, depth=_BACKLOG),
    "command": BagTopic(COMMAND, depth=_BACKLOG),
    "controller_status": BagTopic("vccm_cmg/msg/ControllerStatus", latched=True),
    "proof_status": BagTopic("vccm_cmg/msg/ProofStatus", latched=True),
    "joint_states": BagTopic("sensor_msgs/msg/JointState"),
    "joint_references": BagTopic("sensor_msgs/msg/JointState"),
    "/diagnostics": BagTopic("diagnostic_msgs/msg/DiagnosticArray"),
}
"""By topic, in the rig's namespace unless it begins with a slash."""
