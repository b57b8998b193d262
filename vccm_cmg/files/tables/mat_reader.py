"""A MATLAB file as the columns of a log."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.tables.column_map import LOGGED, Source, select
from vccm_cmg.files.tables.csv_reader import Columns
from vccm_cmg.files.tables.headings import kind_of, units_of


def is_mat(path: Path) -> bool:
    with path.open("rb") as stream:
        return path.suffix.lower() == ".mat" or stream.read(19) in (
            b"MATLAB 5.0 MAT-file",
            b"MATLAB 7.3 MAT-file",
        )


def read_mat(path: Path, sources: Mapping[str, Source]) -> Columns:
    """Each vector is a column under its name, and each column of a matrix `q` is `q1`, `q2` and so on.

    Only those as long as the longest count, and a column map numbers them in the file's order.
    """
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
    found = dict(_vectors({name: value for name, value in variables.items() if not name.startswith("__")}))
    if not found:
        raise InputError("holds no vectors of numbers; save a table or timeseries as plain arrays")
    length = max(map(len, found.values()))
    names = [name for name, values in found.items() if len(values) == length]
    cells = [name.rpartition(".")[2] if name.lower().endswith((".t", ".time")) else name for name in names]
    columns, skipped = select(cells, LOGGED, sources)
    values = {
        name: found[names[place]] * units_of(kind_of(name)).get(unit.lower(), 1.0)
        for name, place, unit in columns
    }
    if "t" not in values:
        raise InputError(
            f"has no t among its longest vectors ({', '.join(names):.200}); name it in a column map"
        )
    if not (rising := np.diff(values["t"]) > 0).all():
        raise InputError(f"its time does not rise after sample {rising.argmin() + 1}")
    if infinite := [name for name, column in values.items() if np.isinf(column).any()]:
        raise InputError(f"{infinite[0]} is not finite")
    shorter = [name for name in found if name not in names]
    return Columns(values, {name for name, _, unit in columns if unit}, [*skipped, *shorter])


def _vectors(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _vectors(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1:
            if value.ndim == 1:
                yield prefix + name, value.astype(np.float64)
            elif value.ndim == 2:  # Simulink's To File block has one row a signal
                stem, ref, _ = name.partition("_ref")
                for k, column in enumerate(value if len(value) < value.shape[1] else value.T, 1):
                    yield f"{prefix}{stem}{k}{ref}", column.astype(np.float64)
