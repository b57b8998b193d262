"""The recorder node: writes the same bag as `ros2 bag record`, and needs no rosbag2."""

import importlib
import time
from operator import itemgetter
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from vccm_cmg.errors import InputError, JobError
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.plants.gyroscope.recording.topics import LAYOUT_TEMPLATE
from vccm_cmg.recording.bags.writer import BagWriter
from vccm_cmg.recording.plotjuggler import LAYOUT, bag_layout
from vccm_cmg.ros.loop.bag_topics import BAG_TOPICS
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription

_FLUSH_PERIOD = 0.2  # s; the most that a kill can lose
_LINGER = 0.5  # s; Ctrl-C reaches all nodes at once, and the plant's last state says how the run ended


class RecorderNode(BaseNode):
    """Records the loop's topics. If the disk fails, `failure` and the log say so, and the run goes on."""

    def __init__(self, folder: str = "", **options: Any) -> None:
        super().__init__("recorder", **options)
        folder = self.declare_text("folder", folder, "The new folder that will hold the bag.")
        self.refuse_unknown_parameters()
        self.failure = ""
        self._bag = BagWriter(folder)
        self._inboxes: dict[int, PolledSubscription] = {}  # by their channel in the bag
        for topic, (kind, latched, depth) in BAG_TOPICS.items():
            package, _, name = kind.split("/")
            durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
            message = getattr(importlib.import_module(f"{package}.msg"), name)
            inbox = PolledSubscription(
                self, message, topic, QoSProfile(depth=depth, durability=durability), raw=True
            )
            self._inboxes[self._bag.add_topic(inbox.topic, kind, latched)] = inbox
        self.every(_FLUSH_PERIOD, self._save)
        self.get_logger().info(f"recording to {self._bag.folder}")

    def finish(self) -> None:
        """Write what is still waiting, and close the bag."""
        self._save(last=True)
        self._inboxes.clear()

    def destroy_node(self) -> None:
        if self._inboxes:
            time.sleep(_LINGER)
        self.finish()
        super().destroy_node()

    def _save(self, last: bool = False) -> None:
        """Write the messages that have arrived, in the order of their times. If `last`, close the bag."""
        now = time.time_ns()
        arrived = [
            (facts.get("received_timestamp") or facts.get("source_timestamp") or now, channel, message)
            for channel, inbox in self._inboxes.items()
            for message, facts in inbox.take()
        ]
        if self.failure or not self._inboxes:
            return
        try:
            for moment, channel, message in sorted(arrived, key=itemgetter(0)):
                self._bag.write(channel, moment, message)
            if last:
                self._close()
            else:
                self._bag.flush()
        except JobError as error:
            self.failure = str(error)
            self.get_logger().error(self.failure)

    def _close(self) -> None:
        self._bag.close()
        try:
            write_text(
                self._bag.folder / LAYOUT,
                bag_layout(LAYOUT_TEMPLATE, self.get_namespace(), self._bag.file.name),
            )
        except InputError as error:
            self.get_logger().warning(f"the bag is whole, but has no layout: {error}")
