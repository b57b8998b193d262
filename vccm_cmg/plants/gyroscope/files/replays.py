"""A replay on disk: its scenario, with the gains and the tables beside it."""

import io
import itertools
import re
from pathlib import Path

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signal
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.files.settings import plain, settings_text
from vccm_cmg.files.tables.csv_reader import read_table
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.files.tables.writers import put_csv
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.reference.table import Table
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.replay import COLUMNS, ERRORS, JITTER, LATE, LOADS
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario

_LIKE_A_COLUMN = re.compile(r"load|acc|d?q_?\d|lat|jit")
_OFF_THE_TICK = 0.01  # of a step, by which a row's time may have been rounded


def read_inputs(path: PathLike, scenario: Scenario) -> Array:
    """Read a replay's inputs, with a row for each tick and all the `COLUMNS`. One that is missing is zero.

    Raises:
        InputError: naming the file, if its rows are not the scenario's ticks, or a value is impossible.
    """
    signals = [Signal(name, unit) for name, unit in COLUMNS.items()]
    columns = read_table(path, WantedSignals(signals, lookalike=_LIKE_A_COLUMN))
    t, step = columns.pop("t"), scenario.step
    if not columns:
        raise InputError(f"{path}: has none of the columns {', '.join(COLUMNS)}")
    inputs = np.column_stack([columns.get(name, np.zeros(len(t))) for name in COLUMNS])
    locked = scenario.operating_mode.locked
    of_locked_gimbal = np.hstack([inputs[:, LOADS], inputs[:, ERRORS]])[:, locked::4]
    jitter = inputs[:, JITTER]
    wrong_rows = {
        f"needs a row for each tick, from t = 0 in steps of {step:g} s": (
            np.abs(t - scenario.times(0, len(t))) > _OFF_THE_TICK * step
        ),
        f"goes on after the scenario's duration of {scenario.duration:g} s": np.arange(len(t))
        > scenario.ticks,
        f"{scenario.mode} locks joint {locked + 1}, so its columns must be 0": of_locked_gimbal.any(axis=1),
        "late must be 0 or 1": ~np.isin(inputs[:, LATE], (0, 1)),
        "jitter must be from 0 to less than the step, and 0 in the first row": (
            (jitter < 0) | (jitter >= step) | ((t == t[0]) & (jitter != 0))
        ),
    }
    for problem, rows in wrong_rows.items():
        if rows.any():
            raise InputError(f"{path}: {problem}; see the row of t = {t[rows.argmax()]:g} s")
    return inputs


def save_replay(folder: PathLike, name: str, experiment: Experiment, comment: str, beside: str) -> Path:
    """Write an experiment with a replay into a folder that can be moved. Return the scenario's path.

    No file is replaced. If one of its names holds something else, a number is added to `name`.

    Args:
        beside: the ending of one more file of that name, which the caller is to write unless it exists.

    Raises:
        InputError: if the folder cannot be written.
    """
    folder = user_path(folder)
    for number in itertools.count(1):
        stem = name if number == 1 else f"{name}_{number}"
        scenario = folder / f"{stem}.yaml"
        files = {folder / each: content for each, content in _contents(stem, experiment, comment).items()}
        try:
            taken = [path for path in files if path.exists() or path.is_symlink()]
            is_the_same = all(path.is_file() and path.read_bytes() == files[path] for path in taken)
            if is_the_same and (scenario in taken or not scenario.with_suffix(beside).exists()):
                break
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    for path, content in files.items():
        if path not in taken:
            with replacing(path) as stream:
                stream.write(content)
    return scenario


def _contents(stem: str, experiment: Experiment, comment: str) -> dict[str, bytes]:
    """Return each file by its name. The scenario is the last, so that it never names a missing one."""
    scenario, inputs = experiment.scenario, experiment.replayed_inputs
    assert inputs is not None
    keys = plain(scenario)
    keys["gains"], keys["replay"]["inputs"] = f"{stem}_gains.json", f"{stem}_inputs.csv"
    t = scenario.times(0, len(inputs)).round(12)
    used = {name: values for name, values in zip(COLUMNS, inputs.T, strict=True) if values.any()}
    contents = {
        keys["gains"]: gains_text(experiment.gains).encode(),
        keys["replay"]["inputs"]: _csv({"t": t, **(used or {"late": inputs[:, LATE]})}),
    }
    if isinstance(table := scenario.reference, Table):  # as lists, it could pass a scenario's size limit
        keys["reference"] = {"type": "table", "file": f"{stem}_reference.csv"}
        samples = {name: np.array(values) for name, values in {"t": table.t, **table.given()}.items()}
        contents[keys["reference"]["file"]] = _csv(samples)
    return {**contents, f"{stem}.yaml": f"# {comment}\n{settings_text(keys)}".encode()}


def _csv(columns: dict[str, Array]) -> bytes:
    stream = io.BytesIO()
    put_csv(stream, columns)
    return stream.getvalue()
