"""A path as a user gives it."""

import os
from pathlib import Path

from vccm_cmg.errors import InputError

PathLike = str | os.PathLike[str]


def user_path(name: PathLike) -> Path:
    """Return the path with ~ expanded. No shell does that in a file, a parameter or `--option=~/name`.

    Raises:
        InputError: if no file can have this name.
    """
    if not isinstance(name, (str, os.PathLike)) or "\0" in str(name):
        raise InputError(f"expected a path, not {name!r:.60}")
    return Path(os.path.expanduser(name))
