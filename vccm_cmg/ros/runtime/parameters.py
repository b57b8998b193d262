"""The settings that the nodes, the launch files and `vccm-cmg run` share. Reading them needs no ROS."""

import json
import re
from collections.abc import Mapping

from vccm_cmg.errors import InputError

LOCKSTEP = "Wait for each command, so that the run equals the offline one. Otherwise run in real time."
REAL_TIME = {
    "priority": "The SCHED_FIFO priority of a loop in real time, 1 to 99; 0 asks for none.",
    "lock_memory": "Keep the memory of a loop in real time from being swapped out.",
    "cpu": "The core for the node's loop, or in a launch file the plant's; -1 for any.",
}
LOOP = "topics: the controller node answers each state. local: the bridge runs the controller's law itself."
OUTPUT_FOLDER = "The only folder that the synthesis service writes to."
SIM_TIME = "use_sim_time"


def sim_time_refusal(how_to_lockstep: str) -> str:
    """Say why `use_sim_time` must be false. The way to ask for lockstep depends on who refuses."""
    return (
        f"{SIM_TIME} must be false: these nodes do not follow /clock, as the loop and its watchdog keep "
        f"the machine's own time. To simulate faster than real time, {how_to_lockstep}"
    )


def checked_namespace(namespace: str) -> str:
    """Return a ROS namespace as an absolute name, or empty if it is."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII) or len(namespace) > 200:
        raise InputError(f"namespace {namespace!r:.80} is not a ROS name; write it like lab/rig_1")
    return f"/{namespace.strip('/')}" if namespace else ""


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    """Return the words `-p name:=value` that give a node these parameters.

    All text is quoted. Through launch_ros's `parameters`, a file named 123E5 would arrive as a number.
    """
    words = []
    for name, value in parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return words
