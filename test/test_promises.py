"""What a release has offered is still there. Gain files and the first bag have their own tests."""

import importlib.util
from pathlib import Path

import public_interface
import pytest
import yaml

from vccm_cmg.files.settings import plain
from vccm_cmg.plants.gyroscope.files.columns import load_column_map
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.hardware import load_config
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.replay import replay

RELEASED = Path(__file__).parent / "released"
PARTS = {
    "python": ("python",),
    "commands": ("command", "shipped"),
    "messages": ("message",),
    "nodes": ("node",),
    "launch": ("launch",),
}


@pytest.mark.parametrize("part", PARTS)
def test_every_released_name_and_argument_is_still_there(part, ros_domain):
    if part == "launch" and not importlib.util.find_spec("launch_ros"):
        pytest.skip("the ROS 2 wheels lack launch and launch_ros; source a ROS 2 to run this")
    promised = {
        line for line in (RELEASED / "interface.txt").read_text().splitlines() if line.startswith(PARTS[part])
    }
    assert promised
    assert promised - set(getattr(public_interface, part)()) == set()


def part_of(read, written):
    """Return what was read, without the keys that the file leaves to their defaults."""
    if isinstance(written, dict):
        return {key: part_of(read[key], value) for key, value in written.items()}
    return [part_of(*pair) for pair in zip(read, written, strict=True)] if isinstance(written, list) else read


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("v1/rig", load_rig),
        ("v1/design", load_design),
        ("v1/scenario", load_scenario),
        ("v1/hardware", load_config),
        ("v2/rig", load_rig),
        ("v2/hardware", load_config),
        ("v2/ros2_control", load_config),
        ("v2/columns", load_column_map),
    ],
)
def test_released_settings_open_with_every_value(name, load):
    path = RELEASED / f"settings_{name}.yaml"
    written = yaml.safe_load(path.read_text())
    assert part_of(plain(load(path)), written) == written


def test_a_bag_of_the_second_release_opens_and_replays():
    (recorded,) = load_recording(RELEASED / "bag_a518c7f")
    assert (recorded.experiment.gains_name, recorded.notes, recorded.run.outcome) == ("om2_wide", [], "done")
    again = replay(recorded)
    assert (again.compared, again.differing) == (21, 0)
