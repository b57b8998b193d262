"""The options with which `identify` and `report` read recordings."""

import argparse
import math
from pathlib import Path

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.plants.file_kinds import PLANT_COMMANDS, is_plant_file
from vccm_cmg.plants.gyroscope.files.columns import load_column_map
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.recording.window import window
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.recording.bags.reader import is_bag


def _seconds(text: str) -> float:
    """Read an option's time, which may have a unit."""
    try:
        return parse_quantity(text, "time")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--columns", metavar="MAP", help="a YAML file that says which column of a log holds which signal")
    add("--from", dest="start", metavar="T", type=_seconds, help="use what follows this many seconds")
    add("--to", dest="stop", metavar="T", type=_seconds, help="and what precedes this many")


def _is_bag(path: str) -> bool:
    try:
        return is_bag(user_path(path))
    except OSError:
        return False  # reading it will say what is wrong


def read(
    path: str, arguments: argparse.Namespace, *told: str | None, judged: bool = True
) -> list[RecordedRun]:
    """Return the runs of one recording, cut to the window of --from and --to.

    Args:
        told: the scenario, gains and law that the user says ran, as `load_recording` takes them.
        judged: whether its tracking is to be judged, for which a log needs its references and currents.
    """
    start = 0.0 if arguments.start is None else arguments.start
    stop = math.inf if arguments.stop is None else arguments.stop
    if not 0 <= start < stop:
        raise InputError("--from must be zero or more, and --to must come after it")
    if Path(path).suffix.lower() in (".yaml", ".yml") and not _is_bag(path) and is_plant_file(path):
        raise InputError(f"{path}: is a plant file, not a recording of the gyroscope; {PLANT_COMMANDS}")
    if arguments.columns is not None and all(map(_is_bag, arguments.recordings)):
        raise InputError(f"--columns is for a text or MAT log, but {path} is a bag, which names its signals")
    columns = None if arguments.columns is None else load_column_map(arguments.columns)
    runs = load_recording(path, *told, columns=columns, judged=judged)
    if (start, stop) == (0, math.inf):
        return runs
    windows = [window(recorded, start, stop) for recorded in runs]
    cut = [part for part in windows if part]
    if not cut:
        end = max(recorded.states["time"].max() for recorded in runs)
        raise InputError(
            f"{path}: has no samples in that window; counted from its start, it ends at {end:g} s"
        )
    return cut
