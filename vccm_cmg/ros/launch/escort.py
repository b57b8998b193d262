"""End the programs of others, such as rosbag2 and the viewers, once their launcher and its plants have gone.

Our own nodes see to that themselves. For the rest this module runs as a small process beside the launcher.
It is started before them, so that there is no moment at which the launcher could die unnoticed. It knows
them, and their children, by a variable in their environment.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from vccm_cmg.ros.launch.launcher import VARIABLE, as_launcher, find_launcher

MARK = "VCCM_CMG_ENDS_WITH"
_POLL_PERIOD = 0.2  # s
_LINGER = 0.5  # s for a recorder to take the plant's last state
_GRACE = 5.0  # s after each signal, as `ros2 launch` gives


def start_escort() -> str:
    """Start the escort. Return the value of `MARK` for each program that is not to outlive this process."""
    if not (environment := as_launcher()):
        return ""
    subprocess.Popen(
        [sys.executable, "-m", __name__, str(os.getsid(0))],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # a terminal's signals are for the launcher and the programs
        env={**os.environ, **environment},
    )
    return environment[VARIABLE]


def _serve(session: int) -> None:
    """Wait until the launcher and its plants have gone, then end the marked programs, gently at first."""
    launcher = find_launcher()
    assert launcher, "`start_escort` names one"
    while launcher.alive or launcher.has_plants:
        time.sleep(_POLL_PERIOD)
    time.sleep(_LINGER)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        for pid in _marked(session):
            with suppress(OSError):
                os.kill(pid, number)
        end = time.monotonic() + _GRACE
        while _marked(session) and time.monotonic() < end:
            time.sleep(_POLL_PERIOD)


def _marked(session: int) -> list[int]:
    """Return the ids of the processes in the launcher's session that have its mark.

    A child that has left that session, as a daemon does, means to live on, and is left out.
    """
    mark = f"{MARK}={os.environ[VARIABLE]}".encode()
    found = []
    for pid in (int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit()):
        with suppress(OSError):
            if os.getsid(pid) == session and mark in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                found.append(pid)
    return found


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
