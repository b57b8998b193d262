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
    """Publishes when the level or the message changes, and once a second otherwise."""

    def __init__(self, node: BaseNode, hardware: str, values: Callable[[], Mapping[str, object]]) -> None:
        self._status = DiagnosticStatus(name=node.get_fully_qualified_name(), hardware_id=hardware)
        self._send = node.create_sender(DiagnosticArray, "/diagnostics", QoSProfile(depth=10))
        self._array, self._values, self._sent = DiagnosticArray(status=[self._status]), values, -math.inf

    def refresh(self) -> None:
        """Have the next `update` publish, as a value has changed that must not wait."""
        self._sent = -math.inf

    def update(self, level: bytes, message: str) -> bool:
        """Tell whether this is news."""
        status, now = self._status, time.monotonic()
        news = (level, message) != (status.level, status.message)
        if news or now - self._sent >= _PERIOD:
            status.level, status.message, self._sent = level, message, now
            values = self._values()
            if not status.values:  # making them each time would cost a loop a tick
                status.values = [KeyValue(key=key) for key in values]
            for pair in status.values:
                pair.value = str(values[pair.key])
            topics.stamp(self._array)
            self._send(self._array)
        return news
