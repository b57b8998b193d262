"""Names for the columns of a file, such that no two are the same and the format takes each."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import count

_MATLAB_LENGTH = 63
_MATLAB_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent "
    "return spmd switch try while"
)


def distinct(wanted: Sequence[str], spelled: Callable[[str], str] = str) -> list[str]:
    """Return a name for each that is `wanted`, as it is `spelled`, with _2, _3 and so on where it is taken.

    A name that needs no other spelling keeps it. Among equals the first does.
    """
    names: dict[int, str] = {}
    for k, name in enumerate(wanted):
        if spelled(name) == name and name not in names.values():
            names[k] = name
    for k, name in enumerate(wanted):
        endings = ("" if number == 1 else f"_{number}" for number in count(1))
        while k not in names:
            if (candidate := spelled(name + next(endings))) not in names.values():
                names[k] = candidate
    return [names[k] for k in range(len(wanted))]


def matlab_name(name: str) -> str:
    """Spell a name as MATLAB allows: θ is theta. One that is too long loses its middle."""
    text = re.sub(r"[^A-Za-z0-9_]", lambda found: _in_ascii(found[0]), name)
    if not text[0].isalpha() or text in _MATLAB_KEYWORDS.split():
        text = f"x{text}"
    ending = 15  # keeps _ref and a number
    return text if len(text) <= _MATLAB_LENGTH else text[: _MATLAB_LENGTH - ending] + text[-ending:]


def _in_ascii(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(character, ""))
    if not greek:
        return f"u{ord(character):04x}"
    word = greek[2].lower().replace("lamda", "lambda")  # Unicode's spelling
    return word if greek[1] == "SMALL" else word.capitalize()
