"""Keep a command from writing over a file that it has read, whichever option or key named either."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike, user_path

_READ: ContextVar[set[str] | None] = ContextVar("read", default=None)


@contextmanager
def protected() -> Iterator[None]:
    """Within this block, a file that was read cannot be replaced. Outside one, as in a script, it can."""
    token = _READ.set(set())
    try:
        yield
    finally:
        _READ.reset(token)


def note(path: PathLike) -> None:
    """Remember that `path` is an input, if this is within `protected`."""
    if (read := _READ.get()) is not None:
        read.add(os.path.realpath(user_path(path)))


def spare(path: PathLike) -> None:
    """Raise `InputError` if `path` is an input."""
    if os.path.realpath(user_path(path)) in (_READ.get() or ()):
        raise InputError(f"{path}: is an input too; name another file for the output")
