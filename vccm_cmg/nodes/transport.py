"""Keep a node off Fast DDS's shared memory, so that no other program can hold it up.

There a publisher takes a lock that its subscriber also takes, and waits a second for one that has frozen.
Merely opening the port of a program that starts, such as `ros2 service call`, can take a third of a second.
Either outlasts the watchdog. A UDP send waits for nobody, and costs about the same.

No profile can turn shared memory off, because ROS 2 adds it itself when discovery is limited to this machine.
But Fast DDS goes on with UDP alone if it cannot make its segment, and a low limit on file sizes sees to that.
"""

import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

_USERS_CHOICE = (
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_BUILTIN_TRANSPORTS",
)
_LARGEST_FILE = 256 << 10  # bytes; the segment has over 512 kB
_EXPECTED = (b"Failed to create segment", b"RTPS_MSG_OUT", b"Unable to Register SHM Transport")
_PATIENCE = 0.5  # s for Fast DDS's log, which a thread of its own writes


@contextmanager
def without_shared_memory() -> Iterator[None]:
    """Make a context's first node in this block. Transports that the user has chosen are left alone."""
    fast_dds = "fastrtps" in get_rmw_implementation_identifier()
    if sys.platform != "linux" or not fast_dds or any(map(os.environ.get, _USERS_CHOICE)):
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with _failure_tidied():
        if not 0 <= before[0] <= _LARGEST_FILE:
            resource.setrlimit(resource.RLIMIT_FSIZE, (_LARGEST_FILE, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def _failure_tidied() -> Iterator[None]:
    """Drop the expected lines from standard error, and the stub of the segment that they name."""
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as stderr:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            end = time.monotonic() + _PATIENCE
            while time.monotonic() < end:
                text = os.pread(held.fileno(), _LARGEST_FILE, 0)
                if _EXPECTED[-1] in text and text.endswith(b"\n"):
                    break
                time.sleep(0.002)
            os.dup2(stderr.fileno(), 2)
            held.seek(0)
            for line in held:
                if stub := re.search(rb"Failed to create segment (fast\w+)", line):
                    Path("/dev/shm", stub[1].decode()).unlink(missing_ok=True)
                if not any(part in line for part in _EXPECTED):
                    stderr.write(line)
