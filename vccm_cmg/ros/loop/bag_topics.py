"""The topics that a recording of the gyroscope's loop has, whichever recorder makes it."""

from vccm_cmg.plants.gyroscope.recording.topics import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE
from vccm_cmg.ros.transport.topics import BagTopic

_BACKLOG = 5000
"""Messages that may wait for the disk: 10 s at 500 Hz. Fast DDS keeps no more: with a greater depth, a full
reader refuses new ones and has them sent again and again, at the loop's cost."""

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
