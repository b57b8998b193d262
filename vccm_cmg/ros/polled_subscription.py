"""Subscriptions that are emptied on a timer, so that a fast topic does not wake the node for each message."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile

from vccm_cmg.ros.node import BaseNode


class Unscheduled(ReentrantCallbackGroup):
    """No executor serves what is in this group."""

    def can_execute(self, entity: object) -> bool:
        return False


class PolledSubscription:
    """With `raw`, messages stay serialised. With a `callback`, the executor delivers them too."""

    def __init__(
        self,
        node: BaseNode,
        kind: type,
        topic: str,
        qos: QoSProfile,
        raw: bool = False,
        callback: Callable[[Any], None] | None = None,
    ) -> None:
        self._kind, self._raw, self._depth = kind, raw, qos.depth
        self.subscription = node.create_subscription(
            kind,
            topic,
            callback or (lambda _: None),
            qos,
            callback_group=None if callback else Unscheduled(),
            raw=raw,
        )
        self._take = self.subscription.handle.take_message
        self.topic: str = self.subscription.topic_name

    def take(self) -> Iterator[tuple[Any, dict[str, int]]]:
        """Yield what has arrived, each with the middleware's facts about it."""
        for _ in range(self._depth):
            if not (taken := self._take(self._kind, self._raw)):
                return
            yield taken

    def newest(self) -> Any:
        """Return the last message that has arrived since the previous call, or None."""
        return [None, *(message for message, _ in self.take())][-1]
