"""Write a run or a tube of any plant as a CSV file or a MATLAB file."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.columns import distinct_names
from vccm_cmg.core.run import Run
from vccm_cmg.core.tube import Tube
from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.tables.matlab_names import matlab_name

Renamed = dict[str, str]
"""The columns that could not have their usual names: the name in the file, and what the column means."""

_ROWS_AT_ONCE = 10_000  # the text of a whole long run would fill the memory


def write_csv(path: PathLike, record: Run | Tube) -> Renamed:
    """Write the record's `columns()`, in SI units."""
    columns = record.columns()
    with replacing(path) as stream:
        put_csv(stream, columns)
    return _renamed(list(columns), record.described_columns())


def write_mat(path: PathLike, record: Run | Tube) -> Renamed:
    """Write the record's `facts()` and its columns.

    A fact keeps its name, so a state called `outcome` becomes `outcome_2`.
    """
    facts = [(name, f"the {name}", value) for name, value in record.facts().items()]
    variables: list[tuple[str, str, object]] = [*facts, *record.described_columns()]
    names = distinct_names([usual for usual, _, _ in variables], matlab_name)
    with replacing(path) as stream:
        put_mat(stream, {name: value for name, (_, _, value) in zip(names, variables, strict=True)})
    return _renamed(names, variables)


def put_csv(stream: BinaryIO, columns: Mapping[str, Array]) -> None:
    """Write a line of the columns' names, and under it their numbers to full precision."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)  # which quotes a name that has a comma
    stream.write(header.getvalue().encode())
    length = max(map(len, columns.values()))
    for first in range(0, length, _ROWS_AT_ONCE):
        block = slice(first, first + _ROWS_AT_ONCE)
        rows = np.column_stack([values[block] for values in columns.values()]).tolist()
        stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())


def put_mat(stream: BinaryIO, variables: Mapping[str, object]) -> None:
    """Write the variables in MATLAB's format 5, with each vector as a column."""
    from scipy.io import savemat  # slow to import, and seldom asked for

    savemat(stream, dict(variables), oned_as="column")


def _renamed(names: Sequence[str], columns: Sequence[tuple[str, str, object]]) -> Renamed:
    """Compare the `names` in a file with those of the `columns`, each (usual name, meaning, values)."""
    return {name: meaning for name, (usual, meaning, _) in zip(names, columns, strict=True) if name != usual}
