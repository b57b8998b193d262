"""The driver for any rig behind ros2_control: JointState in, an array of efforts out.

The controller there keeps its last command for ever, so nothing zeroes the current if this process dies.
"""

import math
import time
from array import array
from collections.abc import Iterable

import numpy as np
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import timeout
from vccm_cmg.errors import InputError
from vccm_cmg.hardware.driver import DriverError, Sample
from vccm_cmg.hardware.state_rate import StateRate
from vccm_cmg.plants.gyroscope.hardware.effort_controller import needed_rate, once_deactivated
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Ros2Control
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.ros.drivers.controller_manager import ControllerWatch
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics

_DRIFT = 1e-3  # how much faster this clock may run than the rig's
_LONGEST_TO_ARM, _LONGEST_TO_DRIVE = 1.1, 2.0  # the states' period, in steps
_SHORTEST_TO_PROVE = 0.8  # likewise; the measured period is a little short, as it leaves the longest out
_AFTER_A_RUN = 1.0  # s for which zeros go out, whatever is known of the controller
_UNCONFIRMED = "zeros are sent, but the motors may keep their last effort while State.current reads 0"


class Ros2ControlDriver:
    """It reads positions only, and times them by their stamps. The two clocks need not agree.

    Args:
        step: the loop's step in s, with which the rig must keep up. Without it, no rate is checked.
    """

    def __init__(self, node: BaseNode, settings: Hardware, rig: Rig, step: float | None = None) -> None:
        self._node = node
        self._timeout = timeout(settings.watchdog)
        self._step = step
        self._counted_as_card = settings.quanser is not None
        self._settings = names = settings.ros2_control or Ros2Control()
        self.wrap = np.full(len(names.joints), math.tau)
        self._order = [names.joints.index(name) for name in names.command_joints or names.joints]
        self._effort_per_amp = np.array(names.effort_per_amp or rig.motor_constant)
        try:
            self._states = PolledSubscription(node, JointState, names.state_topic, topics.RECENT)
            self._commands = node.create_publisher(Float64MultiArray, names.command_topic, topics.SEND_NEWEST)
            self._watch = ControllerWatch(node, self._commands.topic_name, names, step)
        except NameValidationException as error:
            raise InputError(f"ros2_control: {' '.join(str(error).split()[:-1])}") from None
        self._sample = Sample((0.0,) * len(names.joints), 0.0, 0.0)  # the last good one
        self._taken = -math.inf  # when it came, on this process's clock
        self._problem = "no message has come"  # what to say once it is too old
        self._stamp = 0  # of the last message, in ns on the rig's clock
        self._origin = 0  # the stamp from which the samples' instants count
        self._least_offset = math.inf  # s from an instant to its arrival, in the quickest message so far
        self._rate = StateRate()
        self._driving = False
        self._run_ended = -math.inf
        self._lagged = False  # whether the states have been too slow to arm at any time in this run

    def read(self) -> Sample:
        now = time.perf_counter()
        self._watch.poll(now, self._commands.get_subscription_count())
        for message, _ in self._states.take():
            if message.header.frame_id != topics.MONITOR_FRAME:  # or the bridge would read its own echo
                self._take(message, now)
        if now - self._taken > self._timeout:
            stale = f"the states on {self._states.topic} are stale: {self._problem}"
            if self._driving:
                raise DriverError(f"{stale}; {_UNCONFIRMED}")
            slowness = self._watch.slowness or self._slow_states(_LONGEST_TO_ARM)
            raise DriverError(f"{stale}; {slowness}" if slowness else stale)
        return self._sample

    def _take(self, message: JointState, now: float) -> None:
        """Make a message the newest sample, unless it lacks a joint, repeats a stamp or comes late."""
        positions = dict(zip(message.name, message.position, strict=False))
        if missing := [name for name in self._settings.joints if name not in positions]:
            self._problem = f"they have no position for {', '.join(missing)}"
            return
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        afresh = not self._driving and now - self._taken > self._timeout  # the rig's clock may have been set
        if stamp == self._stamp or (stamp < self._stamp and not afresh):
            self._problem = "their stamps do not advance"
            return
        if self._stamp and stamp > self._stamp:
            self._rate.add((stamp - self._stamp) / 1e9)
        if afresh:  # go on from the last sample's time, by this clock
            since = self._sample.latest + min(now - self._taken, 1e3)
            self._origin = stamp - round(1e9 * since)
            self._least_offset = math.inf
        self._stamp = stamp
        instant = (stamp - self._origin) / 1e9
        offset = now - instant  # between the two clocks, plus this message's delay
        self._least_offset = min(self._least_offset + _DRIFT * (now - self._taken), offset)
        if offset - self._least_offset > self._timeout:
            self._problem = f"they come more than {1000 * self._timeout:g} ms late"
            return
        self._sample = Sample(tuple(positions[name] for name in self._settings.joints), instant, instant)
        self._taken = now
        self._problem = f"none has come for {1000 * self._timeout:g} ms"

    def obstacle(self) -> str:
        if obstacle := self._hindrance() or self._watch.awaited():
            return obstacle
        if self._step and self._rate.period is None:
            return f"the rate of the states on {self._states.topic} is still being measured"
        return self._slow_states(_LONGEST_TO_ARM)

    def other_delay(self) -> str:
        """Say why an effort does not act after the whole ticks that a proof counts; empty if it may."""
        step, period = self._step, self._rate.period
        if self._counted_as_card:
            return "the configuration has a `quanser` block too, so its delay is a card's; remove that block"
        if step and period and period < _SHORTEST_TO_PROVE * step:
            return (
                f"the states come at {1 / period:.0f} Hz, so the delay is not a whole number of steps; "
                f"give the manager `update_rate: {needed_rate(step)}`"
            )
        return ""

    def caveat(self) -> str:
        """Say what is unchecked, and what the motors get from a controller that is deactivated.

        That is said beforehand, since another guard may fault before a deactivation is seen.
        """
        watch = self._watch
        motors = watch.dropping or (
            f"if the controller is deactivated, {once_deactivated(watch.controller_type)}; "
            "if the bridge is killed or freezes, its last effort stays on unless the rig has a timeout"
        )
        lag = ["in this run the states have come less often than the steps"] if self._lagged else []
        return "; ".join([*lag, *watch.unchecked, motors])

    def on(self) -> None:
        if obstacle := self.obstacle():
            raise DriverError(obstacle)
        self._driving = True
        self._lagged = False

    def write(self, current: Iterable[float]) -> None:
        if hindrance := self._hindrance():
            raise DriverError(hindrance)
        self._lagged = self._lagged or bool(self._slow_states(_LONGEST_TO_ARM))
        self._send(np.fromiter(current, float))

    def off(self) -> None:
        """Send zeros, where they can do no harm. They also end an effort that an earlier bridge left."""
        now = time.perf_counter()
        if self._driving:
            self._driving = False
            self._run_ended = now
        if self._watch.zeros_are_harmless() or now - self._run_ended < _AFTER_A_RUN:
            self._send(np.zeros(len(self._effort_per_amp)))

    def close(self) -> None:
        self.off()
        self._commands.wait_for_all_acked(Duration(seconds=0.5))

    def _hindrance(self) -> str:
        """Say what would end a run now; empty if nothing would."""
        topic, watch = self._commands.topic_name, self._watch
        if not self._commands.get_subscription_count():
            missing = f"no controller listens on {topic}"
            return f"{missing}; {_UNCONFIRMED}" if self._driving else missing
        if self._node.count_publishers(topic) > 1:
            return f"a second commander publishes on {topic}, and State.current leaves out its efforts"
        return watch.mismatch or watch.dropping or watch.slowness or self._slow_states(_LONGEST_TO_DRIVE)

    def _slow_states(self, steps: float) -> str:
        """Say so if the states are further apart than this many steps."""
        step, period = self._step, self._rate.period
        if not (step and period and period > steps * step):
            return ""
        return (
            f"the states on {self._states.topic} come at {1 / period:.0f} Hz, too slowly for the scenario's "
            f"step of {1000 * step:g} ms; the controller manager and the broadcaster need "
            f"`update_rate: {needed_rate(step)}`, and a machine that keeps up"
        )

    def _send(self, current: Array) -> None:
        """Publish the efforts for these currents, in the order of the controller's joints."""
        efforts = current * self._effort_per_amp
        self._commands.publish(Float64MultiArray(data=array("d", efforts[self._order])))
