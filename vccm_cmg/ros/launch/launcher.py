"""The program that started a node and watches it: `ros2 launch`, `ros2 run` or `vccm-cmg run`.

A launcher that is killed tells nobody, so each node looks for itself, in Linux's /proc. Our launchers name
themselves in an environment variable. Unlike a parent's id, that passes through a launch prefix, and still
names the launcher if it has died before the node could look. A node that has no launcher, because a shell
or systemd started it, runs until it gets a signal.
"""

import os
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from vccm_cmg.ros.runtime import host_names

VARIABLE = "VCCM_CMG_LAUNCHER"
POLL_PERIOD = 0.05
"""The seconds from one look at a launcher to the next."""

_STATE, _PARENT, _START_TIME = 0, 1, 19  # among the fields of /proc/PID/stat that follow the program's name
_ROS_LAUNCHERS = ("launch", "run")


@dataclass(frozen=True)
class Launcher:
    """A process's id, and its start in clock ticks since boot, since Linux gives an id out again."""

    pid: int
    started: str

    @property
    def alive(self) -> bool:
        """False also for a process that has died, and whose parent has not yet collected its status."""
        fields = _status(self.pid)
        return bool(fields) and fields[_START_TIME] == self.started and fields[_STATE] not in "ZX"

    def enrol_plant(self) -> socket.socket:
        """Count this process among the launcher's plants, until it dies or closes what this returns."""
        claim = host_names.take(f"{self._plants}{os.getpid()}")
        assert claim, "the name has this process's id in it"
        return claim

    @property
    def has_plants(self) -> bool:
        """Whether a bridge or a simulated plant of this launcher's still runs."""
        return host_names.taken(self._plants)

    @property
    def _plants(self) -> str:
        """How the name of each of its plants begins, among `host_names`."""
        return f"launcher/{self.pid}/{self.started}/"


def as_launcher() -> dict[str, str]:
    """Return what to add to a node's environment, for this process to be its launcher."""
    if not (fields := _status(os.getpid())):
        return {}
    return {VARIABLE: f"{os.getpid()} {fields[_START_TIME]} {_pid_namespace()}"}


def find_launcher() -> Launcher | None:
    """Return this process's launcher, alive or dead; or None, if it has none that it can see.

    Without the variable, as in a launch file of the user's, it is the nearest ancestor that is `ros2 launch`
    or `ros2 run`.
    """
    if sys.platform != "linux":
        return None
    match os.environ.get(VARIABLE, "").split():
        case [pid, started, namespace] if pid.isdigit() and namespace == _pid_namespace():
            return Launcher(int(pid), started)
    ancestor = os.getppid()
    while fields := _status(ancestor):
        if _is_ros_launcher(ancestor):
            return Launcher(ancestor, fields[_START_TIME])
        ancestor = int(fields[_PARENT])
    return None


def _is_ros_launcher(pid: int) -> bool:
    with suppress(OSError):
        words = os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes()).split("\0")
        for program, verb in pairwise(words[:4]):  # Python and a flag may come first
            if Path(program).name == "ros2" and verb in _ROS_LAUNCHERS:
                return True
    return False


def _pid_namespace() -> str:
    """Return the name of this process's PID namespace.

    In a container that does not share this with the launcher, the launcher's id means nothing.
    """
    with suppress(OSError):
        return str(Path("/proc/self/ns/pid").readlink())
    return "unknown"


def _status(pid: int) -> list[str]:
    """Return the fields of /proc/PID/stat after the program's name; none, if there is no such process."""
    try:
        line = Path(f"/proc/{pid}/stat").read_bytes()
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return []
    _, _, after_name = line.rpartition(b")")  # the name is in brackets, and may contain anything
    return after_name.decode().split()
