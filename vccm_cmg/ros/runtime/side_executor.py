"""Serve a few of a node's entities on demand, through rclpy's public executor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor

_PASSES = 2  # after a callback, an executor's next pass only finishes its last look; the second looks anew


class Unscheduled(ReentrantCallbackGroup):
    """The session's executor does not serve what is in this group."""

    def can_execute(self, entity: object) -> bool:
        return False


@dataclass(eq=False)  # an executor keeps its nodes in a set
class _Selection:
    """Stands in for a node, of which an executor reads only the lists of entities."""

    subscriptions: Sequence[Any]
    timers: Sequence[Any]
    clients: Sequence[Any]
    services = guards = waitables = ()


class SideExecutor:
    """An executor for just these entities. It may be used from inside a callback of another executor."""

    def __init__(
        self,
        context: Any,
        subscriptions: Sequence[Any] = (),
        timers: Sequence[Any] = (),
        clients: Sequence[Any] = (),
    ) -> None:
        self._entities = [*subscriptions, *timers, *clients]
        self._always_free = ReentrantCallbackGroup()
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(_Selection(subscriptions, timers, clients))

    def spin_once(self, seconds: float = 0.0) -> None:
        """Run at most one callback, waiting at most this long for it.

        The entities leave their callback groups meanwhile, which are `Unscheduled` or in use by the caller.
        """
        groups = [entity.callback_group for entity in self._entities]
        for entity in self._entities:
            entity.callback_group = self._always_free
        try:
            self._executor.spin_once(seconds)
        finally:
            for entity, group in zip(self._entities, groups, strict=True):
                entity.callback_group = group

    def spin_until(self, done: Callable[[], object]) -> None:
        """Without waiting, look for the one callback that makes `done()` true, and run it if it is ready."""
        for _ in range(_PASSES):
            if not done():
                self.spin_once()

    def close(self) -> None:
        self._executor.shutdown(0)
