"""Real-time scheduling of threads, on Linux. What is refused or missing raises `OSError`."""

import ctypes
import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

DEFAULT = 50
"""The priority that ros2_control asks for too."""
WAKE_LATENCY = "/dev/cpu_dma_latency"
_CURRENT, _FUTURE, _ON_FAULT = 1, 2, 4


def set_priority(level: int, thread: int = 0) -> None:
    """Give a thread, by default this one, `SCHED_FIFO` at `level`; or with 0 the ordinary policy.

    No thread or process that it starts inherits the priority.
    """
    _require_linux()
    policy = os.SCHED_FIFO if level else os.SCHED_OTHER
    os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(level))


def permitted(level: int) -> bool:
    """Tell whether this process may have that priority, by trying it on a thread that ends at once."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(set_priority, level).exception() is None


def set_core(core: int) -> None:
    """Keep this thread on one core."""
    _require_linux()
    os.sched_setaffinity(0, {core})


def lock_memory() -> None:
    """Keep every page that this process has touched, or will, from being swapped out."""
    _require_linux()
    if ctypes.CDLL(None, use_errno=True).mlockall(_CURRENT | _FUTURE | _ON_FAULT):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def keep_cores_awake() -> BinaryIO:
    """Keep idle cores from sleeping until the returned file is closed. Waking one can take milliseconds."""
    _require_linux()
    request = Path(WAKE_LATENCY).open("r+b", buffering=0)  # noqa: SIM115
    request.write(bytes(4))  # 0 µs
    return request


def threads() -> set[int]:
    """Return the ids of this process's threads, or none where the system does not list them."""
    with suppress(OSError):
        return set(map(int, os.listdir("/proc/self/task")))  # noqa: PTH208
    return set()


def _require_linux() -> None:
    if sys.platform != "linux":
        raise OSError(errno.ENOSYS, "only Linux is supported")
