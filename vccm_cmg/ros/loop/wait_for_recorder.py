"""Delay the start of a run until its recorder listens, so that the bag has the first sample."""

import time

from rclpy.qos import ReliabilityPolicy

from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics

_PATIENCE = 15.0  # s from the first state


class WaitForRecorder:
    """Declares the parameter `wait_for_recorder`, and tells the reference node when to begin answering."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._deadline = 0.0  # set by the first state
        self.waiting = node.declare_flag(
            "wait_for_recorder", False, f"Send nothing until a recorder listens, for at most {_PATIENCE:g} s."
        )

    def must_wait(self) -> bool:
        """Tell whether the state that has just come is to be left unanswered."""
        if not self.waiting:
            return False
        self._deadline = self._deadline or time.monotonic() + _PATIENCE
        if all(map(self._recorded, (topics.STATE, topics.COMMAND))):
            self.waiting = False
        elif time.monotonic() > self._deadline:
            self._node.get_logger().warning(f"no recorder came in {_PATIENCE:g} s; going on without one")
            self.waiting = False
        return True  # the next state is the first to pass, which gives the publishers time to match too

    def _recorded(self, topic: str) -> bool:
        """Tell whether a recorder listens. It subscribes reliably, and the loop's own nodes do not."""
        listeners = self._node.get_subscriptions_info_by_topic(self._node.resolve_topic_name(topic))
        return any(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in listeners)
