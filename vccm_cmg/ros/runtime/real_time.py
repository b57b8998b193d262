"""The parameters `priority`, `lock_memory` and `cpu` of the nodes in a real-time loop."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO, ClassVar

from vccm_cmg import priority
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.parameters import REAL_TIME

_BELOW = {"plant": 0, "controller": 2, "reference": 4}
"""How far each node's loop runs below `priority`. Its middleware's threads run at the same level: one lower,
and the loop would interrupt the thread that wakes it, only to wait for that thread's locks."""
_REMEDY = {
    "real-time priority": "add the line `USER - rtprio 99` to /etc/security/limits.conf and log in again "
    "(in Docker: --cap-add=sys_nice --ulimit rtprio=99)",
    "locked memory": "add the line `USER - memlock unlimited` to /etc/security/limits.conf and log in again "
    "(in Docker: --ulimit memlock=-1)",
    "the chosen core": "set cpu to a core that this process may use",
}


class RealTime:
    """Declares the parameters, and gives the loop's thread what they ask for.

    Nothing changes until `take`, so that loading and compiling have no priority.

    Args:
        role: "plant", "controller" or "reference".

    Attributes:
        level: the priority that the node's loop has now; 0 for none.
        warning: what was refused, and how to grant it.
    """

    _owner: ClassVar["RealTime | None"] = None  # nodes in one process share a thread; the first one sets it

    def __init__(self, node: BaseNode, role: str) -> None:
        self._node = node
        self.level = 0
        self.warning = ""
        asked = node.declare_count("priority", priority.DEFAULT, REAL_TIME["priority"], 0, 99)
        self._wanted = max(asked - _BELOW[role], 1) if asked else 0
        self._lock = node.declare_flag("lock_memory", False, REAL_TIME["lock_memory"])
        self._core = node.declare_count("cpu", -1, REAL_TIME["cpu"], -1, (os.cpu_count() or 1) - 1)
        self._awake: BinaryIO | None = None
        self._may_stay_awake = True
        node.on_destroy += [self.give_up, lambda: self.stay_awake(False)]

    def take(self) -> None:
        """Apply the parameters to this thread, unless that is done already. A refusal costs one warning."""
        if RealTime._owner:
            return
        RealTime._owner = self
        refusals = []
        steps: list[tuple[str, bool, Callable[[], None]]] = [
            ("locked memory", self._lock, priority.lock_memory),
            ("the chosen core", self._core >= 0, lambda: priority.set_core(self._core)),
            ("real-time priority", True, lambda: self._set(self._wanted)),
        ]
        for what, wanted, step in steps:
            try:
                if wanted:
                    step()
            except OSError as error:
                refusals.append(f"going on without {what} ({error.strerror}). To have it, {_REMEDY[what]}")
        if refusals and not self.warning:
            self.warning = "; ".join(refusals)
            self._node.get_logger().warning(self.warning)

    def stay_awake(self, wanted: bool) -> None:
        """Keep the cores from sleeping between ticks, or let them again. Only a loop with priority does."""
        if self._awake and not wanted:
            self._awake.close()
            self._awake = None
        elif (
            wanted and self._may_stay_awake and not self._awake and RealTime._owner and RealTime._owner.level
        ):
            try:
                self._awake = priority.keep_cores_awake()
            except OSError as error:
                self._may_stay_awake = False
                self._node.get_logger().info(
                    f"idle cores may sleep, which can delay ticks ({priority.WAKE_LATENCY}: {error.strerror})"
                )

    def give_up(self) -> None:
        """Go back to the ordinary priority, until the next `take`."""
        if RealTime._owner is self:
            RealTime._owner = None
            self._set(0)

    def _set(self, level: int) -> None:
        """Give this priority to the calling thread, and to the middleware's."""
        if level != self.level:
            priority.set_priority(level)
            self.level = level
            for thread in BaseNode.middleware_threads & priority.threads():  # every message passes them
                with suppress(ProcessLookupError):
                    priority.set_priority(level, thread)
