"""Words, numbers and tables, as the terminal, a figure and a page all show them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vccm_cmg.core.signals import Signal

if TYPE_CHECKING:
    import rich.table


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are text. The first cell of each row names the row."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __rich__(self) -> "rich.table.Table":
        """Return the table as the library rich prints it on a terminal."""
        from rich import box, table, text

        shown = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index, name in enumerate(self.header):
            heading = text.Text(printable(name))
            shown.add_column(heading, justify="left" if index == 0 else "right", overflow="fold")
        for row in self.rows:
            shown.add_row(*(text.Text(printable(cell)) for cell in row))
        return shown


def printable(text: object) -> str:
    """Replace what no page, picture or terminal can show: control codes, and bytes of a broken file name."""
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))


def shortened(text: str, longest: int) -> str:
    """Cut a text that is too long at its start, as the end of a path says the most."""
    if len(text) <= longest:
        return text
    kept = longest - len("…")
    return f"…{text[-kept:]}"


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, but write thousands out: 1234, and not 1.23e+03."""
    needs_exponent = abs(value) >= 10**digits - 0.5
    return f"{value:.0f}" if needs_exponent and abs(value) < 1e7 else f"{value:.{digits}g}"


def with_unit(text: str, signal: Signal) -> str:
    """Add the signal's unit, if it is known: "q2 error (rad)"."""
    return f"{text} ({signal.unit})" if signal.unit else text


def numbered(names: Sequence[str]) -> list[str]:
    """Add its place in the list to each name that repeats: a, b, a become a (1), b, a (3)."""
    counts = Counter(names)
    return [f"{name} ({place})" if counts[name] > 1 else name for place, name in enumerate(names, start=1)]


def remarks(text_by_run: Mapping[str, str]) -> list[str]:
    """Return a line for each distinct text, after the names of all the runs that it is about."""
    runs_by_text: dict[str, list[str]] = {}
    for name, text in text_by_run.items():
        runs_by_text.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in runs_by_text.items()]
