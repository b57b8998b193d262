"""From a file's columns to whole signals in SI units, with a note on all that was done to them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.errors import InputError
from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.csv_reader import read_csv_log
from vccm_cmg.files.tables.mat_reader import is_mat, read_mat_log
from vccm_cmg.plants.gyroscope.files.columns import LOGGED
from vccm_cmg.plants.gyroscope.model.signals import ANGLES
from vccm_cmg.plants.gyroscope.recording.log_units import check_units

# In s. Over a longer gap a signal keeps its last value, as a set-point is logged only when it changes.
_LONGEST_INTERPOLATED = 0.05
_SLOWEST_STEP = 0.2  # s
_COUNTS_PER_SECOND = {"ns": 1e9, "us": 1e6, "ms": 1e3}
_EARLIEST_DATE, _LATEST_DATE = 1e9, 4e9  # s since 1970: the years 2001 and 2096


def log_columns(path: Path, sources: Mapping[str, ColumnSource], notes: list[str]) -> dict[str, Array]:
    """Read a text or MATLAB log, and add to `notes`. Its time then starts at zero.

    Raises:
        InputError: if it cannot be read, or its values cannot be in the units that they are taken in.
    """
    read = read_mat_log if is_mat(path) else read_csv_log
    columns, stated, skipped = read(path, LOGGED, sources)
    if skipped:
        notes.append(f"Its other columns are skipped: {', '.join(skipped):.300}.")
    if len(columns["t"]) < 2:
        raise InputError("has one row, and a log needs at least two")
    for name, source in sources.items():
        columns[name] = source.convert(columns[name], LOGGED.kind(name))
        if source.scale:
            stated.add(name)
    columns["t"] = _seconds_from_start(columns["t"], "t" in stated, notes)
    for name in (*ANGLES, "q1_ref"):
        if name in columns:
            _unwrap(name, columns[name], notes)
    columns = _without_empty_cells(columns, notes)
    check_units(columns, stated, notes)
    return columns


def _seconds_from_start(t: Array, unit_is_known: bool, notes: list[str]) -> Array:
    """Return the time since the first row. With no unit it must be in seconds, or plainly a date."""
    for unit, per_second in _COUNTS_PER_SECOND.items():
        if not unit_is_known and _EARLIEST_DATE < t[0] / per_second < _LATEST_DATE:
            notes.append(f"Its time has no unit, and is read as {unit} since 1970.")
            t = t / per_second
            unit_is_known = True
    step = float(np.median(np.diff(t)))
    if not step > 0:
        raise InputError("its time falls; check the sign and scale of t in the column map")
    if not unit_is_known and step > _SLOWEST_STEP:
        unit = next((unit for unit in ("ms", "us") if step < _SLOWEST_STEP * _COUNTS_PER_SECOND[unit]), "ns")
        raise InputError(
            f"its time rises by {step:g} a row, too slowly for seconds; if it is in {unit}, "
            f"head the column `t ({unit})` or give the unit in a column map"
        )
    if t[0] > _EARLIEST_DATE and step > 1e-5:
        return np.round(t - t[0], 6)  # a date in floating point has no more digits
    return t - t[0]


def _unwrap(name: str, angle: Array, notes: list[str]) -> None:
    """Unwrap an angle in place, if it stays within one turn and jumps by more than half of one."""
    known = ~np.isnan(angle)
    given = angle[known]
    if len(given) and np.ptp(given) <= 2 * np.pi + 1e-3 and (np.abs(np.diff(given)) > np.pi).any():
        angle[known] = np.unwrap(given)
        notes.append(f"{name} wraps round at each turn, and is unwrapped.")


def _without_empty_cells(columns: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """Drop empty columns, keep the rows in which an angle was read, and give every signal a value in each."""
    t = columns["t"]
    holes = {name: np.isnan(column) for name, column in columns.items()}
    if empty := [name for name in columns if holes[name].all()]:
        notes.append(f"Its columns for {', '.join(empty)} are empty, and skipped.")
        columns = {name: column for name, column in columns.items() if name not in empty}
    sparse = [name for name in columns if holes[name].any()]
    if not sparse:
        return columns
    notes.append(
        f"Empty cells of {', '.join(sparse)} are interpolated across up to "
        f"{1e3 * _LONGEST_INTERPOLATED:g} ms, and held across more."
    )

    kept = _rows_with_an_angle(holes)
    if not kept.all():
        notes.append(f"Its {np.sum(~kept)} rows with no angle are skipped.")
    if kept.sum() < 2:
        raise InputError("has under two rows with an angle, and a log needs at least two")
    filled = {name: column[kept] for name, column in columns.items()}
    for name in sparse:
        given = ~holes[name]
        filled[name] = _resampled(t[given], columns[name][given], t[kept])
    filled["t"] = filled["t"] - filled["t"][0]
    return filled


def _rows_with_an_angle(holes: Mapping[str, Mask]) -> Mask:
    """Tell the rows in which any angle has a value. If the log has no column for one, that is all rows."""
    angle_holes = [holes[name] for name in ANGLES if name in holes]
    return ~np.all(angle_holes, axis=0) if angle_holes else ~holes["t"]


def _resampled(times: Array, values: Array, wanted_times: Array) -> Array:
    """Return a signal at other times: interpolated across short gaps, and its last value across long ones."""
    before = np.maximum(np.searchsorted(times, wanted_times, "right") - 1, 0)
    gap_after = np.append(np.diff(times), np.inf)
    is_short = gap_after[before] <= _LONGEST_INTERPOLATED * (1 + 1e-6)
    return np.where(is_short, np.interp(wanted_times, times, values), values[before])
