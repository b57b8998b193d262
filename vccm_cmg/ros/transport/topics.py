"""The loop's topics, their quality of service, and the pace of the reference stream.

The plant sends `state` every tick and the controller answers on `command`. Every few ticks the plant repeats
a state on `state_decimated`, which the reference generator answers with a block of future samples.
"""

import secrets
import time
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from vccm_cmg.control.blocks import block_length
from vccm_cmg.errors import InputError

STATE, STATE_DECIMATED, REFERENCE, COMMAND = "state", "state_decimated", "reference", "command"
PLANT_SETUP, CONTROLLER_SETUP = "plant_setup", "controller_setup"
CONTROLLER_STATUS, SYNTHESIZE, MOVE = "controller_status", "synthesize", "move"
LOOP, LOCAL_GAINS = "loop", "local_gains"
PROOF_STATUS, REFERENCE_OUTLINE = "proof_status", "reference_outline"
ROBOT_DESCRIPTION, MONITOR_DESCRIPTION = "robot_description", "monitor/robot_description"

MONITOR_FRAME = "vccm_cmg_monitor"
"""Marks the monitor's joint states. A ros2_control rig uses the same topic, and may use the same names."""

# A reliable publisher serves both kinds of subscriber: a recorder loses nothing, and the loop never waits.
SEND = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE)
SEND_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RECENT = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_HEARTBEAT = 0.01  # s


class BagTopic(NamedTuple):
    """How a recorder subscribes to a topic: the message's type, and the quality of service."""

    kind: str
    latched: bool = False
    depth: int = 100


def decimation(step: float, lockstep: bool) -> int:
    """Return the ticks from one decimated state to the next. Only real time needs a heartbeat."""
    half_block = block_length(step, lockstep) // 2
    return half_block if lockstep else min(max(round(_HEARTBEAT / step), 1), half_block)


def new_id() -> int:
    """Return a `run` or `commander` id, which is never zero."""
    return 1 + secrets.randbelow(2**31 - 1)


def stamp(message: Any) -> None:
    """Put the system time into the header, at a fraction of the cost of the node's clock."""
    moment = message.header.stamp
    moment.sec, moment.nanosec = divmod(time.time_ns(), 10**9)


def check_plant(state: Any, mode: str, subject: str) -> None:
    """Raise `InputError` unless the plant that sent `state` is in `mode` and has a step that can be run."""
    if state.mode != mode:
        raise InputError(f"{subject} for mode {mode}, but the plant is in mode {state.mode!r}")
    if not 1e-6 <= state.step <= 1:
        raise InputError(f"the plant's step must be from 1e-6 to 1 s, not {state.step}")
