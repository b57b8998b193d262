"""Tell the kinds of file that commands take from each other, without loading what reads them."""

import os

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import shipped

PLANT_COMMANDS = "only synthesize, certify, simulate and export take one"

_TELLING_KEYS = {
    "plant file": [{"states", "inputs"}],
    "gain file": [{"format", "checksum"}],
    "scenario": [{"mode", "reference"}],
    "design": [{"mode", "embedding"}, {"mode", "objective"}, {"mode", "state_weights"}],
}
"""A file is of a kind if it has all the keys of one of these sets."""
_USES = {
    "plant file": PLANT_COMMANDS,
    "gain file": "give it to certify or export, or as --gains",
    "scenario": "run it with `vccm-cmg simulate`",
    "design": "make gains from it with `vccm-cmg synthesize`",
}


def refuse_other_kind(document: Document, wanted: str) -> None:
    """Raise `InputError` if this is plainly not the "scenario", "design" or "rig file" that is `wanted`.

    Its schema would refuse it too, but only by naming the first key that it does not know.
    """
    keys = document.data.keys()
    kinds = [kind for kind, key_sets in _TELLING_KEYS.items() if any(keys >= each for each in key_sets)]
    if kinds and wanted not in kinds:
        raise InputError(
            f"{document.name}: is a {kinds[0]}, not a {wanted} of the gyroscope; {_USES[kinds[0]]}"
        )


def is_plant_file(name: PathLike) -> bool:
    """Tell by its keys whether a file gives a plant's equations.

    Raises:
        InputError: for a YAML file that cannot be read, as no other kind could take it either.
    """
    path = user_path(name)
    is_file = os.path.exists(path) and path.is_file()
    if not is_file or path.suffix.lower() == ".json" or name in shipped("scenarios"):
        return False
    try:
        keys = Document.read(name).data
    except InputError:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise
        return False
    return any(key in keys for key in ("states", "dynamics", "mechanics"))
