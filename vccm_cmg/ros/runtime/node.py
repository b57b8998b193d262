"""What every node shares: parameters that are checked and described, and timers on a steady clock."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from typing import Any, ClassVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from vccm_cmg import priority
from vccm_cmg.errors import InputError
from vccm_cmg.ros.runtime import rclpy_private
from vccm_cmg.ros.runtime.discovery import stop_discovery
from vccm_cmg.ros.runtime.parameters import SIM_TIME, sim_time_refusal
from vccm_cmg.ros.transport.reach import Transport
from vccm_cmg.schema import suggestion

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_NO_SIM_TIME = "parameter " + sim_time_refusal("give the plant lockstep:=true")


class BaseNode(Node):
    """The base of every node here.

    Each `declare_*` returns the parameter's value, or raises `InputError` that names the parameter.

    Attributes:
        on_destroy: what is to be called when the node is destroyed, the last entry first.
    """

    ALSO_ENDED_BY: tuple[str, ...] = ()
    """Signals that end this node cleanly, besides those that end any."""
    SERVICE_PERIOD = 0.05
    """The seconds from one look at the callbacks that are not `urgent` to the next."""
    ended_by = ""
    """The name of the signal that has told the process to end."""

    urgent: tuple[Any, ...] = ()
    """The subscriptions and timers of the control loop, which a `LoopWaitSet` serves."""
    serve_urgent: Callable[[], object] = staticmethod(lambda: time.sleep(0.01))
    """Serves every node's `urgent` entities once. A callback that has to wait calls this meanwhile."""
    middleware_threads: ClassVar[set[int]] = set()
    """The ids of the threads that the middleware has started in this process."""

    def __init__(self, name: str, *, transport: Transport, first: bool, **options: Any) -> None:
        """`Session.add` gives `transport`, and says whether this is the `first` node, which connects."""
        self.transport = transport
        self.on_destroy: list[Callable[[], object]] = []
        self._made_with = name, options
        threads_before = priority.threads()
        try:
            with transport.connecting() if first else nullcontext():
                super().__init__(name, **options)
        except ParameterException as error:  # rclpy declares a few parameters of its own
            raise InputError(_NO_SIM_TIME if SIM_TIME in str(error) else str(error)) from None
        BaseNode.middleware_threads |= priority.threads() - threads_before
        if first:  # and so the last to go
            self.on_destroy.append(lambda: stop_discovery(self))
        if self.get_parameter(SIM_TIME).value:
            raise InputError(_NO_SIM_TIME)

    def add_on_set_parameters_callback(self, callback: Callable[[Sequence[Parameter]], Any]) -> None:
        """Refuse `use_sim_time` before any callback acts on the request. rclpy runs the newest one first.

        rclpy's own callback for that parameter is added through here, so every node has the refusal.
        """
        with suppress(ValueError):
            self.remove_on_set_parameters_callback(_refuse_sim_time)
        super().add_on_set_parameters_callback(callback)
        super().add_on_set_parameters_callback(_refuse_sim_time)

    def destroy_node(self) -> None:
        while self.on_destroy:
            self.on_destroy.pop()()
        super().destroy_node()

    def flush(self) -> None:
        """Give the last messages half a second to arrive before the process ends."""
        end = time.monotonic() + 0.5
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.001)))

    def declare_text(self, name: str, default: str, description: str, writable: bool = False) -> str:
        descriptor = ParameterDescriptor(description=description, read_only=not writable)
        return self._declare(name, default, descriptor, "text (put it in quotes)")

    def declare_flag(self, name: str, default: bool, description: str) -> bool:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        return self._declare(name, default, descriptor, "true or false")

    def declare_count(self, name: str, default: int, description: str, low: int, high: int) -> int:
        descriptor = ParameterDescriptor(
            description=description,
            read_only=True,
            integer_range=[IntegerRange(from_value=low, to_value=high)],
        )
        return self._declare(name, default, descriptor, f"a whole number from {low} to {high}")

    def declare_real(self, name: str, default: float, description: str, low: float, high: float) -> float:
        """Declare a number. Whole numbers are taken too, which ROS refuses for a plain double."""
        descriptor = ParameterDescriptor(
            description=description,
            read_only=True,
            dynamic_typing=True,
            floating_point_range=[FloatingPointRange(from_value=float(low), to_value=float(high))],
        )
        expected = f"a number from {low:g} to {high:g}"
        value = self._declare(name, float(default), descriptor, expected)
        if type(value) not in (int, float) or not low <= value <= high:
            raise InputError(f"parameter {name}: expected {expected}, found {value!r}")
        return float(value)

    def refuse_unknown_parameters(self) -> None:
        """Raise `InputError` for a parameter that was given, but is not declared.

        ROS drops a misspelt parameter without a word, and the default would run in its place.
        """
        for name in self._given_parameters():
            if not self.has_parameter(name) and not name.startswith("qos_overrides."):
                known = self.get_parameters_by_prefix("")
                raise InputError(f"unknown parameter {name!r}; {suggestion(name, known)}")

    def every(self, period: float, callback: Callable[[], object]) -> Any:
        """Return a timer that neither /clock nor a change of the system time can disturb."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Leave out rclpy's default QoS event handlers. They only log, yet cost the executor every wait."""
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_sender(self, kind: type, topic: str, qos: QoSProfile) -> Callable[[Any], None]:
        """Return a function that publishes on a topic whose next message will do in place of a lost one.

        Fast DDS can refuse a message while it repeats old ones to a reader that lags, which must not end a
        loop. A message may be given as bytes, serialised already.
        """
        publish = self.create_publisher(kind, topic, qos).publish

        def send(message: Any) -> None:
            try:
                publish(message)
            except RuntimeError as error:  # the public base class of the middleware's errors
                self.get_logger().warning(f"a message on {topic} was lost: {error}", throttle_duration_sec=5)

        return send

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """Leave out the default QoS event handlers, as `create_publisher` does."""
        options.setdefault("event_callbacks", SubscriptionEventCallbacks(use_default_callbacks=False))
        return super().create_subscription(*arguments, **options)

    def _declare(self, name: str, default: object, descriptor: ParameterDescriptor, expected: str) -> Any:
        """Declare a parameter and return its value. `expected` says in words what it must be."""
        try:
            return self.declare_parameter(name, default, descriptor).value
        except ParameterException:
            found = self._given_parameters()[name]
            raise InputError(f"parameter {name}: expected {expected}, found {found!r}") from None

    def _given_parameters(self) -> dict[str, Any]:
        """Return the values that the user gave, by name, whether this node declares them or not."""
        with suppress(rclpy_private.UnusableError):
            return rclpy_private.given_parameters(self)
        # The public way: make a second node for a moment, which declares whatever it is given.
        name, options = self._made_with
        declare_all = {
            "automatically_declare_parameters_from_overrides": True,
            "start_parameter_services": False,
            "enable_rosout": False,
        }
        twin = Node(name, **{**options, **declare_all})
        try:
            return {key: parameter.value for key, parameter in twin.get_parameters_by_prefix("").items()}
        finally:
            twin.destroy_node()


def _refuse_sim_time(parameters: Sequence[Parameter]) -> SetParametersResult:
    if any(each.name == SIM_TIME and each.value is not False for each in parameters):
        return SetParametersResult(successful=False, reason=_NO_SIM_TIME)
    return SetParametersResult(successful=True)
