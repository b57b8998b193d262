"""A reader that falls behind must cost the loop nothing but that reader's messages."""

from rclpy.qos import QoSProfile

from vccm_cmg.composition.loop import private_session
from vccm_cmg.msg import Command
from vccm_cmg.ros.loop import wire
from vccm_cmg.ros.loop.bag_topics import BAG_TOPICS
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics


def command(tick):
    return wire.encode_command(wire.CommandFields(1, tick, 1, [0] * 4, 0, b""))


def test_a_recorder_that_is_held_up_drops_its_oldest_and_refuses_nothing(ros_domain):
    depth = BAG_TOPICS["command"].depth
    with private_session() as session:
        node = session.add(BaseNode, "both")
        inbox = PolledSubscription(node, Command, "command", QoSProfile(depth=depth), raw=True)
        send = node.create_sender(Command, "command", topics.SEND)
        session.spin(lambda: send(command(0)) or inbox.newest(), 60)
        for tick in range(1, depth + 101):
            send(command(tick))
        assert [wire.decode_command(data).tick for data, _ in inbox.take()] == [*range(101, depth + 101)]


def test_a_message_that_the_middleware_refuses_is_a_warning(ros_domain, monkeypatch):
    with private_session() as session:
        node, warnings = session.add(BaseNode, "sender"), []
        monkeypatch.setattr(node.get_logger(), "warning", lambda text, **_: warnings.append(text))
        send = node.create_sender(Command, "command", topics.SEND)
        session.context.try_shutdown()
        send(command(1))
    assert "a message on command was lost" in warnings[0]
