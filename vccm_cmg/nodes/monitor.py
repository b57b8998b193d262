"""The monitor node: joint states, the URDF and markers for viewers. It reads only the decimated topics."""

import math
import time
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from vccm_cmg import msg
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.urdf import urdf_text
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.shape import Shape
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, JOINTS
from vccm_cmg.plants.gyroscope.recording.bag_setup import recorded_rig
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics
from vccm_cmg.ros.viewers import markers
from vccm_cmg.ros.viewers.description import DescriptionPublisher

_SILENCE = 1.0  # s after which the plant counts as gone
_PHASES = {msg.State.IDLE: "idle", msg.State.SPIN_UP: "spin-up", msg.State.STOPPING: "stopping"}


class MonitorNode(BaseNode):
    """Publishes what viewers show, at its own rate. It learns the rig from the plant, not from settings."""

    def __init__(self, **options: Any) -> None:
        super().__init__("monitor", **options)
        rate = self.declare_real("rate", 30, "Joint states and markers a second.", 1, 100)
        self._states = PolledSubscription(self, msg.State, topics.STATE_DECIMATED, topics.NEWEST)
        self._blocks = PolledSubscription(self, msg.Reference, topics.REFERENCE, topics.NEWEST)
        self._statuses = PolledSubscription(
            self, msg.ControllerStatus, topics.CONTROLLER_STATUS, topics.NEWEST
        )
        self.create_subscription(msg.PlantSetup, topics.PLANT_SETUP, self._on_setup, topics.LATCHED)
        self._joints = self.create_publisher(JointState, "joint_states", 10)
        self._references = self.create_publisher(JointState, "joint_references", 10)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._description = DescriptionPublisher(self)
        self._state = self._block = self._status = None
        self._heard = -math.inf
        self._motor_constant: Array | None = None  # torques are left out until the plant's rig is known
        self._scene = markers.Scene(Shape(Rig()))
        self.every(1 / rate, self._update)

    def _on_setup(self, setup: msg.PlantSetup) -> None:
        try:
            rig = recorded_rig(setup.rig)
        except InputError as error:
            self.get_logger().warning(f"showing the paper's rig, as the plant's cannot be read: {error}")
            rig = Rig()
        self._motor_constant, self._scene = np.array(rig.motor_constant), markers.Scene(Shape(rig))
        self._description.publish(urdf_text(rig, rigid=True), setup.driver)

    def _update(self) -> None:
        """Take the newest messages, and publish the joint states and the markers."""
        self._block = self._blocks.newest() or self._block
        self._status = self._statuses.newest() or self._status
        if state := self._states.newest():
            repeated = self._state and (state.run, state.tick) == (self._state.run, self._state.tick)
            self._state = state
            self._heard = time.monotonic()
            if not repeated and np.isfinite([state.q, state.dq, state.current]).all():
                self._joints.publish(self._joint_state(state.q, state.dq, state.current))
                if (reference := self._reference()) is not None:
                    self._references.publish(self._joint_state(*reference))
        if self._markers.get_subscription_count():
            self._draw()

    def _joint_state(self, q: Array, dq: Array, current: Array) -> JointState:
        assert self._state
        effort = [] if self._motor_constant is None else (self._motor_constant * current).tolist()
        header = Header(stamp=self._state.header.stamp, frame_id=topics.MONITOR_FRAME)
        return JointState(
            header=header, name=JOINTS, position=q.tolist(), velocity=dq.tolist(), effort=effort
        )

    def _reference(self) -> Array | None:
        """Return q, dq and the current that are wanted at the last state's time."""
        state, block = self._state, self._block
        if not (state and block and block.run == state.run and block.step > 0):
            return None
        arrays, width = (block.q, block.dq, block.current), len(JOINTS)
        count = min(map(len, arrays)) // width
        steps_in = (state.time - block.time) / block.step
        if not (count and math.isfinite(steps_in)):
            return None
        index = min(max(round(steps_in), 0), count - 1)
        sample = np.array([each[index * width : (index + 1) * width] for each in arrays])
        return sample if np.isfinite(sample).all() else None

    def _draw(self) -> None:
        """Publish the markers. In the reference's outline, a joint that is not tracked is as measured."""
        state = self._state
        wanted = measured = None
        if state and np.isfinite(state.q).all():
            if not self.count_publishers(self.resolve_topic_name("tf")):  # then rviz cannot pose the model
                measured = state.q
            if (reference := self._reference()) is not None and state.mode in MODES:
                tracked = [name in MODES[state.mode].tracked for name in ANGLES]
                q_ref, _, _ = reference
                wanted = np.where(tracked, q_ref, state.q)
        self._markers.publish(self._scene.show(wanted, measured, *self._verdict()))

    def _verdict(self) -> tuple[str, tuple[float, ...]]:
        """Return the text above the rig, and its colour."""
        state, status = self._state, self._status
        if not state or time.monotonic() - self._heard > _SILENCE:
            return "no plant", markers.BAD
        if state.phase == msg.State.FAULT:
            return f"FAULT\n{state.cause}", markers.BAD
        if state.phase != msg.State.TRACKING:
            return _PHASES.get(state.phase, "unknown phase"), markers.NEUTRAL
        if not status:
            return "tracking", markers.NEUTRAL
        if not status.inside_region:
            return "OUTSIDE the region", markers.WARNING
        return f"inside the {'proved' if status.proved else 'design'} region", markers.GOOD
