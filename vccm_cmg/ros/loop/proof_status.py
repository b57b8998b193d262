"""The latched topic `proof_status`: its sender in the plant's node, and its readers in the others."""

import math

from vccm_cmg.msg import ProofStatus
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.transport import topics


class ProofStatusSender:
    """Publishes a first status at once. For each later one, fill in `status` and call `send`."""

    def __init__(self, node: BaseNode, verdict: str, required: bool = False) -> None:
        self.status = ProofStatus(required=required, verdict=verdict, room=math.nan, left_at=math.nan)
        self._send = node.create_sender(ProofStatus, topics.PROOF_STATUS, topics.LATCHED)
        self.send()

    def send(self) -> None:
        topics.stamp(self.status)
        self._send(self.status)


class ProofRequirement:
    """Tells the controller and the reference node whether the bridge runs under `proof: require`."""

    def __init__(self, node: BaseNode) -> None:
        self._statuses = PolledSubscription(node, ProofStatus, topics.PROOF_STATUS, topics.LATCHED)
        self._required = False

    @property
    def in_force(self) -> bool:
        if status := self._statuses.newest():
            self._required = status.required
        return self._required
