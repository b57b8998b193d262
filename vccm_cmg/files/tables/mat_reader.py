"""A MATLAB file as the columns of a log."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.selection import LogColumns, select_columns
from vccm_cmg.files.tables.wanted import WantedSignals

_FIRST_BYTES = (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")


def is_mat(path: Path) -> bool:
    """Tell a MATLAB file by its name, or else by its first bytes."""
    with path.open("rb") as stream:
        return path.suffix.lower() == ".mat" or stream.read(len(_FIRST_BYTES[0])) in _FIRST_BYTES


def read_mat_log(path: Path, wanted: WantedSignals, sources: Mapping[str, ColumnSource]) -> LogColumns:
    """Read each vector as a column under its name, and the columns of a matrix `x` as `x1`, `x2` and so on.

    Only vectors as long as the longest count, and a column map numbers those in the file's order.

    Raises:
        ValueError: with the likely fix, but without the file's name.
    """
    vectors = dict(_vectors(_variables(path)))
    if not vectors:
        raise InputError("holds no vectors of numbers; save a table or timeseries as plain arrays")
    length = max(map(len, vectors.values()))
    longest = [name for name, vector in vectors.items() if len(vector) == length]
    shorter = [name for name in vectors if name not in longest]

    columns, skipped = select_columns([_heading(name) for name in longest], wanted, sources)
    values = {name: vectors[longest[place]] * wanted.factor(name, unit) for name, place, unit in columns}
    if "t" not in values:
        raise InputError(
            f"has no t among its longest vectors ({', '.join(longest):.200}); name it in a column map"
        )
    rises = np.diff(values["t"]) > 0
    if not rises.all():
        raise InputError(f"its time does not rise after sample {rises.argmin() + 1}")
    for name, column in values.items():
        if np.isinf(column).any():
            raise InputError(f"{name} is not finite")
    stated = {column.name for column in columns if column.unit}
    return LogColumns(values, stated, [*skipped, *shorter])


def _variables(path: Path) -> dict[str, Any]:
    """Return the file's variables by name, with each structure as a dictionary."""
    from scipy.io import loadmat  # slow to import, and seldom asked for

    inputs.note(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError("is a MAT-file of version 7.3; save it again with save(..., '-v7')") from None
    except Exception as error:  # SciPy passes on whatever its parsers meet
        raise InputError(f"is not a whole MAT-file ({error})") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _vectors(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """Yield each vector of numbers with its name, which for a structure's field is like `log.time`."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _vectors(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1:
            if value.ndim == 1:
                yield prefix + name, value.astype(np.float64)
            elif value.ndim == 2:
                row_count, column_count = value.shape  # Simulink's To File block has one row a signal
                signals = value if row_count < column_count else value.T
                stem, suffix, _ = name.partition("_ref")  # x_ref gives x1_ref, x2_ref, …
                for number, signal in enumerate(signals, 1):
                    yield f"{prefix}{stem}{number}{suffix}", signal.astype(np.float64)


def _heading(name: str) -> str:
    """Return the heading for a vector. A structure's time goes without the structure's name."""
    return name.rpartition(".")[2] if name.lower().endswith((".t", ".time")) else name
