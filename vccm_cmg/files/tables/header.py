"""The top of a text table: its separator, and its header among titles and units, if it has one."""

import csv
import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.headings import is_unit, signal_in, split_heading
from vccm_cmg.files.tables.wanted import WantedSignals

_SEPARATORS = ",;\t| "
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")


class Header(NamedTuple):
    """Where a table's rows begin, and what their columns are. Lines are counted from 1.

    Attributes:
        cells: the headings, with their units. They are empty if the file has none.
        separator: what separates the values of a row; " " stands for any run of blanks.
        line: the line of the headings.
        last_line: the last line above the rows, which may be a row of units.
    """

    cells: list[str]
    separator: str
    line: int
    last_line: int


class _SplitLine(NamedTuple):
    """One way to split a line, whose `place` is counted from 0."""

    place: int
    separator: str
    cells: list[str]


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes and outer blanks."""
    if separator == " ":  # any run of blanks, but not that of `# t` or `t (s)`
        line = re.sub(r"^\s*([#%])\s+", r"\1", line)
        words = re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', line)
        return [word.strip('"') for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line[:80]]
    return [cell.strip() for cell in cells]


def all_numbers(cells: list[str]) -> bool:
    """Tell whether a row has numbers, and otherwise only empty cells."""
    return any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


def find_header(top: list[str], wanted: WantedSignals, sources: Mapping[str, ColumnSource]) -> Header | None:
    """Find the header among a file's `top` lines: the line and separator that name the most signals.

    If a column map numbers its columns, the header is instead whatever stands above the first numbers.
    """
    numbered = [source.number - 1 for source in sources.values() if source.number]
    if numbered and (header := _header_above_numbers(top, numbered)):
        return header

    def signals_named(line: _SplitLine) -> int:
        if all_numbers(line.cells):
            return 0
        by_map = sum(1 for source in sources.values() if not source.number and source.places(line.cells))
        by_name = sum(1 for cell in line.cells if signal_in(cell, wanted).name in wanted)
        return by_map + by_name

    candidates = (
        _SplitLine(place, separator, cells_of(top[place], separator))
        for place, separator in itertools.product(range(len(top)), _SEPARATORS)
    )
    best = max(candidates, key=signals_named)
    return _header_at(top, best.place, best.separator) if signals_named(best) else None


def _header_above_numbers(top: list[str], numbered: list[int]) -> Header | None:
    """Return the header just above the first row of numbers, or one of empty headings if there is none."""
    first_row = _first_row(top, numbered)
    if first_row is None:
        return None
    separator, cells = first_row.separator, first_row.cells
    width = len(cells) if cells[-1] else len(cells) - 1  # a row may end with its separator
    lines_above = [k for k in range(first_row.place) if any(cells_of(top[k], separator))]
    for place in lines_above[-2:]:  # headings with a row of units, or else headings alone
        header = _header_at(top, place, separator)
        reaches_rows = header.last_line >= lines_above[-1] + 1
        if reaches_rows and len(header.cells) >= width:
            return header
    return Header([""] * len(cells), separator, line=first_row.place + 1, last_line=first_row.place)


def _first_row(top: list[str], numbered: list[int]) -> _SplitLine | None:
    """Return the first line that has numbers in the `numbered` places.

    If no line is that wide, return the first row of numbers, so that the error can give its width.
    """
    lines = [
        _SplitLine(place, separator, cells_of(text, separator))
        for place, text in enumerate(top)
        for separator in _likely_separators(text)
    ]
    for line in lines:
        if len(line.cells) > max(numbered) and all(_NUMBER.match(line.cells[k]) for k in numbered):
            return line
    return next((line for line in lines if len(line.cells) > 1 and all_numbers(line.cells)), None)


def _likely_separators(line: str) -> str:
    """Return a line's tabs, semicolons and bars, or else a comma and a blank, which a number may contain."""
    return "".join(mark for mark in "\t;|" if mark in line.strip()) or ", "


def _header_at(top: list[str], place: int, separator: str) -> Header:
    """Return the header whose headings are `top[place]`, with the row of units below them if there is one."""
    line = place + 1
    cells = cells_of(top[place], separator)
    next_line = top[place + 1] if place + 1 < len(top) else ""
    below = [cell.strip("()[]") for cell in cells_of(next_line, separator)]

    if set(below) == {"-"}:  # a row of units that states none
        return Header(cells, separator, line, line + 1)
    units = ["" if unit == "-" else unit for unit in below]
    if _are_units_of(cells, units):
        cells = [f"{cell} ({unit})" if unit else cell for cell, unit in zip(cells, units, strict=True)]
        return Header(cells, separator, line, line + 1)

    # `numpy.savetxt` writes its header as a comment, and may separate the rows' values in another way.
    if top[place].startswith("#") and len(cells) > 1 and len(below) == 1:
        for other in "\t; ,":
            row = cells_of(next_line, other)
            if len(row) == len(cells) and all_numbers(row):
                return Header(cells, other, line, line)
    return Header(cells, separator, line, line)


def _are_units_of(headings: list[str], row: list[str]) -> bool:
    """Tell whether `row` gives the units of headings that have none of their own."""
    if len(row) != len(headings) or any(split_heading(cell).unit for cell in headings):
        return False
    return any(map(is_unit, row)) and not any(map(_NUMBER.match, row))
