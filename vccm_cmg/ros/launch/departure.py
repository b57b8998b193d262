"""How a node ends once its launcher has gone.

1. A node that is still starting ends at once. Nothing is armed yet.
2. A plant, which is a bridge or a simulated gyroscope, makes a controlled stop and then ends.
3. Every other node waits for that. So the stop is not taken for a failure of theirs, and a bag has all of it.
"""

import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from vccm_cmg.interrupts import handle
from vccm_cmg.ros.launch.launcher import POLL_PERIOD, Launcher

DISMISSAL = "SIGUSR1"
"""This signal has a node leave in the same way. It is for a launcher that is about to end, or a user."""
_CLEAN_UP_TIME = 10  # s; nobody is left to kill a node that hangs on its way out


class LeavingPlant(Protocol):
    """What a departure needs of a plant's node."""

    @property
    def leaving(self) -> str:
        """The cause that `leave` was given; empty before."""

    @property
    def at_rest(self) -> bool:
        """Whether it may end now."""

    def leave(self, cause: str) -> None:
        """Begin a controlled stop, after which the node ends."""


class Departure:
    """Watches the launcher. With None for one, only the signal `DISMISSAL` counts."""

    def __init__(self, launcher: Launcher | None) -> None:
        self._launcher = launcher
        self._dismissed = False
        self._next_look = 0.0
        handle([DISMISSAL], self._dismiss)

    @contextmanager
    def starting(self) -> Iterator[None]:
        """End the process if the launcher goes during this block, which may load and compile for a minute."""
        started = threading.Event()

        def watch() -> None:
            while not started.wait(POLL_PERIOD):
                if cause := self._cause():
                    with suppress(OSError):
                        print(f"not starting, as {cause}", file=sys.stderr, flush=True)
                    os._exit(0)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            started.set()

    def due(self, plant: LeavingPlant | None) -> bool:
        """Tell whether to end now. Call it between ticks, with the node if that is a plant, to stop it."""
        if (now := time.monotonic()) < self._next_look:
            return False
        self._next_look = now + POLL_PERIOD
        if not (cause := self._cause()):
            return False
        _drop_unread_output()
        if plant:
            if not plant.leaving:
                plant.leave(cause)
            finished = plant.at_rest
        else:
            finished = not (self._launcher and self._launcher.has_plants)
        if finished:
            signal.alarm(_CLEAN_UP_TIME)
        return finished

    def _cause(self) -> str:
        """Say why the node is to leave; empty if it is not."""
        if self._dismissed:
            return f"a launcher that is ending, or a user, sent {DISMISSAL}"
        if self._launcher and not self._launcher.alive:
            return f"the launcher, process {self._launcher.pid}, has ended"
        return ""

    def _dismiss(self, _: str) -> None:
        self._dismissed = True


def _drop_unread_output() -> None:
    """Send to /dev/null what went to the launcher. Writing to its pipes would now raise an error."""
    streams = select.poll()
    for descriptor in (1, 2):
        streams.register(descriptor, 0)  # errors and hang-ups are reported unasked
    for descriptor, _ in streams.poll(0):
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), descriptor)
