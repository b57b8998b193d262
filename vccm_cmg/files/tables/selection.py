"""Which column of a file has which signal: as a column map says, or else by its heading."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vccm_cmg.arrays import Array
from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.headings import RAW_UNITS, signal_in, split_heading
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.schema import suggestion


class SelectedColumn(NamedTuple):
    """A signal's place in a row, counted from 0, and its unit; that is empty if none is stated."""

    name: str
    place: int
    unit: str


class LogColumns(NamedTuple):
    """What a reader found in a log.

    Attributes:
        values: each signal, converted if its unit is stated, and else as written. An empty cell is NaN.
        stated: the signals whose unit is stated.
        skipped: the headings of the other columns.
    """

    values: dict[str, Array]
    stated: set[str]
    skipped: list[str]


def select_columns(
    headings: Sequence[str], wanted: WantedSignals, sources: Mapping[str, ColumnSource]
) -> tuple[list[SelectedColumn], list[str]]:
    """Return the columns of the wanted signals from left to right, and the headings of the other columns.

    Raises:
        ValueError: with the likely fix.
    """
    found = {name: _mapped_column(name, source, headings, wanted) for name, source in sources.items()}
    mapped_places = {column.place for column in found.values()}

    def is_indirect(place: int) -> bool:
        return wanted.spelling(split_heading(headings[place]).name) not in wanted

    skipped = []
    for place in sorted(range(len(headings)), key=is_indirect):  # so `t` is preferred to `timestamp`
        cell = headings[place]
        written = split_heading(cell)
        if place in mapped_places or not (written.name or written.unit):
            continue
        name, unit = signal_in(cell, wanted)
        is_second_clock = name == "t" and written.name != "t"
        if name in wanted and name not in found:
            found[name] = SelectedColumn(name, place, unit)
        elif name in wanted and name not in sources and not is_second_clock:
            raise ValueError(f"the column {name} is repeated; keep one")
        else:
            skipped.append(cell)

    for name, _, unit in found.values():
        if unit and unit.lower() not in wanted.units(name):
            fix = "; a column map can scale it" if unit.lower() in RAW_UNITS else ""
            raise ValueError(f"{name} cannot have the unit {unit!r}; use {wanted.units_text(name)}{fix}")
    return sorted(found.values(), key=lambda column: column.place), skipped


def _mapped_column(
    name: str, source: ColumnSource, headings: Sequence[str], wanted: WantedSignals
) -> SelectedColumn:
    """Return the one column that a column map gives for the signal `name`, or raise `ValueError`."""
    places = [source.number - 1] if source.number else source.places(headings)
    if len(places) != 1 or places[0] >= len(headings):
        if source.number:
            has = f"{len(headings)} columns"
        else:
            has = f"{len(places) or 'no'} such columns; {suggestion(source.column, filter(None, headings))}"
        raise ValueError(f"the column map takes {name} from column {source.column}, but the file has {has}")
    place = places[0]

    unit = source.unit
    if not unit:
        in_heading = split_heading(headings[place]).unit
        is_index = in_heading.isdigit()  # as in `position[2]`
        left_to_scale = source.scale is not None and in_heading.lower() not in wanted.units(name)
        unit = "" if is_index or left_to_scale else in_heading
    if source.scale and unit.lower() in RAW_UNITS:
        unit = ""  # the scale converts it
    return SelectedColumn(name, place, unit)
