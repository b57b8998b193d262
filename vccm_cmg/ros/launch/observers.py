"""The launch arguments `record`, `rviz` and `plotjuggler`. A missing program gives only a hint."""

import atexit
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchContext
from launch.actions import ExecuteProcess, LogInfo
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from vccm_cmg.recording.bags.writer import new_bag_folder
from vccm_cmg.recording.plotjuggler import LAYOUT, streaming_layout
from vccm_cmg.ros.transport.topics import MONITOR_DESCRIPTION, ROBOT_DESCRIPTION, BagTopic

_MCAP_OPTIONS = {
    "chunkSize": 32_768,  # rosbag2 keeps a chunk in memory until it is full: this is 0.15 s at 500 Hz
    "noChunkCRC": False,  # by default it leaves out the checksums
}
_OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]  # two rigs have frames of the same names
# A controller manager would take our URDF for its robot's.
_OWN_DESCRIPTION = [(ROBOT_DESCRIPTION, MONITOR_DESCRIPTION)]

WATCHING = {
    "record": ("false", "true records a bag in a new folder named after the time. Or name the folder."),
    "rviz": ("false", "Show the rig, the reference pose and the region status in rviz2."),
    "plotjuggler": ("false", "Plot tracking, currents and the loop's health in PlotJuggler."),
}


class BagRequest(NamedTuple):
    """The new folder for a bag, and its topics: in the plant's namespace, unless they begin with a slash."""

    folder: Path
    topics: Mapping[str, BagTopic]


class RvizView(NamedTuple):
    """What rviz is to show: its configuration file, and the text of the plant's URDF."""

    config: Path
    urdf: str


def watchers(namespace: str, bag: BagRequest | None, rviz: RvizView | None, layout: Path | None) -> list[Any]:
    """Return the monitor, and the recorder and viewers that were asked for. None of them ends the launch.

    Args:
        layout: the template of PlotJuggler's layout, if that program is wanted.
    """
    namespace = namespace.rstrip("/")
    actions: list[Any] = [_node("vccm_cmg", "monitor", namespace)]
    if bag:
        actions += _recorder(bag, namespace)
    if rviz:
        actions += _rviz(rviz, namespace)
    if layout:
        actions += _plotjuggler(layout, namespace)
    return actions


def bag_folder(record: str, namespace: str) -> Path | None:
    """Return the new folder that the argument `record` asks for."""
    if record.lower() in ("true", "yes", "on", "1"):
        name = f"vccm{namespace.replace('/', '_').rstrip('_')}_{time.strftime('%Y-%m-%d_%H-%M-%S')}"
        return new_bag_folder(_unused(name))
    return None if record.lower() in ("false", "no", "off", "0") else new_bag_folder(record)


def rosbag2_command(bag: BagRequest, namespace: str, scratch: Path, mcap: bool) -> list[str]:
    """Return the command `ros2 bag record`, and write the files of options that it names into `scratch`.

    Humble and later all take it: they differ on lists of topics, but not on --regex.
    """
    qos = {}  # by each topic's full name
    for name, topic in bag.topics.items():
        full_name = name if name.startswith("/") else f"{namespace}/{name}"
        qos[full_name] = {
            "history": "keep_last",
            "depth": topic.depth,
            "reliability": "reliable",
            "durability": "transient_local" if topic.latched else "volatile",
        }
    qos_file, mcap_file = scratch / "qos.yaml", scratch / "mcap.yaml"
    qos_file.write_text(yaml.safe_dump(qos))
    mcap_file.write_text(yaml.safe_dump(_MCAP_OPTIONS))
    command = ["ros2", "bag", "record", "--output", str(bag.folder)]
    if mcap:
        command += ["--storage", "mcap", "--storage-config-file", str(mcap_file)]
    else:
        command += ["--storage", "sqlite3", "--storage-preset-profile", "resilient"]
    return [*command, "--regex", f"^({'|'.join(qos)})$", "--qos-profile-overrides-path", str(qos_file)]


def _recorder(bag: BagRequest, namespace: str) -> list[Any]:
    """Return rosbag2, with this package's own recorder in its place if it is missing or fails."""
    if not (_installed("ros2bag") and shutil.which("ros2")):
        hint = "`ros2 bag` is not installed, so this package's own recorder writes the bag"
        return [LogInfo(msg=hint), _node("vccm_cmg", "recorder", namespace, folder=str(bag.folder))]

    def take_over(event: Any, context: LaunchContext) -> list[Any] | None:
        if context.is_shutdown or not event.returncode:
            return None
        rest = _unused(str(bag.folder))
        hint = f"`ros2 bag record` failed, so this package's own recorder goes on in {rest}"
        return [LogInfo(msg=hint), _node("vccm_cmg", "recorder", namespace, folder=rest)]

    command = rosbag2_command(bag, namespace, _scratch(), _installed("rosbag2_storage_mcap"))
    return [ExecuteProcess(cmd=command, name="rosbag2", output="screen", on_exit=take_over)]


def _rviz(view: RvizView, namespace: str) -> list[Any]:
    """Return rviz and the node that poses its model, or a hint in place of what is not installed."""
    if not _installed("rviz2", "rviz2"):
        return [_hint("rviz2 is not installed, so the experiment runs without it", "rviz2")]
    viewer = _node("rviz2", "rviz2", namespace, "-d", str(view.config))
    poser = "robot_state_publisher"
    if not _installed(poser, poser):
        return [viewer, _hint(f"{poser} is not installed, so rviz shows the rig as an outline", poser)]
    settings: dict[str, Any] = {"robot_description": view.urdf, "publish_frequency": 100.0}
    return [viewer, _node(poser, poser, namespace, remappings=_OWN_DESCRIPTION, **settings)]


def _plotjuggler(template: Path, namespace: str) -> list[Any]:
    if not (_installed("plotjuggler", "plotjuggler") and _installed("plotjuggler_ros")):
        return [_hint("PlotJuggler is not installed, so the experiment runs without it", "plotjuggler_ros")]
    layout = _scratch() / LAYOUT
    layout.write_text(streaming_layout(template, namespace), encoding="utf-8")
    program = Path(get_package_prefix("plotjuggler"), "lib", "plotjuggler", "plotjuggler")
    return [ExecuteProcess(cmd=[str(program), "--layout", str(layout)], output="screen")]


def _installed(package: str, program: str = "") -> bool:
    """Tell whether a ROS package is there, with this program if one is named."""
    try:
        prefix = get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return not program or bool(shutil.which(program, path=Path(prefix, "lib", package)))


def _hint(problem: str, package: str) -> LogInfo:
    """Return a log line that says how to install a ROS package."""
    distribution = os.environ.get("ROS_DISTRO") or "<distribution>"
    return LogInfo(msg=f"{problem}; on Ubuntu: apt install ros-{distribution}-{package.replace('_', '-')}")


def _node(
    package: str,
    program: str,
    namespace: str,
    *arguments: str,
    remappings: Sequence[tuple[str, str]] = (),
    **parameters: Any,
) -> Node:
    """Return a node with transforms of its own. Each parameter keeps its Python type."""
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in parameters.items()}
    return Node(
        package=package,
        executable=program,
        namespace=namespace or None,
        arguments=list(arguments),
        parameters=[typed] if typed else None,
        remappings=[*_OWN_TF, *remappings],
        output="screen",
    )


def _unused(name: str) -> str:
    """Return the first of `name`, `name_2`, `name_3` and so on that no file has."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if not os.path.lexists(each))


def _scratch() -> Path:
    """Return a new folder, which is removed when the launch ends."""
    folder = tempfile.mkdtemp(prefix="vccm_cmg_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
