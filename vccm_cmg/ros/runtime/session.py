"""The life of nodes in one process: start ROS, spin on one thread, and end cleanly on a signal."""

import gc
import inspect
import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, TypeVar

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from vccm_cmg.errors import InputError
from vccm_cmg.interrupts import ENDING, caught
from vccm_cmg.ros.runtime import rclpy_private
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.wait_set import LoopWaitSet, executor_has_work
from vccm_cmg.ros.transport.reach import choose_transport

AnyNode = TypeVar("AnyNode", bound=BaseNode)

_WAKE_PERIOD = 0.1  # s; Python runs signal handlers only between the executor's waits
_BLIND_PASSES = 4  # of the executor at a time, where it cannot be asked whether it has work


class Session:
    """A context manager that owns a ROS context and its nodes. `arguments` are ROS's (`--ros-args ...`).

    A signal to end only ends `spin`. ROS stays up until every node's `destroy_node` has run, also after
    an exception, so that a node can still send a last zero.
    """

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.interrupted = False
        self.nodes: list[BaseNode] = []
        self._arguments = list(arguments)

    def __enter__(self) -> "Session":
        self._transport = choose_transport()
        with ExitStack() as stack:
            stack.enter_context(caught(ENDING, self._interrupt))
            stack.callback(gc.unfreeze)
            self.context = rclpy.Context()
            try:
                with self._transport.applied():
                    rclpy.init(
                        args=["vccm_cmg", *self._arguments],
                        context=self.context,
                        signal_handler_options=SignalHandlerOptions.NO,
                    )
            except (NameValidationException, RuntimeError) as error:
                raise _refusal(error) from None
            stack.callback(self.context.try_shutdown)
            self.executor = SingleThreadedExecutor(context=self.context)
            stack.callback(self.executor.shutdown, 0)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add(self, kind: type[AnyNode], *arguments: Any, **options: Any) -> AnyNode:
        """Make a node, and refuse parameters that it does not have. `options` go on to rclpy's `Node`."""
        self._cleanup.enter_context(caught(kind.ALSO_ENDED_BY, self._interrupt))
        node: Any = kind.__new__(kind)
        options.update(context=self.context, transport=self._transport, first=not self.nodes)
        try:
            node.__init__(*arguments, **options)
        except BaseException as error:
            _destroy_half_made(node)
            if _is_set_up_error(error):
                raise _refusal(error) from None
            raise
        self._cleanup.callback(node.destroy_node)
        node.refuse_unknown_parameters()
        self.nodes.append(node)
        self.executor.add_node(node)
        _index_modules()
        gc.freeze()  # a full collection over the loaded libraries would stall the loop for many ticks
        return node

    def spin(self, until: Callable[[], object] = lambda: False, seconds: float = math.inf) -> None:
        """Run callbacks until a signal comes, `until()` is true or the time is up, to within 0.1 s."""
        end = time.monotonic() + seconds
        served = -math.inf  # when the callbacks that are not urgent were last looked at
        nodes = self.executor.get_nodes()
        period = min((node.SERVICE_PERIOD for node in nodes), default=0)
        with closing(LoopWaitSet(nodes, self.context)) as wait_set:
            for node in nodes:
                node.serve_urgent = partial(wait_set.run_once, period)
            while not (self.interrupted or until() or time.monotonic() > end):
                if not wait_set.run_once(period):  # no node has anything urgent
                    self.executor.spin_once(_WAKE_PERIOD)
                elif time.monotonic() - served >= period:  # just after a tick, where there is time
                    served = time.monotonic()
                    if any(map(executor_has_work, nodes)):
                        self._serve_the_rest()

    def _serve_the_rest(self) -> None:
        """Run each callback that is ready now. `spin_once` would not tell when that is done."""
        try:
            while (task := rclpy_private.ready_task(self.executor)) is not None:
                task()
                if error := task.exception():
                    raise error
        except rclpy_private.UnusableError:
            for _ in range(_BLIND_PASSES):
                self.executor.spin_once(0)

    def _interrupt(self, name: str) -> None:
        self.interrupted = True
        for node in self.nodes:
            node.ended_by = node.ended_by or name


def _destroy_half_made(node: BaseNode) -> None:
    """Destroy a node whose constructor has raised, as far as it exists.

    Left alone it would be destroyed with the context, and that failure would hide the constructor's.
    """
    try:
        node.destroy_node()
    except AttributeError:  # its class's own method needs something that was never made
        with suppress(AttributeError):
            BaseNode.destroy_node(node)


def _index_modules() -> None:
    """Have `inspect` list the files of all modules now, by asking it for one that is not among them.

    rclpy's logger uses `inspect` to find its caller. Left to a node's first message, that list would stall
    the loop for about as long as the default watchdog time.
    """
    inspect.getmodule(compile("", "not a module", "exec"))


def _is_set_up_error(error: BaseException) -> bool:
    """Tell whether ROS has refused a name or a setting.

    The middleware's errors have no public names, but each is a `RuntimeError` that rclpy defines.
    """
    of_middleware = isinstance(error, RuntimeError) and "rclpy" in type(error).__module__
    return of_middleware or isinstance(error, NameValidationException)


def _refusal(error: BaseException) -> InputError:
    """Put such an error on one line, without its places in ROS's source."""
    text = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
    return InputError(f"ROS 2 cannot start with these settings: {text}")
