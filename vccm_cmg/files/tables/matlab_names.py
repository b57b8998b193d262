"""A signal's name, spelled so that MATLAB takes it as the name of a variable."""

import re
import unicodedata

_LONGEST = 63
_KEPT_ENDING = 15  # letters at the end of a name that is too long; enough for _ref and a number
_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent "
    "return spmd switch try while"
)


def matlab_name(name: str) -> str:
    """Spell a name as MATLAB allows: θ is theta, and `end` is xend. One that is too long loses its middle."""
    text = re.sub(r"[^A-Za-z0-9_]", lambda found: _in_ascii(found.group()), name)
    if not text[0].isalpha() or text in _KEYWORDS.split():
        text = f"x{text}"
    if len(text) > _LONGEST:
        return text[: _LONGEST - _KEPT_ENDING] + text[-_KEPT_ENDING:]
    return text


def _in_ascii(character: str) -> str:
    """Return a Greek letter's name, and for any other character its code, such as u00e9."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(character, ""))
    if not greek:
        return f"u{ord(character):04x}"
    case, letter = greek.groups()
    word = letter.lower().replace("lamda", "lambda")  # Unicode's spelling
    return word if case == "SMALL" else word.capitalize()
