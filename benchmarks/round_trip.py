"""State-to-command round trip at 500 Hz between processes, against an empty rclpy echo.

The loop is the product's: the plant node here, the controller and the reference in their own processes.
The echo is two plain rclpy nodes that pass a counter, best effort with depth 1, over UDP as the loop does.
Both are timed in the sender, from just before it publishes to the callback that gets the answer. They take
turns, so that a change in the machine's load meets both.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from harness import Scoreboard
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import UInt32

from vccm_cmg.ros.runtime.discovery import stop_discovery
from vccm_cmg.ros.transport.reach import choose_transport

PERIOD, TICKS, ROUNDS, PATIENCE = 0.002, 5000, 3, 120.0
SCENARIO = "om1_demo"  # 5000 ticks of NPV-VCCM
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@contextmanager
def child(*arguments: str) -> Iterator[None]:
    process = subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


def echo(namespace: str) -> None:
    rclpy.init()
    node = rclpy.create_node("echo", namespace=namespace)
    node.create_subscription(UInt32, "ping", node.create_publisher(UInt32, "pong", NEWEST).publish, NEWEST)
    rclpy.spin(node)


def time_echo(namespace: str) -> tuple[list[float], int]:
    """Return the round trips in seconds, and the ticks that had no answer before the next."""
    context, transport = rclpy.Context(), choose_transport()  # a process has one profile for all its nodes
    with transport.applied():
        rclpy.init(context=context, signal_handler_options=SignalHandlerOptions.NO)
    with transport.connecting():
        node = rclpy.create_node("sender", namespace=namespace, context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    pings, message = node.create_publisher(UInt32, "ping", NEWEST), UInt32()
    sent: list[float] = []
    trips: dict[int, float] = {}
    in_time = set()

    def ping() -> None:
        message.data = len(sent)
        sent.append(time.perf_counter())
        pings.publish(message)

    def pong(answer: UInt32) -> None:
        trips[answer.data] = time.perf_counter() - sent[answer.data]
        if answer.data == len(sent) - 1:
            in_time.add(answer.data)

    node.create_subscription(UInt32, "pong", pong, NEWEST)
    node.create_timer(PERIOD, ping)
    with child(__file__, namespace):
        end = time.monotonic() + PATIENCE
        while not trips or len(sent) <= next(iter(trips)) + 100 + TICKS:
            if time.monotonic() > end:
                sys.exit("the echo did not answer")
            executor.spin_once()
    stop_discovery(node)
    node.destroy_node()
    context.try_shutdown()
    measured = range(next(iter(trips)) + 100, next(iter(trips)) + 100 + TICKS)
    return [trips[k] for k in measured if k in trips], sum(k not in in_time for k in measured)


def time_loop(namespace: str) -> tuple[list[float], int]:
    from vccm_cmg.msg import State
    from vccm_cmg.nodes.plant import PlantNode
    from vccm_cmg.ros.loop.wire import CommandFields, StateFields
    from vccm_cmg.ros.runtime.session import Session

    arguments = [
        "--ros-args",
        "-r",
        f"__ns:={namespace}",
        "-p",
        f"scenario:={SCENARIO}",
        "-p",
        "priority:=0",  # as the echo has none
        "--log-level",
        "error",
    ]
    sent: dict[int, int] = {}
    trips: list[float] = []

    def note(message: StateFields | CommandFields) -> None:
        if isinstance(message, CommandFields):
            if message.tick in sent:
                trips.append((time.time_ns() - sent.pop(message.tick)) / 1e9)
        elif message.phase == State.TRACKING:
            sent[message.tick] = message.stamp

    with (
        child("-m", "vccm_cmg.nodes", "controller", *arguments),
        child("-m", "vccm_cmg.nodes", "reference", *arguments),
        Session(arguments) as session,
    ):
        link = session.add(PlantNode).link
        link.listeners.append(note)
        session.spin(lambda: link.state.outcome, PATIENCE)
    if link.state.outcome != "done":
        sys.exit(f"the run did not finish: {link.state.cause or 'no answer'}")
    return trips, link.state.missed


def main() -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    timers = {"empty echo": time_echo, "state to command": time_loop}
    results: dict[str, list[tuple[list[float], int]]] = {name: [] for name in timers}
    for turn in range(ROUNDS):
        for name, timer in timers.items():
            results[name].append(timer(f"/round_trip_{os.getpid()}_{turn}"))
    board, medians = Scoreboard(), []
    for name, rounds in results.items():
        median, tail = 1e3 * np.percentile(np.concatenate([trips for trips, _ in rounds]), [50, 99])
        missed = f"{sum(missed for _, missed in rounds)} of {ROUNDS * TICKS} ticks missed"
        board.report(name, f"median {median:.3f} ms, 99th percentile {tail:.3f} ms, {missed}")
        medians.append(median)
    ratio = medians[1] / medians[0]
    board.check("median round trip over the echo's", f"{ratio:.2f}", "at most 1.5", ratio <= 1.5)
    board.finish()


if __name__ == "__main__":
    echo(sys.argv[1]) if sys.argv[1:] else main()
