"""What the bridge needs of a ros2_control controller, and what that controller leaves on the motors.

Each check returns what is wrong and what to change, or an empty text.
"""

import math
from collections.abc import Sequence

from vccm_cmg.plants.gyroscope.hardware.settings import MOTION_INTERFACES, Ros2Control

ZEROING = "effort_controllers/JointGroupEffortController"
KEEPING = (
    "forward_command_controller/ForwardCommandController",
    "forward_command_controller/MultiInterfaceForwardCommandController",
)
"""By their source, these write nothing as they are deactivated, and `ZEROING` writes zeros."""


def wrong_interfaces(controller: str, interfaces: Sequence[str], settings: Ros2Control) -> str:
    """Check a controller's command interfaces, in its order, against the efforts that the bridge sends.

    An interface is named `<joint>/<type>`, or `<next controller>/<joint>/<type>` in a chain.
    """
    wanted_type = settings.command_interface
    wanted_joints = settings.command_joints or settings.joints
    joints = [name.rpartition("/")[0] for name in interfaces]
    types = {name.rpartition("/")[2] for name in interfaces}
    if others := sorted(types - {wanted_type}):
        remedy = f"load {ZEROING} in its place"
        if len(types) == 1 and others[0] not in MOTION_INTERFACES:
            remedy = f"if that is a torque or a current, write `command_interface: {others[0]}`"
        return f"the controller {controller} commands {' and '.join(others)}, not {wanted_type}; {remedy}"
    if len(joints) != len(wanted_joints) or not all(map(_is_joint, joints, wanted_joints)):
        return (
            f"the controller {controller} commands the joints [{', '.join(joints)}], but the efforts are "
            f"sent for [{', '.join(wanted_joints)}]; give its `joints` and the configuration's "
            "`command_joints` the same names in the same order"
        )
    return ""


def _is_joint(name: str, joint: str) -> bool:
    return name == joint or name.endswith(f"/{joint}")


def needed_rate(step: float) -> int:
    """Return the lowest `update_rate`, a whole number of Hz, that has an update in every step."""
    return math.ceil(round(1 / step, 6))


def too_slow(node: str, update_rate: int, step: float) -> str:
    """Check the `update_rate` of a manager or a controller. A controller with 0 follows its manager."""
    if not 0 < update_rate < needed_rate(step):
        return ""
    return (
        f"{node} updates at {update_rate} Hz, too slowly for the scenario's step of {1000 * step:g} ms; "
        f"give it `update_rate: {needed_rate(step)}` in the controllers' YAML"
    )


def once_deactivated(controller_type: str) -> str:
    """Say what the motors get from the moment when a controller of this type is deactivated."""
    if controller_type == ZEROING:
        return "the motors get zero effort"
    if controller_type in KEEPING:
        return "the motors keep its last effort, though State.current reads 0"
    return "the motors may keep its last effort, though State.current reads 0"
