"""The top of a text table: its separator, and its header among titles and units, if it has one."""

import csv
import itertools
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from vccm_cmg.files.tables.column_map import Source, places
from vccm_cmg.files.tables.headings import is_unit, signal_in, split

_SEPARATORS = ",;\t| "
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")


class Header(NamedTuple):
    """`cells` are the headings, with their units; `line` is theirs, and `last` the last above the rows."""

    cells: list[str]
    separator: str
    line: int
    last: int


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":  # any run of blanks, but not that of `# t` or `t (s)`
        words = re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', re.sub(r"^\s*([#%])\s+", r"\1", line))
        return [word.strip('"') for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line[:80]]
    return [cell.strip() for cell in cells]


def all_numbers(cells: list[str]) -> bool:
    return any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


def find_header(top: list[str], signals: Collection[str], sources: Mapping[str, Source]) -> Header | None:
    """Return the line that names the most signals, or what precedes the rows of a map's numbered columns."""

    def known(place: tuple[int, str]) -> int:
        cells = cells_of(top[place[0]], place[1])
        if all_numbers(cells):
            return 0
        named = sum(bool(places(cells, source)) for source in sources.values() if not source.number)
        return named + sum(signal_in(cell, signals)[0] in signals for cell in cells)

    numbered = [source.number - 1 for source in sources.values() if source.number]
    if numbered and (header := _above_numbers(top, numbered)):
        return header
    index, separator = max(itertools.product(range(len(top)), _SEPARATORS), key=known)
    return _with_units(top, index, separator) if known((index, separator)) else None


def _above_numbers(top: list[str], numbered: list[int]) -> Header | None:
    """If no row is as wide as the map says, take the first of numbers, so that the error can say so."""
    rows = [(k, mark, cells_of(line, mark)) for k, line in enumerate(top) for mark in _marks(line)]
    wide = [
        row for row in rows if len(row[2]) > max(numbered) and all(_NUMBER.match(row[2][k]) for k in numbered)
    ]
    if not (found := wide or [row for row in rows if len(row[2]) > 1 and all_numbers(row[2])]):
        return None
    first, separator, cells = found[0]
    above = [k for k in range(first) if any(cells_of(top[k], separator))]
    for index in above[-2:]:
        header = _with_units(top, index, separator)
        if header.last > above[-1] and len(header.cells) >= len(cells) - (not cells[-1]):
            return header
    return Header([""] * len(cells), separator, first + 1, first)


def _marks(line: str) -> str:
    """A comma or a blank separates values only where nothing surer does; else it is a part of a number."""
    return "".join(mark for mark in "\t;|" if mark in line.strip()) or ", "


def _with_units(top: list[str], index: int, separator: str) -> Header:
    """Take in a row of units, and the rows' own separator, which `numpy.savetxt` leaves apart."""
    cells, below = cells_of(top[index], separator), next(iter(top[index + 1 :]), "")
    units = [cell.strip("()[]") for cell in cells_of(below, separator)]
    if set(units) == {"-"}:
        return Header(cells, separator, index + 1, index + 2)
    if len(units) == len(cells) and any(units) and not any(split(cell)[1] for cell in cells):
        units = ["" if unit == "-" else unit for unit in units]
        if any(map(is_unit, units)) and not any(map(_NUMBER.match, units)):
            cells = [f"{cell} ({unit})" if unit else cell for cell, unit in zip(cells, units, strict=True)]
            return Header(cells, separator, index + 1, index + 2)
    if len(units) == 1 < len(cells):
        fitting = (
            mark for mark in "\t; ," if len(row := cells_of(below, mark)) == len(cells) and all_numbers(row)
        )
        separator = next(fitting, separator) if top[index].startswith("#") else separator
    return Header(cells, separator, index + 1, index + 1)
