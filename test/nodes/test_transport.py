import os
import resource
import signal
import sys
import time
from pathlib import Path

import psutil

STOCK_NODE = """
import rclpy
from vccm_cmg.msg import State

rclpy.init()
node = rclpy.create_node("stock")
node.create_subscription(State, "state_decimated", lambda _: print("heard a state", flush=True), 10)
rclpy.spin(node)
"""


def test_a_node_never_opens_the_shared_memory_of_a_stock_program(spawn, start_node):
    """Opening it can hold all of the node's publishers for a third of a second, as `ros2 topic echo` did."""

    def ports(process):
        return {part.path for part in psutil.Process(process.pid).memory_maps() if "_port" in part.path}

    plant = start_node("plant")
    stock = spawn(sys.executable, "-c", STOCK_NODE)
    stock.wait_for("heard a state")
    assert ports(stock)
    assert not ports(plant)
    assert "Error" not in plant.output


def test_a_frozen_controller_never_blocks_the_sender_of_states(probe, start_node):
    """Over shared memory a freeze now and then catches a lock, which the sender waits a second for."""
    from vccm_cmg.msg import State
    from vccm_cmg.nodes import topics

    controller = start_node("controller")
    states, state = probe.create_publisher(State, topics.STATE, topics.SEND), State(mode="om1", step=0.002)
    probe.until(states.get_subscription_count)
    for _ in range(1000):
        for number in (signal.SIGSTOP, signal.SIGCONT):
            controller.send(number)
            for _ in range(4):
                time.sleep(2e-4)
                began = time.monotonic()
                states.publish(state)
                if time.monotonic() - began > 0.95:
                    controller.send(signal.SIGCONT)
                    raise AssertionError("publish waited for the frozen subscriber")
    assert controller.popen.poll() is None


def test_doing_without_shared_memory_leaves_no_trace(ros_domain, capfd):
    from vccm_cmg.nodes.base import BaseNode
    from vccm_cmg.nodes.session import Session

    limit, files = resource.getrlimit(resource.RLIMIT_FSIZE), set(Path("/dev/shm").glob("fast*"))
    with Session() as session:
        session.add(BaseNode, "node")
    os.write(2, b"still heard")
    assert capfd.readouterr().err == "still heard"
    assert resource.getrlimit(resource.RLIMIT_FSIZE) == limit
    assert set(Path("/dev/shm").glob("fast*")) <= files
