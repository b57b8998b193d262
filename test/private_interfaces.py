"""Take a private name of rclpy away from this package's code, or change it. rclpy keeps the real one."""

import inspect
import sys

from rclpy.client import Client
from rclpy.context import Context
from rclpy.executors import Executor
from rclpy.impl import implementation_singleton
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.timer import Timer

LIBRARY = implementation_singleton.rclpy_implementation


def gone(real):
    raise AttributeError("removed for this test")


def needs_another_argument(real):
    def changed(*arguments, new, **options):
        return real(*arguments, **options)

    return changed


def gives_only_the_message(real):
    return lambda *arguments: (real(*arguments) or [None])[0]


def _asked_by_the_package():
    return sys._getframe(2).f_globals["__name__"].startswith("vccm_cmg.")


class _Changed:
    """A class's attribute that the package sees through `change`."""

    def __init__(self, owner, name, change):
        self.name, self.change, self.real = name, change, inspect.getattr_static(owner, name, None)

    def __get__(self, instance, owner):
        if instance is None:
            return self
        value = self.real.__get__(instance, owner) if self.real else vars(instance)[self.name]
        return self.change(value) if _asked_by_the_package() else value

    def __set__(self, instance, value):
        vars(instance)[self.name] = value


def _of_classes(name, change, *owners):
    def apply(patch):
        for owner in owners:
            patch.setattr(owner, name, _Changed(owner, name, change), raising=False)

    return apply


def _of_module(module, name, change):
    real = getattr(module, name)

    def look_up(wanted):
        if wanted != name:
            raise AttributeError(wanted)
        return change(real) if _asked_by_the_package() else real

    def apply(patch):
        patch.delattr(module, name)
        patch.setattr(module, "__getattr__", look_up, raising=False)

    return apply


CHANGES = {
    "no rclpy_implementation": _of_module(implementation_singleton, "rclpy_implementation", gone),
    "no handles": _of_classes("handle", gone, Client, Context, Node, Publisher, Service, Subscription, Timer),
    "no _parameter_overrides": _of_classes("_parameter_overrides", gone, Node),
    "no wait_for_ready_callbacks": _of_classes("wait_for_ready_callbacks", gone, Executor),
    "no call_timer": _of_classes("call_timer", gone, LIBRARY.Timer),
    "no pointer": _of_classes("pointer", gone, LIBRARY.Node),
    "another WaitSet": _of_module(LIBRARY, "WaitSet", needs_another_argument),
    "another get_ready_entities": _of_classes("get_ready_entities", needs_another_argument, LIBRARY.WaitSet),
    "another take_message": _of_classes("take_message", gives_only_the_message, LIBRARY.Subscription),
    "another wait_for_ready_callbacks": _of_classes(
        "wait_for_ready_callbacks", needs_another_argument, Executor
    ),
}
"""Each takes a `pytest.MonkeyPatch`."""
