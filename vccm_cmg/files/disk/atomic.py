"""The one way in which files are written: each is replaced whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.disk.paths import PathLike, user_path


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Give a stream that takes the place of `path` once the block ends well. Missing folders are made.

    Raises:
        InputError: naming the file, if it cannot be written.
    """
    inputs.spare(path)
    target = Path(os.path.realpath(user_path(path)))
    if target.exists() and not target.is_file():
        raise InputError(
            f"{path}: cannot be written: it is {'a folder' if target.is_dir() else 'not a plain file'}"
        )
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Replace `path` with UTF-8 text."""
    with replacing(path) as stream:
        stream.write(text.encode())
