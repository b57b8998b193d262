"""Every use of a private interface of rclpy. Any release of rclpy may remove or change these.

The first call that fails gives one warning. From then on each function of that interface raises
`UnusableError`, and its caller takes a public way, which is slower.
"""

import functools
import importlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from rclpy.exceptions import InvalidHandle
from rclpy.executors import TimeoutException

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class UnusableError(Exception):
    """This rclpy does not have the private interface in the form that is used here."""


@dataclass
class Interface:
    """Private names that are given up together, and what the warning says is used instead."""

    names: str
    fallback: str
    usable: bool = True

    def used_by(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Mark a function that calls this interface. It must run none of the nodes' callbacks.

        A changed interface can raise anything. An error that has another cause comes again on the public way.
        """

        @functools.wraps(function)
        def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            if not self.usable:
                raise UnusableError
            try:
                return function(*arguments, **options)
            except InvalidHandle:  # the entity has been destroyed, which is the caller's mistake
                raise
            except Exception as error:
                self.give_up(error)
                raise UnusableError from error

        return guarded

    def give_up(self, error: Exception) -> None:
        """Mark it unusable, and warn once in Python's log, as `vccm-cmg run` turns ROS's log off."""
        if self.usable:
            self.usable = False
            reason = f"{type(error).__name__}: {error}".splitlines()[0]
            logging.getLogger(__name__).warning(
                f"warning: vccm_cmg cannot use this rclpy's private {self.names} ({reason}); {self.fallback}"
            )


HANDLES = Interface(
    "wait set and handles", "the public executor serves the loop, so a short step may miss ticks"
)
READY_CALLBACKS = Interface("wait_for_ready_callbacks", "services are served with spin_once")
OVERRIDES = Interface("_parameter_overrides", "a second node, made for a moment, reads the parameters")


def _new_wait_set(
    context: Any, subscriptions: int, timers: int = 0, clients: int = 0, services: int = 0
) -> Any:
    library = importlib.import_module("rclpy.impl.implementation_singleton").rclpy_implementation
    guards = events = 0
    return library.WaitSet(subscriptions, guards, timers, clients, services, events, context.handle)


class WaitSet:
    """The middleware's wait set for these subscriptions and timers, kept from one wait to the next."""

    def __init__(self, context: Any, subscriptions: Sequence[Any], timers: Sequence[Any]) -> None:
        self._context, self._subscriptions, self._timers = context, subscriptions, timers
        self._wait_set: Any = None

    @HANDLES.used_by
    def wait(self, seconds: float) -> list[Any]:
        """Wait at most this long for a message or a timer. Return the subscriptions that have a message."""
        if self._wait_set is None:
            self._wait_set = _new_wait_set(self._context, len(self._subscriptions), len(self._timers))
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        wait_set.wait(round(1e9 * seconds))
        return [
            each for place, each in enumerate(self._subscriptions) if wait_set.is_ready("subscription", place)
        ]

    def close(self) -> None:
        self._wait_set = None  # its last reference, so the middleware's part is freed at once


@HANDLES.used_by
def any_ready(
    context: Any, subscriptions: Sequence[Any], clients: Sequence[Any], services: Sequence[Any]
) -> bool:
    """Tell, without waiting, whether a message, a response or a request has come for any of these."""
    wait_set = _new_wait_set(context, len(subscriptions), 0, len(clients), len(services))
    wait_set.clear_entities()
    for subscription in subscriptions:
        wait_set.add_subscription(subscription.handle)
    for client in clients:
        wait_set.add_client(client.handle)
    for service in services:
        wait_set.add_service(service.handle)
    wait_set.wait(0)
    return any(map(wait_set.get_ready_entities, ("subscription", "client", "service")))


@HANDLES.used_by
def take_message(subscription: Any) -> tuple[Any, dict[str, int]] | None:
    """Return the oldest message with the middleware's facts about it, or None if there is none."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is None:
        return None
    message, facts = taken
    if not isinstance(facts, dict):
        raise TypeError(f"take_message gave a {type(facts).__name__} in place of a dict")
    return message, facts


@HANDLES.used_by
def advance_timer(timer: Any) -> None:
    """Move a timer that is due on to its next time. The caller runs its callback."""
    timer.handle.call_timer()


def node_address(node: Any) -> int | None:
    """Return the address of the node's `rcl_node_t`, or None. No public interface gives it."""
    try:
        return int(node.handle.pointer)
    except (AttributeError, TypeError) as error:
        HANDLES.give_up(error)
        return None


@READY_CALLBACKS.used_by
def ready_task(executor: Any) -> Any:
    """Return the task of a callback that is ready now, or None. Calling the task runs the callback."""
    try:
        task, _entity, _node = executor.wait_for_ready_callbacks(timeout_sec=0)
    except TimeoutException:
        return None
    return task


@OVERRIDES.used_by
def given_parameters(node: Any) -> dict[str, Any]:
    """Return the values that the user gave for this node, by name, whether it declares them or not."""
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}
