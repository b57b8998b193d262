"""A stand-in for a rig behind ros2_control, for tests. Like the real controller, it holds the last effort.

Its joints come in an order of their own, beside one that is not the gyroscope's, with positions that wrap,
no velocities, and stamps from a clock that is not the bridge's.
"""

import math
import sys
import time
from contextlib import suppress

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from vccm_cmg import priority
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware.card import Card
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.session import Session
from vccm_cmg.ros.transport import topics

with Session(sys.argv[1:]) as session:
    node = session.add(BaseNode, "rig")
    body = Card(Hardware(), machine_at_rest(load_scenario("om1_demo"), Rig(), Hardware()), time.monotonic)
    states = node.create_publisher(JointState, "joint_states", 10)

    def on_effort(message):
        body.advance()
        red, wheel, blue = message.data
        body.current = np.array([wheel, blue, red, 0]) / Rig().motor_constant

    def on_tick():
        body.advance()
        wheel, blue, red, frame = (math.remainder(angle, math.tau) for angle in body.machine.state[:4])
        message = JointState(name=["frame", "door", "blue", "wheel", "red"], velocity=[math.nan] * 5)
        message.position = [frame, math.nan, blue, wheel, red]
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(body.time * 1e9), 10**9)
        states.publish(message)

    node.create_subscription(Float64MultiArray, "effort_controller/commands", on_effort, topics.NEWEST)
    node.every(0.008, on_tick)
    with suppress(OSError):  # as a real manager does; a busy machine would otherwise slow the states
        priority.set_priority(priority.DEFAULT)
    session.spin()
