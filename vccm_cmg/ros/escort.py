"""End a program of someone else's, such as rosbag2 or a viewer, once its launcher and the plants have gone.

Our own nodes see to that themselves. For each other program this module runs as a small process beside it.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

from vccm_cmg.ros.launcher import ProcessIdentity, as_launcher, find_launcher

_POLL_PERIOD = 0.2  # s
_LINGER = 0.5  # s for a recorder to take the plant's last state
_GRACE = 5.0  # s after each signal, as `ros2 launch` gives


def escort(pid: int) -> None:
    """Have the process `pid`, and its children, end after this process and its plants have."""
    if environment := as_launcher():
        subprocess.Popen(
            [sys.executable, "-m", __name__, str(pid), ProcessIdentity.of(pid).started],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # a terminal's signals are for the launcher and the program
            env={**os.environ, **environment},
        )


def _serve(program: ProcessIdentity) -> None:
    launcher = find_launcher()
    assert launcher, "`escort` names one"
    while launcher.alive or launcher.has_plants:
        if not program.alive:
            return
        time.sleep(_POLL_PERIOD)
    time.sleep(_LINGER)
    family = [program, *program.descendants()] if program.alive else []  # a prefix may stand before it
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        for member in family:
            with suppress(OSError):
                if member.alive:
                    os.kill(member.pid, number)
        end = time.monotonic() + _GRACE
        while any(member.alive for member in family) and time.monotonic() < end:
            time.sleep(_POLL_PERIOD)


if __name__ == "__main__":
    _serve(ProcessIdentity(int(sys.argv[1]), sys.argv[2]))
