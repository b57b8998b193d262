"""A short way for the callbacks that run every tick.

rclpy's executor builds a new wait set over all of a node's entities twice for each callback, which costs more
than the control law and the message together. This keeps one wait set for the few urgent entities. If rclpy's
private interfaces do not allow that, an executor that has only those entities serves them.
"""

import time
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

from rclpy.timer import Timer

from vccm_cmg.ros.runtime import rclpy_private
from vccm_cmg.ros.runtime.rclpy_private import UnusableError
from vccm_cmg.ros.runtime.side_executor import SideExecutor

_REST = 0.2  # the least sleep for each second of work
_LONGEST_DEBT, _PAYMENT = 0.03, 0.004  # s of that sleep which may be owed, and s paid back at a time
_URGENT = attrgetter("urgent")


class LoopWaitSet:
    """Serves the `urgent` subscriptions and timers of these nodes. An executor may serve them in between.

    A timer that has missed several periods runs once, at once, and then at its usual times again.

    Args:
        clocks: has `thread_time` and `sleep`, like the module `time`.
    """

    def __init__(self, nodes: Sequence[Any], context: Any, clocks: Any = time) -> None:
        self._nodes = nodes
        self._context = context
        self._clocks = clocks
        self._owed = 0.0  # s of sleep
        self._worked = clocks.thread_time()  # this thread's time on a core, at the last sleep
        self._build()

    def _build(self) -> None:
        """Make a wait set for the entities that are urgent now."""
        self._urgent = list(map(_URGENT, self._nodes))
        entities = [each for urgent in self._urgent for each in urgent]
        self._timers = [each for each in entities if isinstance(each, Timer)]
        self._subscriptions = [each for each in entities if not isinstance(each, Timer)]
        self._wait_set = rclpy_private.WaitSet(self._context, self._subscriptions, self._timers)
        self._executor: SideExecutor | None = None

    def run_once(self, seconds: float) -> bool:
        """Wait at most this long, and run what is ready: messages first, as a tick should see them.

        With nothing urgent it returns False at once.
        """
        if self._urgent != list(map(_URGENT, self._nodes)):
            self.close()
            self._build()
        if not (self._subscriptions or self._timers):
            return False
        if not self._subscriptions:  # the middleware's wait costs several times a plain sleep
            self._sleep_until_a_timer(seconds)
            seconds = 0.0
        try:
            self._serve_directly(seconds)
        except UnusableError:
            if not self._executor:
                self._executor = SideExecutor(self._context, self._subscriptions, self._timers)
            self._executor.spin_once(seconds)
        return True

    def _serve_directly(self, seconds: float) -> None:
        """Do the work of `run_once` through rclpy's private interfaces."""
        if self._subscriptions:
            for subscription in self._wait_set.wait(seconds):
                if taken := rclpy_private.take_message(subscription):
                    message, _facts = taken
                    subscription.callback(message)
        for timer in self._timers:
            if timer.is_ready():
                rclpy_private.advance_timer(timer)
                timer.callback()

    def _sleep_until_a_timer(self, seconds: float) -> None:
        """Sleep until the next timer is due, for at most `seconds`; or a little longer, if rest is owed.

        A loop that cannot keep up skips ticks to rest. Linux would stop it for 50 ms at a time instead.
        Work is this thread's time on a core, as Linux counts it. So a stall is no work, and earns no rest.
        """
        for timer in self._timers:
            if (due := timer.time_until_next_call()) is not None:
                seconds = min(seconds, max(due / 1e9, 0.0))
        worked = self._clocks.thread_time()
        self._owed = max(self._owed + _REST * (worked - self._worked) - seconds, 0.0)
        self._worked = worked
        if self._owed > _LONGEST_DEBT:
            seconds += _PAYMENT
            self._owed = _LONGEST_DEBT - _PAYMENT
        self._clocks.sleep(seconds)

    def close(self) -> None:
        self._wait_set.close()
        if self._executor:
            self._executor.close()


def executor_has_work(node: Any) -> bool:
    """Tell, for much less than an executor's pass, whether anything but the urgent entities may be ready."""
    if any(node.waitables) or any(node.guards):  # an action's goals are tasks, which only the executor knows
        return True
    if any(timer.is_ready() for timer in node.timers if timer not in node.urgent):
        return True
    subscriptions = _left_to_executor(node, node.subscriptions)
    clients = _left_to_executor(node, node.clients)
    services = list(node.services)
    if not (subscriptions or clients or services):
        return False
    try:
        return rclpy_private.any_ready(node.context, subscriptions, clients, services)
    except UnusableError:
        return True


def _left_to_executor(node: Any, entities: Iterable[Any]) -> list[Any]:
    """Return those of a node's entities that are neither urgent nor polled."""
    return [each for each in entities if each not in node.urgent and each.callback_group.can_execute(each)]
