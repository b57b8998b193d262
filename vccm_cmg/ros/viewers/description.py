"""Publish the rig's URDF so that viewers get it and a ros2_control controller manager does not.

A manager that is starting takes the first URDF on `robot_description` for its own robot's, and ours has no
`ros2_control` tag, so it can die of it. A latched message reaches every later subscriber, managers too.
"""

import posixpath

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics

_BRIEFLY_LATCHED = QoSProfile(
    depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=Duration(seconds=1)
)
_PERIOD = 0.25  # s between looks at the subscribers
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # a node's name until discovery has told it


class DescriptionPublisher:
    """Publishes the URDF on two topics. On our own, `monitor/robot_description`, it is latched.

    On the usual `robot_description` it is sent to each new subscriber and expires after a second, unless that
    topic may be a manager's.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._own = node.create_publisher(String, topics.MONITOR_DESCRIPTION, topics.LATCHED)
        self._usual = node.create_publisher(String, topics.ROBOT_DESCRIPTION, _BRIEFLY_LATCHED)
        self._urdf = ""
        self._behind_ros2_control = False
        self._served: set[bytes] = set()  # the subscriptions that have been sent this URDF
        node.every(_PERIOD, self._serve)

    def publish(self, urdf: str, driver: str) -> None:
        """Publish a new URDF. `driver` is the bridge's, or empty in simulation."""
        self._urdf = urdf
        self._behind_ros2_control = driver == "ros2_control"
        self._served = set()
        self._own.publish(String(data=urdf))

    def _serve(self) -> None:
        """Send the URDF on the usual topic if that has a new subscriber, and no manager can get it."""
        if not (self._urdf and self._usual.get_subscription_count()):
            return
        subscriptions = self._node.get_subscriptions_info_by_topic(self._usual.topic_name)
        present = {bytes(each.endpoint_gid) for each in subscriptions}
        if present - self._served and not self._may_be_a_managers({each.node_name for each in subscriptions}):
            self._usual.publish(String(data=self._urdf))
            self._served = present

    def _may_be_a_managers(self, subscribers: set[str]) -> bool:
        """Tell whether the usual topic, read by the nodes of these names, may be a controller manager's."""
        if any(name == _UNNAMED or "controller_manager" in name for name in subscribers):
            return True
        publishers = self._node.get_publishers_info_by_topic(self._usual.topic_name)
        if any(each.node_name != self._node.get_name() for each in publishers):  # it is another robot's
            return True
        return self._behind_ros2_control and not self._rig_is_elsewhere()

    def _rig_is_elsewhere(self) -> bool:
        """Tell whether the bridge is known to read its joint states from outside this namespace."""
        namespace = self._node.get_namespace()
        for topic, types in self._node.get_topic_names_and_types():
            if "sensor_msgs/msg/JointState" in types and not topic.startswith(posixpath.join(namespace, "")):
                readers = self._node.get_subscriptions_info_by_topic(topic)
                if any((each.node_namespace, each.node_name) == (namespace, "plant") for each in readers):
                    return True
        return False
