"""Rig files."""

from vccm_cmg.errors import InputError
from vccm_cmg.files.settings import Document
from vccm_cmg.files.text import PathLike
from vccm_cmg.gyroscope.model import Model
from vccm_cmg.gyroscope.rig import Rig


def load_rig(path: PathLike) -> Rig:
    return Document.read(path).parse(Rig)


def include_rig(document: Document) -> None:
    """Replace the path under a document's key `rig` with that file's rig."""
    if isinstance(written := document.data.get("rig"), str):
        try:
            document.data["rig"] = load_rig(document.path(written))
        except InputError as error:
            raise InputError(f"{document.locate(('rig',))}rig: {error}") from None


class Gyroscope(Model):
    """The gyroscope's equations of motion, with the paper's parameters unless a rig file gives others."""

    @classmethod
    def from_file(cls, path: PathLike) -> "Gyroscope":
        """Read a rig file.

        Raises:
            InputError: naming the file, the line and the key.
        """
        return cls(load_rig(path))
