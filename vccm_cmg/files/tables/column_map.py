"""Which column of a file holds which signal: by its heading, or as a column map says."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import Document
from vccm_cmg.files.tables.headings import Column, kind_of, signal_in, split, units_of
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import KeyProblemError, Number, Schema, Whole, suggestion

LOGGED = ("t", *SIGNALS, *(f"{name}_ref" for name in SIGNALS))
RAW_UNITS = ("v", "counts")
"""Units that only a map's `scale` turns into SI."""


def _sign(value: int) -> int:
    if abs(value) != 1:
        raise ValueError(f"expected 1 or -1, found {value}; give any other factor as scale")
    return value


def _text(value: Any) -> Any:
    return str(value).strip() if isinstance(value, (str, int, float)) else value


Text = Annotated[str, BeforeValidator(_text)]


class Source(Schema):
    """One signal is sign·scale·(its column, in `unit`) + offset, and at most `limit` in size."""

    column: Text
    unit: Text = ""
    scale: Number | None = None
    sign: Annotated[Whole, AfterValidator(_sign)] = 1
    offset: Text = "0"
    limit: Text | None = None

    @property
    def number(self) -> int | None:
        """The column's number, from 1, unless it is given by its heading."""
        return int(self.column) if self.column.isascii() and self.column.isdigit() else None

    def check(self, name: str) -> None:
        """In a validator, refuse what does not fit the signal `name`."""
        kind, unit = kind_of(name), self.unit.lower()
        if self.number == 0 or self.column.startswith("-"):
            raise KeyProblemError("columns are counted from 1", name, "column")
        if self.scale == 0:
            raise KeyProblemError("must not be zero", name, "scale")
        if unit in RAW_UNITS and self.scale is None:
            raise KeyProblemError(f"{self.unit} needs a scale, which turns it into SI units", name, "unit")
        if unit and unit not in (*RAW_UNITS, *units_of(kind)):
            raise KeyProblemError(
                f"use {', '.join(units_of(kind))}, or V or counts with a scale", name, "unit"
            )
        for key, text in (("offset", self.offset), ("limit", self.limit)):
            try:
                value = 1.0 if text is None else parse_quantity(text, kind)
            except ValueError as error:
                raise KeyProblemError(str(error), name, key) from None
            if key == "limit" and value <= 0:
                raise KeyProblemError("must be above zero", name, key)
            if text and value and text[-1].isdigit() and unit and units_of(kind).get(unit) != 1:
                raise KeyProblemError(f"write its unit too, as the column's is {self.unit}", name, key)

    def convert(self, name: str, values: Array) -> Array:
        """Apply all but the unit."""
        limit = np.inf if self.limit is None else parse_quantity(self.limit, kind_of(name))
        shifted = self.sign * (self.scale or 1.0) * values + parse_quantity(self.offset, kind_of(name))
        return np.clip(shifted, -limit, limit)


def _short_form(value: Any) -> Any:
    return {"column": value} if isinstance(value, (str, int)) else value


class ColumnMap(Schema):
    """The keys of a column map; docs/logs.md explains them."""

    description: str = ""
    columns: dict[str, Annotated[Source, BeforeValidator(_short_form)]]

    @model_validator(mode="after")
    def _consistent(self) -> "ColumnMap":
        for name, source in self.columns.items():
            if name not in LOGGED:
                raise KeyProblemError(f"unknown signal; {suggestion(name, LOGGED)}", "columns", name)
            try:
                source.check(name)
            except KeyProblemError as error:
                raise KeyProblemError(str(error), "columns", *error.key) from None
        return self


def load_column_map(path: PathLike) -> ColumnMap:
    return Document.read(path).parse(ColumnMap)


def places(cells: Sequence[str], source: Source) -> list[int]:
    """Return the columns that have the heading which `source` names, with or without their unit."""
    whole = [k for k, cell in enumerate(cells) if cell.lstrip("#% ").lower() == source.column.lower()]
    name, unit = split(source.column)
    return whole or [k for k, cell in enumerate(cells) if not unit and split(cell)[0] == name]


def select(
    cells: Sequence[str], signals: Collection[str], sources: Mapping[str, Source]
) -> tuple[list[Column], list[str]]:
    """Return the columns of the signals, and the headings of the other columns. `sources` come first.

    Raises:
        ValueError: with the likely fix.
    """
    found: dict[str, Column] = {}
    for name, source in sources.items():
        named = [source.number - 1] if source.number else places(cells, source)
        if len(named) != 1 or named[0] >= len(cells):
            has = f"{len(named) or 'no'} such columns; {suggestion(source.column, filter(None, cells))}"
            has = f"{len(cells)} columns" if source.number else has
            raise ValueError(
                f"the column map takes {name} from column {source.column}, but the file has {has}"
            )
        stated = split(cells[named[0]])[1]
        fits = source.scale is None or stated.lower() in units_of(kind_of(name))
        unit = source.unit or (stated if fits and not stated.isdigit() else "")
        found[name] = Column(name, named[0], "" if unit.lower() in RAW_UNITS and source.scale else unit)
    taken, skipped = {column.place for column in found.values()}, []
    plain_first = sorted(enumerate(cells), key=lambda each: split(each[1])[0] not in signals)
    for place, cell in (each for each in plain_first if each[0] not in taken and any(split(each[1]))):
        name, unit = signal_in(cell, signals)
        if name in signals and name not in found:
            found[name] = Column(name, place, unit)
        elif name in signals and name not in sources and (name != "t" or split(cell)[0] == "t"):
            raise ValueError(f"the column {name} is repeated; keep one")
        else:
            skipped.append(cell)
    for name, _, unit in found.values():
        if unit and unit.lower() not in units_of(kind_of(name)):
            fix = "; a column map can scale it" * (unit.lower() in RAW_UNITS)
            allowed = ", ".join(units_of(kind_of(name))).replace("a, ma", "A, mA") or "none"
            raise ValueError(f"{name} cannot have the unit {unit!r}; use {allowed}{fix}")
    return sorted(found.values(), key=lambda column: column.place), skipped
