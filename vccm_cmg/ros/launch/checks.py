"""What a launch file refuses before it starts any process, besides the values of its own arguments."""

import os
import sys
from collections.abc import Collection
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from launch import LaunchContext
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from vccm_cmg.background import Background
from vccm_cmg.errors import InputError
from vccm_cmg.ros.runtime.namespace_claim import require_free_namespace, require_free_on_this_host
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.parameters import SIM_TIME, sim_time_refusal
from vccm_cmg.ros.runtime.session import Session
from vccm_cmg.ros.transport.reach import choose_transport
from vccm_cmg.schema import suggestion

_READ_BY_LAUNCH = (
    "launch-prefix",
    "launch-prefix-filter",
    "emulate_tty",
    "sigterm_timeout",
    "sigkill_timeout",
    "ros_namespace",
)
_PATIENCE = 60.0  # s for a child process to load ROS and listen to the other hosts


def refuse_sim_time(context: LaunchContext) -> None:
    """Refuse the launch argument, and the actions `SetParameter` and `SetUseSimTime` of an including file."""
    configurations = context.launch_configurations
    set_for_all = configurations.get("global_params", [])  # pairs of a name and a value, and file names
    parameters: dict[str, object] = dict(each for each in set_for_all if isinstance(each, tuple))
    asked = [configurations.get(SIM_TIME, False), parameters.get(SIM_TIME, False)]
    if adapter := getattr(context.locals, "ros_adapter", None):  # launch's own node, if anything has made it
        asked.append(adapter.ros_node.get_parameter(SIM_TIME).value)
    if any(str(value).lower() not in ("false", "0") for value in asked):
        raise InputError(sim_time_refusal("use sim.launch.py with lockstep:=true"))


def refuse_unknown_arguments(context: LaunchContext, known: Collection[str]) -> None:
    """Refuse a misspelt argument, which `ros2 launch` would drop without a word, and run the default.

    A file that includes ours has arguments of its own, so then nothing is refused.
    """
    if not _named_on_the_command_line(getattr(context.locals, "current_launch_file_path", "")):
        return
    for word in context.argv:
        name = word.partition(":=")[0]
        if name not in (*known, *_READ_BY_LAUNCH, SIM_TIME):
            raise InputError(f"unknown launch argument {name!r}; {suggestion(name, known)}")


def refuse_a_second_plant(context: LaunchContext, namespace: str) -> None:
    """Refuse a namespace that has a plant already.

    Our plant would refuse too, but by then our controller could have ended the other's run in a fault.
    """
    pushed = context.launch_configurations.get("ros_namespace")
    namespace = make_namespace_absolute(prefix_namespace(pushed, namespace.lstrip("/") or None)) or "/"
    if (domain := os.environ.get("ROS_DOMAIN_ID") or "0").isdecimal():  # the nodes refuse any other
        require_free_on_this_host(int(domain), namespace)
    if choose_transport().exposure:
        with closing(Background(_ask_the_other_hosts, namespace, niceness=0)) as child:
            child.answer(_PATIENCE)


def _ask_the_other_hosts(namespace: str) -> None:
    """Refuse a namespace that has a plant on another host.

    This needs a process of its own, as Fast DDS reads a profile only for a process's first node.
    """
    with Session(["--ros-args", "-r", f"__ns:={namespace}", "--disable-external-lib-logs"]) as session:
        require_free_namespace(session.add(BaseNode, "launch_check", start_parameter_services=False))


def _named_on_the_command_line(launch_file: str) -> bool:
    """Tell whether the user has launched this file itself, and not one that includes it."""
    by_package = ("vccm_cmg", Path(launch_file).name) in pairwise(sys.argv)
    by_path = os.path.realpath(launch_file) in map(os.path.realpath, sys.argv[1:])
    return by_package or by_path
