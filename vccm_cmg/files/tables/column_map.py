"""A column map's entry for one signal: which column has it, and how to convert it. See docs/logs.md."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from vccm_cmg.arrays import Array
from vccm_cmg.files.tables.headings import RAW_UNITS, split_heading
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import KeyProblemError, Number, Schema, Whole, suggestion


def _checked_sign(value: int) -> int:
    if abs(value) != 1:
        raise ValueError(f"expected 1 or -1, found {value}; give any other factor as scale")
    return value


def _as_text(value: Any) -> Any:
    return str(value).strip() if isinstance(value, (str, int, float)) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class ColumnSource(Schema):
    """One signal is sign·scale·(its column, in `unit`) + offset, and at most `limit` in size.

    `offset` and `limit` are kept as text, because the units that they may have depend on the signal.
    """

    column: Text
    unit: Text = ""
    scale: Number | None = None
    sign: Annotated[Whole, AfterValidator(_checked_sign)] = 1
    offset: Text = "0"
    limit: Text | None = None

    @property
    def number(self) -> int | None:
        """The column's number, from 1, unless it is given by its heading."""
        return int(self.column) if self.column.isascii() and self.column.isdigit() else None

    def places(self, headings: Sequence[str]) -> list[int]:
        """Return the places, from 0, of the headings that `column` names, with or without their unit."""
        exact = [k for k, cell in enumerate(headings) if cell.lstrip("#% ").lower() == self.column.lower()]
        name, unit = split_heading(self.column)
        if exact or unit:
            return exact
        return [k for k, cell in enumerate(headings) if split_heading(cell).name == name]

    def convert(self, values: Array, kind: str) -> Array:
        """Apply the sign, scale, offset and limit, for that kind of quantity. A reader applies the unit."""
        limit = np.inf if self.limit is None else parse_quantity(self.limit, kind)
        shifted = self.sign * (self.scale or 1.0) * values + parse_quantity(self.offset, kind)
        return np.clip(shifted, -limit, limit)

    def check(self, name: str, wanted: WantedSignals) -> None:
        """Raise `KeyProblemError` at the first of this entry's keys that does not fit the signal `name`."""
        unit, units = self.unit.lower(), wanted.units(name)
        if self.number == 0 or self.column.startswith("-"):
            raise KeyProblemError("columns are counted from 1", "column")
        if self.scale == 0:
            raise KeyProblemError("must not be zero", "scale")
        if unit in RAW_UNITS and unit not in units and self.scale is None:
            raise KeyProblemError(f"{self.unit} needs a scale, which turns it into SI units", "unit")
        if unit and unit not in (*RAW_UNITS, *units):
            raise KeyProblemError(f"use {', '.join(units)}, or V or counts with a scale", "unit")

        column_is_si = not unit or units.get(unit) == 1
        for key, text in (("offset", self.offset), ("limit", self.limit)):
            if text is None:
                continue
            try:
                value = parse_quantity(text, wanted.kind(name))
            except ValueError as error:
                raise KeyProblemError(str(error), key) from None
            if key == "limit" and value <= 0:
                raise KeyProblemError("must be above zero", key)
            is_bare_number = text[-1].isdigit()  # which is read as SI, though its writer may not mean that
            if value != 0 and is_bare_number and not column_is_si:
                raise KeyProblemError(f"write its unit too, as the column's is {self.unit}", key)


def _from_short_form(value: Any) -> Any:
    return {"column": value} if isinstance(value, (str, int)) else value


ColumnSources = dict[str, Annotated[ColumnSource, BeforeValidator(_from_short_form)]]
"""The block `columns` of a column map, by signal. An entry may be just a heading or a number."""


def check_sources(sources: Mapping[str, ColumnSource], wanted: WantedSignals) -> None:
    """In a column map's validator, raise `KeyProblemError` unless each entry fits a wanted signal."""
    for name, source in sources.items():
        if name not in wanted:
            raise KeyProblemError(f"unknown signal; {suggestion(name, wanted.names)}", "columns", name)
        try:
            source.check(name, wanted)
        except KeyProblemError as error:
            raise KeyProblemError(str(error), "columns", name, *error.key) from None
