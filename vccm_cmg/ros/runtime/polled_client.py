"""A service client for code that runs every tick, and so can neither wait nor count on an executor."""

from typing import Any

from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.side_executor import SideExecutor, Unscheduled


class PolledClient:
    """Call `ask`, and then `take` until it has given the response. It uses only rclpy's public interfaces.

    Attributes:
        service: the service's full name.
    """

    def __init__(self, node: BaseNode, kind: type, service: str) -> None:
        self.service: str = node.resolve_service_name(service)
        self._client = node.create_client(kind, service, callback_group=Unscheduled())
        self._executor = SideExecutor(node.context, clients=[self._client])
        self._pending: list[Any] = []
        node.on_destroy.append(self._executor.close)

    def ready(self) -> bool:
        """Tell whether a server is there."""
        return bool(self._client.service_is_ready())

    def ask(self, request: Any) -> None:
        """Send a request. Earlier ones may still be answered."""
        self._pending.append(self._client.call_async(request))

    def take(self) -> list[Any]:
        """Return the responses that have arrived, oldest first. With no request open, this costs nothing.

        A request that is older than an answered one counts as lost.
        """
        responses = []
        while self._pending:
            self._executor.spin_until(self._any_answered)
            if not self._any_answered():
                break
            while not (future := self._pending.pop(0)).done():
                self._client.remove_pending_request(future)
            responses.append(future.result())
        return responses

    def _any_answered(self) -> bool:
        return any(future.done() for future in self._pending)
