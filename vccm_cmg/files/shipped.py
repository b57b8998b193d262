"""The designs, gains and scenarios that come with the package, and the rule that turns a name into a file."""

import os
from contextlib import suppress
from pathlib import Path

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.schema import choose, suggestion

_INSTALLED = Path(__file__).parent.parent / "config"
_IN_CHECKOUT = Path(__file__).resolve().parents[2] / "config"
CONFIG = _INSTALLED if _INSTALLED.is_dir() else _IN_CHECKOUT


def shipped(kind: str) -> dict[str, Path]:
    """Return the files in one folder of config/ by name; `kind` is "designs", "gains", "scenarios", ..."""
    return {path.stem: path for path in sorted((CONFIG / kind).glob("[!.]*.*"))}


def find(kind: str, name: PathLike) -> Path:
    """Return the shipped file of that name, or else the path itself. ./NAME means a file in any case.

    Raises:
        InputError: if it is neither.
    """
    if not isinstance(name, (str, os.PathLike)):
        raise InputError(f"expected a path or the name of one of the shipped {kind}, not {name!r:.60}")
    known = shipped(kind)
    if isinstance(name, str):
        with suppress(InputError):
            return known[choose(name, known)]
    path = user_path(name)
    if str(name) and os.path.exists(path):
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{name}: no such file")
    raise InputError(
        f"{str(name)!r:.200} is neither a file nor one of the shipped {kind}; {suggestion(name, known)}"
    )
