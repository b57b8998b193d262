"""Read a recording of any kind. None of this needs ROS."""

import os

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.plants.gyroscope.files.columns import ColumnMap
from vccm_cmg.plants.gyroscope.recording.bag_runs import read_runs
from vccm_cmg.plants.gyroscope.recording.csv_log import read_log
from vccm_cmg.plants.gyroscope.recording.fallback import Fallback
from vccm_cmg.plants.gyroscope.recording.log_columns import log_columns
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.recording.bags.reader import Bag, is_bag


def load_recording(
    path: PathLike,
    scenario: str | None = None,
    gains: str | None = None,
    controller: str | None = None,
    *,
    columns: ColumnMap | None = None,
    judged: bool = True,
) -> list[RecordedRun]:
    """Return the runs, at least one, in a bag folder, a single .mcap or .db3 file, or a text or MAT log.

    `scenario`, `gains` and `controller` say what ran, for a recording that does not describe itself. A log
    whose tracking is not to be `judged` needs neither all its references nor all its currents.

    Raises:
        InputError: naming the path. For a bag with no states it lists the topics that are there.
    """
    source = user_path(path)
    fallback = Fallback(scenario, gains, controller)
    if not str(path) or not os.path.exists(source):
        raise InputError(f"{path}: no such file or folder")
    try:
        if not is_bag(source):
            remarks: list[str] = []
            signals = log_columns(source, columns.columns if columns else {}, remarks)
            return [read_log(signals, source, fallback, remarks, judged)]
        with Bag(source) as bag:
            recorded_runs = read_runs(bag, bag.path.resolve().name, fallback)
            for recorded in recorded_runs:
                recorded.notes.extend(f"The file {text}." for text in bag.damage())
            return recorded_runs
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except KeyError as error:
        raise InputError(f"{path}: its messages have no field {error}") from None
    except ValueError as error:
        names_the_file = str(error).startswith((f"{source}:", f"{source}{os.sep}"))
        raise InputError(str(error) if names_the_file else f"{path}: {error}") from None
