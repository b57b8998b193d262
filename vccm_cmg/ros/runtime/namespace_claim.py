"""Let a namespace have one plant only: a bridge, or a simulated gyroscope.

Two would both answer `arm` and `stop`, and the controller would mix their states. On one host the kernel
decides which is first. A plant that other hosts can reach also asks them, on a latched topic.
"""

import os
import socket
import time

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from vccm_cmg.errors import InputError
from vccm_cmg.ros.runtime import host_names
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics

_CLAIMS = "_plant_claims"  # ROS's tools hide a name that starts with an underscore
_ASKS, _OWNS = "asks", "holds"  # the first word of a claim; the rest says whose it is
_LISTENING_TIME = 1.5  # s for the other hosts to find this node and answer
_EVERY_CLAIM = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def claim_namespace(node: BaseNode) -> None:
    """Make `node` the plant of its namespace, until it is destroyed or its process dies.

    Call this before the node publishes anything or opens a card.

    Raises:
        InputError: if the namespace has a plant already.
    """
    name = _host_name(node.context.get_domain_id(), node.get_namespace())
    if not (claim := host_names.take(name)):
        raise _refusal(node.get_namespace(), _on_this_host(name))
    node.on_destroy.append(claim.close)
    if _others_may_be_unseen(node):
        publisher = node.create_publisher(String, _CLAIMS, topics.LATCHED)
        own = f"process {os.getpid()} on {socket.gethostname()}, id {topics.new_id()}"
        publisher.publish(String(data=f"{_ASKS} {own}"))
        _listen_for_a_rival(node, own)
        publisher.publish(String(data=f"{_OWNS} {own}"))


def require_free_namespace(node: BaseNode) -> None:
    """Raise `InputError` if the namespace has a plant, whose run another controller would end in a fault."""
    require_free_on_this_host(node.context.get_domain_id(), node.get_namespace())
    if _others_may_be_unseen(node):
        _listen_for_a_rival(node, own="")


def require_free_on_this_host(domain: int, namespace: str) -> None:
    """The part of `require_free_namespace` that needs no node."""
    if host_names.taken(name := _host_name(domain, namespace)):
        raise _refusal(namespace, _on_this_host(name))


def _others_may_be_unseen(node: BaseNode) -> bool:
    """Tell whether there may be a plant that the names of this host do not show."""
    return bool(node.transport.exposure) or not host_names.AVAILABLE


def _listen_for_a_rival(node: BaseNode, own: str) -> None:
    """Give way to a plant that has the namespace. Of those that ask at once, the first in sort order wins.

    A plant that was killed is no rival, as only a live publisher hands over its latched message.

    Args:
        own: who this node is in its own claim; empty if it makes none.
    """
    inbox = PolledSubscription(node, String, _CLAIMS, _EVERY_CLAIM)
    time.sleep(_LISTENING_TIME)
    claims = [message.data.partition(" ") for message, _ in inbox.take()]
    node.destroy_subscription(inbox.subscription)
    for verb, _, rival in claims:
        if verb == _OWNS or rival < own:
            raise _refusal(node.get_namespace(), rival.partition(",")[0])
    if node.count_publishers(topics.STATE):
        raise _refusal(node.get_namespace(), f"it publishes {node.resolve_topic_name(topics.STATE)}")


def _host_name(domain: int, namespace: str) -> str:
    """Return the name among `host_names` that stands for this namespace."""
    return f"plant/{domain}/{host_names.digest(namespace.strip('/'))}"


def _on_this_host(name: str) -> str:
    process = host_names.owner(name)
    return f"process {process} on this host" if process else "on this host"


def _refusal(namespace: str, where: str) -> InputError:
    return InputError(
        f"the namespace {namespace or '/'} has a bridge or a simulated plant already ({where}); "
        "end that one first, or choose another namespace"
    )
