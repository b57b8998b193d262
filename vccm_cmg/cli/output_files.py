"""The files that one command writes, for either kind of plant, and what it tells the user about them."""

from collections.abc import Callable
from pathlib import Path

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.tables.writers import Renamed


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
