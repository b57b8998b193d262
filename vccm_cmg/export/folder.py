"""Write an export's files: all of them or none, and never over a source file that someone else wrote."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from vccm_cmg.errors import InputError
from vccm_cmg.export.sources import MARK
from vccm_cmg.files.disk.atomic import replacing


def write_files(folder: Path, sources: Mapping[str, str], data: Mapping[str, bytes]) -> list[Path]:
    """Write the `sources` and the `data`, each given by its file's name, and return their paths.

    No file is replaced until all are drafted, so that a header and its source stay a pair.

    Raises:
        InputError: if a file cannot be written, or a source of that name is no earlier export.
    """
    for name in sources:
        path = folder / name
        with suppress(OSError):  # `replacing` says what is wrong with a path
            if path.is_file() and MARK.encode() not in path.read_bytes():
                raise InputError(f"{path}: exists and is no export; choose another --name or folder")
    contents = {**{name: text.encode("ascii") for name, text in sources.items()}, **data}
    with ExitStack() as drafts:
        for name, content in contents.items():
            stream = drafts.enter_context(replacing(folder / name))
            stream.write(content)
            stream.flush()
    return [folder / name for name in contents]
