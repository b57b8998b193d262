"""`stop` arrives from a stock program, however many others hold the host's first ports."""

import sys

import pytest
from hosts import Host
from ros_helpers import Process

CROWD = """
import os, socket, sys, time

held, first = [], 7410 + 250 * int(os.environ["ROS_DOMAIN_ID"])  # by the RTPS standard, two ports for each
for port in range(first, first + 2 * int(sys.argv[1])):
    held.append(socket.socket(type=socket.SOCK_DGRAM))
    try:
        held[-1].bind(("", port))
    except OSError:
        pass  # the plant's
print("holding", flush=True)
time.sleep(600)
"""
STOP = """
import rclpy
from std_srvs.srv import Trigger

rclpy.init()
node = rclpy.create_node("stock")
client = node.create_client(Trigger, "stop")
client.wait_for_service()
while True:
    rclpy.spin_until_future_complete(node, reply := client.call_async(Trigger.Request()), None, 1)
    if reply.done():
        print("stopped", reply.result().success, flush=True)
        break
"""


@pytest.mark.parametrize(("before", "after"), [(0, 100), (60, 70)])
def test_stop_arrives_with_this_many_processes_before_and_after_the_plant_starts(before, after, spawn):
    host = Host(spawn)  # so that a stock program's multicast stays in the test
    host.start(sys.executable, "-c", CROWD, before).wait_for("holding")
    host.start(*Process.node_command("plant", priority=0)).wait_for("waiting for the controller")
    host.start(sys.executable, "-c", CROWD, after).wait_for("holding")
    for reach in ("SUBNET", "LOCALHOST"):
        caller = host.start(sys.executable, "-c", STOP, ROS_AUTOMATIC_DISCOVERY_RANGE=reach)
        caller.wait_for("stopped True")
        caller.wait()
