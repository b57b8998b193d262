"""A node's line on /diagnostics."""

import math
import time
from collections.abc import Callable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import QoSProfile

from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_PERIOD = 1.0  # s


class Diagnostics:
    """Publishes a node's status when its level or message changes, and once a second otherwise.

    Args:
        hardware: the status's `hardware_id`.
        values: gives the figures to show, with the same keys each time.
    """

    def __init__(self, node: BaseNode, hardware: str, values: Callable[[], Mapping[str, object]]) -> None:
        self._status = DiagnosticStatus(name=node.get_fully_qualified_name(), hardware_id=hardware)
        self._send = node.create_sender(DiagnosticArray, "/diagnostics", QoSProfile(depth=10))
        self._array = DiagnosticArray(status=[self._status])
        self._values = values
        self._sent = -math.inf

    def refresh(self) -> None:
        """Have the next `update` publish, as a value has changed that must not wait."""
        self._sent = -math.inf

    def update(self, level: bytes, message: str) -> bool:
        """Take the node's present level and message, publish if that is due, and tell whether it is news."""
        status = self._status
        now = time.monotonic()
        news = (level, message) != (status.level, status.message)
        if news or now - self._sent >= _PERIOD:
            status.level, status.message = level, message
            self._sent = now
            values = self._values()
            if not status.values:  # making them each time would cost a loop a tick
                status.values = [KeyValue(key=key) for key in values]
            for pair in status.values:
                pair.value = str(values[pair.key])
            topics.stamp(self._array)
            self._send(self._array)
        return news
