"""A node through which a test listens, publishes and calls services. It spins only while the test waits."""

import time

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from ros_helpers import PATIENCE

from vccm_cmg.ros.runtime.discovery import stop_discovery
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport.reach import choose_transport


class Probe(Node):
    def __init__(self):
        context, transport = (
            rclpy.Context(),
            choose_transport(),
        )  # a process has one profile for all its nodes
        with transport.applied():
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        with transport.connecting():
            super().__init__("probe", context=context, start_parameter_services=False, enable_rosout=False)
        self._spinner = SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._known_clients = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._spinner.shutdown(0)
        stop_discovery(self)
        self.destroy_node()
        self.context.try_shutdown()

    def listen(self, kind, topic, qos=None):
        """Return a list that fills with the topic's messages. By default none is lost."""
        messages = []
        self.create_subscription(kind, topic, messages.append, qos or QoSProfile(depth=100_000))
        return messages

    def store(self, kind, topic):
        """Like `listen`, for a fast topic: the messages stay serialised, and come five times a second."""
        messages, inbox = [], PolledSubscription(self, kind, topic, QoSProfile(depth=5000), raw=True)
        self.create_timer(0.2, lambda: messages.extend(data for data, _ in inbox.take()))
        return messages

    def until(self, condition, seconds=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        end = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < end, f"the condition did not come true in {seconds:g} s"
            self._spinner.spin_once(0.02)
        return value

    def spin_for(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + PATIENCE)

    def ask(self, kind, service, **fields):
        """Send a request once the service is there, and return the future of its response."""
        if service not in self._known_clients:
            self._known_clients[service] = client = self.create_client(kind, service)
            self.until(client.service_is_ready)
        return self._known_clients[service].call_async(kind.Request(**fields))

    def call(self, kind, service, **fields):
        future = self.ask(kind, service, **fields)
        self.until(future.done)
        return future.result()

    def set(self, node, **values):
        """Set parameters of another node together, and return the result with `successful` and `reason`."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(
            SetParametersAtomically, f"{node}/set_parameters_atomically", parameters=parameters
        ).result
