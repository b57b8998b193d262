"""The files that one command writes, for either kind of plant, and what it tells the user about them."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.tables.writers import Renamed, write_csv, write_mat


class DataFormat(NamedTuple):
    """A format for the numbers of a run or a tube. The help of its option ends with `purpose`."""

    write: Callable[..., Renamed]
    purpose: str


DATA_FORMATS = {"csv": DataFormat(write_csv, "to this file"), "mat": DataFormat(write_mat, "for MATLAB")}
"""By the name of its option. Every command that writes a run or a tube offers them all."""


def data_files(arguments: argparse.Namespace) -> list[tuple[Path, Callable[..., Renamed]]]:
    """Return each file that an option of `DATA_FORMATS` names, with its writer."""
    names = {option: getattr(arguments, option) for option in DATA_FORMATS}
    return [(Path(name), DATA_FORMATS[option].write) for option, name in names.items() if name]


class OutputFiles:
    """Writes files one by one. One that fails does not stop the others, so a long run is not lost.

    Attributes:
        renamed: by file, the columns that could not have their usual names. Other files are left out.
    """

    def __init__(self) -> None:
        self.renamed: dict[str, Renamed] = {}
        self._written: list[Path] = []
        self._problems: list[str] = []

    def write(self, name: PathLike, writer: Callable[..., Renamed | None], *content: object) -> None:
        """Call `writer(path, *content)`. If that fails, `finish` will say so."""
        path = Path(name)
        if any(path.resolve() == earlier.resolve() for earlier in self._written):
            self._problems.append(f"{path}: is named for two outputs, and holds the first")
            return
        try:
            renamed = writer(path, *content)
        except InputError as error:
            self._problems.append(str(error))
            return
        self._written.append(path)
        if renamed:
            self.renamed[str(path)] = renamed

    def finish(self) -> list[str]:
        """Return a line for each file.

        Raises:
            InputError: naming each file that could not be written.
        """
        if self._problems:
            raise InputError("; ".join(self._problems))
        return [self._line(path) for path in self._written]

    def _line(self, path: Path) -> str:
        changes = [f"{meaning} as {name}" for name, meaning in self.renamed.get(str(path), {}).items()]
        return f"Wrote {path}, with {', '.join(changes)}" if changes else f"Wrote {path}"
