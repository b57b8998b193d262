"""Subscriptions that are emptied on a timer, so that a fast topic does not wake the node for each message."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from rclpy.qos import QoSProfile

from vccm_cmg.ros.runtime import rclpy_private
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.side_executor import SideExecutor, Unscheduled

Taken = tuple[Any, dict[str, int]]
"""A message, and the middleware's facts about it."""


class PolledSubscription:
    """A subscription whose messages wait until they are taken.

    Args:
        raw: whether messages stay serialised.
        callback: with one, the executor delivers messages too.
    """

    def __init__(
        self,
        node: BaseNode,
        kind: type,
        topic: str,
        qos: QoSProfile,
        raw: bool = False,
        callback: Callable[[Any], None] | None = None,
    ) -> None:
        self._context = node.context
        self._depth = qos.depth
        self.subscription = node.create_subscription(
            kind,
            topic,
            callback or (lambda _: None),
            qos,
            callback_group=None if callback else Unscheduled(),
            raw=raw,
        )
        self.topic: str = self.subscription.topic_name

    def take(self) -> Iterator[Taken]:
        """Yield what has arrived, oldest first."""
        for _ in range(self._depth):
            try:
                taken = rclpy_private.take_message(self.subscription)
            except rclpy_private.UnusableError:
                taken = self._take_through_executor()
            if not taken:
                return
            yield taken

    def newest(self) -> Any:
        """Return the last message that has arrived since the previous call, or None."""
        newest = None
        for message, _ in self.take():
            newest = message
        return newest

    def _take_through_executor(self) -> Taken | None:
        """Take one message by rclpy's public interfaces, which hand it only to a callback."""
        arrived: list[Taken] = []
        usual_callback = self.subscription.callback
        self.subscription.callback = lambda message, facts: arrived.append((message, facts))
        try:
            self._executor.spin_until(lambda: arrived)
        finally:
            self.subscription.callback = usual_callback
        return arrived[0] if arrived else None

    @cached_property
    def _executor(self) -> SideExecutor:
        return SideExecutor(self._context, subscriptions=[self.subscription])
