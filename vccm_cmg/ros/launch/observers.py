"""The launch arguments `record`, `rviz` and `plotjuggler`. A missing program gives only a hint."""

import atexit
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Sequence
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
from vccm_cmg.ros.transport.bag_topics import BAG_TOPICS
from vccm_cmg.ros.transport.topics import MONITOR_DESCRIPTION, ROBOT_DESCRIPTION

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


class RvizView(NamedTuple):
    """What rviz is to show: its configuration file, and the text of the plant's URDF."""

    config: Path
    urdf: str


def watchers(namespace: str, folder: Path | None, rviz: RvizView | None, plotjuggler: bool) -> list[Any]:
    """Return the monitor, and the recorder and viewers that were asked for. None of them ends the launch."""
    namespace = namespace.rstrip("/")
    actions: list[Any] = [_node("vccm_cmg", "monitor", namespace)]
    if folder:
        actions += _recorder(folder, namespace)
    if rviz:
        actions += _rviz(rviz, namespace)
    if plotjuggler:
        actions += _plotjuggler(namespace)
    return actions


def bag_folder(record: str, namespace: str) -> Path | None:
    """Return the new folder that the argument `record` asks for."""
    if record.lower() in ("true", "yes", "on", "1"):
        name = f"vccm{namespace.replace('/', '_').rstrip('_')}_{time.strftime('%Y-%m-%d_%H-%M-%S')}"
        return new_bag_folder(_unused(name))
    return None if record.lower() in ("false", "no", "off", "0") else new_bag_folder(record)


def rosbag2_command(folder: Path, namespace: str, scratch: Path, mcap: bool) -> list[str]:
    """Return a command that Humble and later all take: they differ on lists of topics, but not on --regex."""
    names = {topic: topic if topic.startswith("/") else f"{namespace}/{topic}" for topic in BAG_TOPICS}
    qos = {
        names[topic]: {
            "history": "keep_last",
            "depth": depth,
            "reliability": "reliable",
            "durability": "transient_local" if latched else "volatile",
        }
        for topic, (_, latched, depth) in BAG_TOPICS.items()
    }
    (overrides := scratch / "qos.yaml").write_text(yaml.safe_dump(qos))
    (chunks := scratch / "mcap.yaml").write_text(yaml.safe_dump(_MCAP_OPTIONS))
    storage = (
        ["mcap", "--storage-config-file", str(chunks)]
        if mcap
        else ["sqlite3", "--storage-preset-profile", "resilient"]
    )
    return [
        *("ros2", "bag", "record", "--output", str(folder), "--storage", *storage),
        *("--regex", f"^({'|'.join(names.values())})$", "--qos-profile-overrides-path", str(overrides)),
    ]


def _recorder(folder: Path, namespace: str) -> list[Any]:
    if not (_installed("ros2bag") and shutil.which("ros2")):
        hint = "`ros2 bag` is not installed, so this package's own recorder writes the bag"
        return [LogInfo(msg=hint), _node("vccm_cmg", "recorder", namespace, folder=str(folder))]

    def take_over(event: Any, context: LaunchContext) -> list[Any] | None:
        if context.is_shutdown or not event.returncode:
            return None
        rest = _unused(str(folder))
        hint = f"`ros2 bag record` failed, so this package's own recorder goes on in {rest}"
        return [LogInfo(msg=hint), _node("vccm_cmg", "recorder", namespace, folder=rest)]

    command = rosbag2_command(folder, namespace, _scratch(), _installed("rosbag2_storage_mcap"))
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


def _plotjuggler(namespace: str) -> list[Any]:
    if not (_installed("plotjuggler", "plotjuggler") and _installed("plotjuggler_ros")):
        return [_hint("PlotJuggler is not installed, so the experiment runs without it", "plotjuggler_ros")]
    (layout := _scratch() / LAYOUT).write_text(streaming_layout(LAYOUT_TEMPLATE, namespace), encoding="utf-8")
    program = Path(get_package_prefix("plotjuggler"), "lib", "plotjuggler", "plotjuggler")
    return [ExecuteProcess(cmd=[str(program), "--layout", str(layout)], output="screen")]


def _installed(package: str, program: str = "") -> bool:
    try:
        prefix = get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return not program or bool(shutil.which(program, path=Path(prefix, "lib", package)))


def _hint(problem: str, package: str) -> LogInfo:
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
    return Node(
        package=package,
        executable=program,
        namespace=namespace or None,
        arguments=list(arguments),
        parameters=[{k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}]
        if parameters
        else None,
        remappings=[*_OWN_TF, *remappings],
        output="screen",
    )


def _unused(name: str) -> str:
    names = (name + (f"_{k}" if k > 1 else "") for k in itertools.count(1))
    return next(each for each in names if not os.path.lexists(each))


def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="vccm_cmg_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
