"""The one way in for every text file that a user writes."""

import codecs
import logging
import os
import stat
from pathlib import Path

from vccm_cmg.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, limit: int) -> str:
    """Read a file of at most `limit` bytes in any common encoding, with its line ends made "\\n".

    Bytes that are not Unicode are read as Windows-1252, with a warning. Keys and numbers are ASCII in
    every legacy code page, so another one can only garble free text, or give a name that is refused.

    Raises:
        InputError: naming the file, if it is missing, unreadable, too large or not text.
    """
    try:
        facts = Path(path).stat()
        if not stat.S_ISREG(facts.st_mode):
            raise InputError(
                f"{path}: is {'a folder' if stat.S_ISDIR(facts.st_mode) else 'not a plain file'}"
            )
        if facts.st_size > limit:
            raise InputError(f"{path}: has {facts.st_size} bytes, above the limit of {limit}")
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not whole {error.encoding} text; save it again as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _decode(data: bytes, path: PathLike) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 4:  # UTF-16 with no mark: ASCII has a zero in every other byte
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        logging.getLogger(__name__).warning(
            "%s:%d: is not UTF-8, so it is read as Windows-1252; save it as UTF-8 if its text looks wrong",
            path,
            data.count(b"\n", 0, error.start) + 1,
        )
        return data.decode("cp1252", errors="replace")
