"""From a file's columns to whole signals in SI units, with a note on all that was done to them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.tables.column_map import Source
from vccm_cmg.files.tables.csv_reader import read_columns
from vccm_cmg.files.tables.mat_reader import is_mat, read_mat
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, SPEEDS

_BRIDGED = 0.05  # s; over a longer gap a signal is held, as a set-point is logged only when it changes
_EPOCHS = {"ns": 1e9, "us": 1e6, "ms": 1e3}
_SLOWEST_STEP = 0.2  # s
_FASTEST_DISK, _FAST_DISK = 300.0, 100.0  # rad/s; the rig's limit is 79
_MOST_CURRENT, _HIGH_CURRENT = 100.0, 20.0  # A
_MOVED = 0.05  # rad; below it, an angle's rate of change is mostly noise
_SLIPS = {"degrees": 180 / np.pi, "rpm": 30 / np.pi, "ms": 1e3}


def log_columns(path: Path, sources: Mapping[str, Source], notes: list[str]) -> dict[str, Array]:
    """Read a text or MATLAB log. Its time then starts at zero.

    Raises:
        InputError: if it cannot be read, or its values cannot be in the units that they are taken in.
    """
    columns, stated, skipped = (read_mat if is_mat(path) else read_columns)(path, sources)
    if skipped:
        notes.append(f"Its other columns are skipped: {', '.join(skipped):.300}.")
    if len(columns["t"]) < 2:
        raise InputError("has one row, and a log needs at least two")
    for name, source in sources.items():
        columns[name] = source.convert(name, columns[name])
        stated |= {name} if source.scale else set()
    columns["t"] = _seconds(columns["t"], "t" in stated, notes)
    for name in (name for name in (*ANGLES, "q1_ref") if name in columns):
        _unwrap(name, columns[name], notes)
    columns = _filled(columns, notes)
    _check_units(columns, stated, notes)
    return columns


def _seconds(t: Array, stated: bool, notes: list[str]) -> Array:
    for unit, per_second in _EPOCHS.items():
        if not stated and 1e9 < t[0] / per_second < 4e9:
            notes.append(f"Its time has no unit, and is read as {unit} since 1970.")
            t, stated = t / per_second, True
    if not (step := float(np.median(np.diff(t)))) > 0:
        raise InputError("its time falls; check the sign and scale of t in the column map")
    if not stated and step > _SLOWEST_STEP:
        unit = "ms" if step < 200 else "us" if step < 2e5 else "ns"
        raise InputError(
            f"its time rises by {step:g} a row, too slowly for seconds; if it is in {unit}, "
            f"head the column `t ({unit})` or give the unit in a column map"
        )
    return np.round(t - t[0], 6) if t[0] > 1e9 and step > 1e-5 else t - t[0]  # a date has no more digits


def _unwrap(name: str, angle: Array, notes: list[str]) -> None:
    given = angle[known := ~np.isnan(angle)]
    if len(given) and np.ptp(given) <= 2 * np.pi + 1e-3 and (np.abs(np.diff(given)) > np.pi).any():
        angle[known] = np.unwrap(given)
        notes.append(f"{name} wraps round at each turn, and is unwrapped.")


def _filled(columns: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """Keep the rows in which an angle was read, and give every signal a value in each."""
    t, holes = columns["t"], {name: np.isnan(column) for name, column in columns.items()}
    if empty := [name for name, hole in holes.items() if hole.all()]:
        notes.append(f"Its columns for {', '.join(empty)} are empty, and skipped.")
    if not (sparse := [name for name, hole in holes.items() if hole.any() and name not in empty]):
        return {name: column for name, column in columns.items() if name not in empty}
    notes.append(
        f"Empty cells of {', '.join(sparse)} are interpolated across up to {1e3 * _BRIDGED:g} ms, "
        "and held across more."
    )
    read = ~np.all([holes[name] for name in ANGLES if name in holes] or [holes["t"]], axis=0)
    if not read.all():
        notes.append(f"Its {np.sum(~read)} rows with no angle are skipped.")
    if read.sum() < 2:
        raise InputError("has under two rows with an angle, and a log needs at least two")
    filled = {name: column[read] for name, column in columns.items() if name not in empty}
    for name in sparse:
        times, values = t[~holes[name]], columns[name][~holes[name]]
        before = np.maximum(np.searchsorted(times, t[read], "right") - 1, 0)
        short = np.append(np.diff(times), np.inf)[before] <= _BRIDGED * (1 + 1e-6)
        filled[name] = np.where(short, np.interp(t[read], times, values), values[before])
    filled["t"] = filled["t"] - filled["t"][0]
    return filled


def _check_units(columns: dict[str, Array], stated: set[str], notes: list[str]) -> None:
    """Refuse what no rig can do, and note what a rig is unlikely to."""
    t, fix = columns["t"], "head each such column like `{} ({})`, or give the unit in a column map".format
    rates = {name: np.diff(columns[name]) / np.diff(t) for name in ANGLES if name in columns}
    disk = {"q1": rates.get("q1"), "dq1": columns.get("dq1"), "dq1_ref": columns.get("dq1_ref")}
    for name, speeds in disk.items():
        if speeds is not None and name not in stated and (usual := np.median(np.abs(speeds))) > _FAST_DISK:
            like, unit = (
                ("the angles look like degrees", "deg") if name == "q1" else ("it looks like rpm", "rpm")
            )
            text = f"By {name} the disk turns at {usual:.4g} rad/s, so {like}; if so, {fix(name, unit)}"
            if usual > _FASTEST_DISK:
                raise InputError(text.replace("By", "by", 1))
            notes.append(f"{text}.")
    for angle, speed in zip(ANGLES, SPEEDS, strict=True):
        if angle in rates and speed in columns and np.ptp(columns[angle]) > _MOVED:
            _check_pair(angle, speed, rates[angle], columns[speed][1:], notes)
    for name, column in columns.items():
        size = np.abs(column)
        if name in stated:
            continue
        if name[:2] in ("q2", "q3", "q4") and size.max() > (2 if name[:2] == "q4" else 1) * np.pi:
            notes.append(
                f"{name} reaches {size.max():.3g} rad, which looks like degrees; if so, {fix(name, 'deg')}."
            )
        if name[0] == "i" and size.max() > _HIGH_CURRENT:
            text = f"{name} reaches {size.max():.3g} A, which looks like mA; if so, {fix(name, 'mA')}"
            if np.median(size) > _MOST_CURRENT:
                raise InputError(text)
            notes.append(f"{text}.")


def _check_pair(angle: str, speed: str, rate: Array, logged: Array, notes: list[str]) -> None:
    """Refuse a speed that follows its angle's rate of change, but at the scale of another unit."""
    product, sizes = rate @ logged, (np.linalg.norm(rate), np.linalg.norm(logged))
    if not abs(product) > 0.8 * sizes[0] * sizes[1] > 0:
        return
    if not 0.2 < (ratio := abs(product) / sizes[0] ** 2) < 5:
        likely = [unit for unit, slip in _SLIPS.items() if 0.7 < max(ratio, 1 / ratio) / slip < 1.4]
        raise InputError(
            f"{speed} is {ratio:.3g} times the rate at which {angle} changes, so a unit is not SI"
            f"{f' (it looks like {likely[0]})' if likely else ''}; state those of t, {angle} and {speed}"
        )
    if product < 0:
        notes.append(f"{speed} has the opposite sign to the change of {angle}.")
