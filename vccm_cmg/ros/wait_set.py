"""A short way for the callbacks that run every tick.

rclpy's executor builds a new wait set over all of a node's entities twice for each callback, which costs more
than the control law and the message together. This keeps one wait set for the few urgent entities.
"""

import time
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.timer import Timer

_REST = 0.2  # the least sleep for each second of work
_LONGEST_DEBT, _PAYMENT = 0.03, 0.004  # s of that sleep which may be owed, and s paid back at a time
_URGENT = attrgetter("urgent")


class LoopWaitSet:
    """Serves the `urgent` subscriptions and timers of these nodes. An executor may serve them in between."""

    def __init__(self, nodes: Sequence[Any], context: Any) -> None:
        self._nodes, self._context = nodes, context
        self._owed, self._woke = 0.0, time.monotonic()
        self._build()

    def _build(self) -> None:
        self._urgent = list(map(_URGENT, self._nodes))
        entities = [each for urgent in self._urgent for each in urgent]
        self._timers = [(each.handle, each.callback) for each in entities if isinstance(each, Timer)]
        self._subscriptions = [(each.handle, each) for each in entities if not isinstance(each, Timer)]
        sizes = len(self._subscriptions), 0, len(self._timers), 0, 0, 0
        self._wait_set = rclpy_implementation.WaitSet(*sizes, self._context.handle)

    def run_once(self, seconds: float) -> bool:
        """Wait at most this long, and run what is ready: messages first, as a tick should see them.

        With nothing urgent it returns False at once.
        """
        if self._urgent != list(map(_URGENT, self._nodes)):
            self.close()
            self._build()
        if self._subscriptions:
            self._wait_for_messages(seconds)
        elif self._timers:  # the middleware's wait costs several times a plain sleep
            for timer, _ in self._timers:
                if (due := timer.time_until_next_call()) is not None and due < 1e9 * seconds:
                    seconds = due / 1e9 if due > 0 else 0.0
            self._sleep(seconds)
        else:
            return False
        for timer, callback in self._timers:
            if timer.is_timer_ready():
                timer.call_timer()
                callback()
        return True

    def _sleep(self, seconds: float) -> None:
        """A loop that cannot keep up skips ticks to rest. Linux would stop it for 50 ms at a time instead."""
        self._owed = max(self._owed + _REST * (time.monotonic() - self._woke) - seconds, 0.0)
        if self._owed > _LONGEST_DEBT:
            seconds, self._owed = seconds + _PAYMENT, _LONGEST_DEBT - _PAYMENT
        time.sleep(seconds)
        self._woke = time.monotonic()

    def _wait_for_messages(self, seconds: float) -> None:
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle, _ in self._subscriptions:
            wait_set.add_subscription(handle)
        for timer, _ in self._timers:
            wait_set.add_timer(timer)
        wait_set.wait(round(1e9 * seconds))
        for place, (handle, subscription) in enumerate(self._subscriptions):
            if wait_set.is_ready("subscription", place) and (
                taken := handle.take_message(subscription.msg_type, subscription.raw)
            ):
                subscription.callback(taken[0])

    def close(self) -> None:
        self._wait_set.destroy_when_not_in_use()


def executor_has_work(node: Any) -> bool:
    """Tell, for much less than an executor's pass, whether anything but the urgent entities is ready."""
    if any(node.waitables) or any(node.guards):  # an action's goals are tasks, which only the executor knows
        return True
    if any(timer.is_ready() for timer in node.timers if timer not in node.urgent):
        return True
    subscriptions = [
        each
        for each in node.subscriptions
        if each not in node.urgent and each.callback_group.can_execute(each)
    ]
    clients, services = list(node.clients), list(node.services)
    sizes = len(subscriptions), 0, 0, len(clients), len(services), 0
    if not any(sizes):
        return False
    wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
    try:
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(0)
        return any(map(wait_set.get_ready_entities, ("subscription", "client", "service")))
    finally:
        wait_set.destroy_when_not_in_use()
