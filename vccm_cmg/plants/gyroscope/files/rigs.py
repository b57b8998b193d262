"""Rig files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.file_kinds import refuse_other_kind
from vccm_cmg.plants.gyroscope.model.rig import Rig

Source = PathLike | Mapping[str, Any] | Document


def load_rig(path: PathLike) -> Rig:
    document = Document.read(path)
    refuse_other_kind(document, "rig file")
    return document.parse(Rig)


def open_with_rig(kind: str, source: Source) -> Document:
    """Open one of the "designs" or "scenarios", with the path under its key `rig` replaced by that rig."""
    singular = kind.removesuffix("s")
    if isinstance(source, Document):
        document = source
    elif isinstance(source, Mapping):
        document = Document(singular, Path(), dict(source))
    else:
        document = Document.read(find(kind, source))
    refuse_other_kind(document, singular)
    if isinstance(written := document.data.get("rig"), str):
        try:
            document.data["rig"] = load_rig(document.path(written))
        except InputError as error:
            raise InputError(f"{document.locate(('rig',))}rig: {error}") from None
    return document
