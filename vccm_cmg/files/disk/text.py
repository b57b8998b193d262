"""The one reader of every text file that a user writes, in whichever encoding it was saved."""

import codecs
import io
import logging
import stat
from collections.abc import Iterator

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.disk.paths import PathLike, user_path

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTE_ORDER_MARK, _DOS_END_OF_FILE, _NO_BREAK_SPACE = "\ufeff", "\x1a", "\xa0"
_BLOCK = 1 << 22  # characters


def read_text(path: PathLike, limit: int) -> str:
    """Read a file of at most `limit` bytes in any common encoding, with its line ends made "\\n".

    Bytes that are not Unicode are read as Windows-1252, with a warning. Keys and numbers are ASCII in
    every legacy code page, so another one can only garble free text, or give a name that is refused.

    Raises:
        InputError: naming the file, if it is missing, unreadable, too large or not text.
    """
    return "".join(read_blocks(path, limit))


def read_blocks(path: PathLike, limit: int) -> Iterator[str]:
    """Yield `read_text` in pieces of whole lines, so that a long file is never in memory at once."""
    try:
        _require_plain_file(path, limit)
        with user_path(path).open("rb") as raw:
            marked = _marked_encoding(raw.read(4096))
            raw.seek(0)
            line = 1
            with io.TextIOWrapper(raw, marked or "latin-1") as stream:  # Latin-1 keeps every byte
                while text := stream.read(_BLOCK) + stream.readline():
                    if "\0" in text:
                        raise InputError(f"{path}: is not a text file")
                    if not marked and not text.isascii():
                        text = _decode(text.encode("latin-1"), path, line)
                    line += text.count("\n")
                    yield text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE).replace(_NO_BREAK_SPACE, " ")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not whole {error.encoding} text; save it again as UTF-8") from None


def _require_plain_file(path: PathLike, limit: int) -> None:
    """Note the file as an input, and raise `InputError` unless it is a plain one of at most `limit` bytes."""
    status = user_path(path).stat()
    inputs.note(path)
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is {'a folder' if stat.S_ISDIR(status.st_mode) else 'not a plain file'}")
    if status.st_size > limit:
        raise InputError(f"{path}: has {status.st_size} bytes, above the limit of {limit}")


def _marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's start shows; None if it may be UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:  # UTF-16 with no mark: ASCII has a zero in every other byte
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, path: PathLike, line: int) -> str:
    """Decode a block that starts at `line` as UTF-8, or else with a warning as Windows-1252."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        logging.getLogger(__name__).warning(
            "%s:%d: is not UTF-8, so it is read as Windows-1252; save it as UTF-8 if its text looks wrong",
            path,
            line + data.count(b"\n", 0, error.start),
        )
        return data.decode("cp1252", errors="replace")
