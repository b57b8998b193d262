"""A run or a tube as a CSV file or a MATLAB file."""

from collections.abc import Mapping

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

_ROWS = 10_000


def write_csv(path: PathLike, table: GyroscopeRun | GyroscopeTube) -> None:
    """Write its columns in SI units and to full precision."""
    write_csv_columns(path, table.columns())


def write_csv_columns(path: PathLike, columns: Mapping[str, Array]) -> None:
    with replacing(path) as stream:
        stream.write(",".join(columns).encode() + b"\n")
        for first in range(0, len(columns["t"]), _ROWS):
            rows = np.column_stack([column[first : first + _ROWS] for column in columns.values()]).tolist()
            stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())


def write_mat(path: PathLike, table: GyroscopeRun | GyroscopeTube) -> None:
    """Write the CSV file's columns as column vectors, and a few facts beside them (format 5)."""
    keys = ("proved", "until") if isinstance(table, GyroscopeTube) else ("cost", "outcome")
    facts = {"controller": table.experiment.law, **{key: getattr(table, key) for key in keys}}
    write_mat_columns(path, {**table.columns(), **facts})


def write_mat_columns(path: PathLike, columns: Mapping[str, object]) -> None:
    from scipy.io import savemat  # slow to import, and seldom asked for

    with replacing(path) as stream:
        savemat(stream, dict(columns), oned_as="column")
