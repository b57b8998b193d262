"""The one reader of CSV files: columns of numbers against time, as programs and spreadsheets save them.

A block of plain numbers goes to NumPy's parser. Any other block is read cell by cell, which takes
units and quotes, and finds the line of a mistake.
"""

import array
import itertools
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timezone
from typing import NamedTuple

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.disk.text import read_blocks
from vccm_cmg.files.tables.column_map import LOGGED, Source, select
from vccm_cmg.files.tables.header import all_numbers, cells_of, find_header
from vccm_cmg.files.tables.headings import kind_of, signal_in, units_of
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import suggestion

_TITLE_LINES = 100
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\de]).*", re.IGNORECASE)  # 1,234 has two readings
_CLOCK = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[ T]|(\d+) days? )?(\d+):(\d\d):(\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
_LIKE_A_SIGNAL = re.compile(r"d*[qi]_?\d")  # in a table, such a column is a slip and no extra
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")


class Columns(NamedTuple):
    """A log's signals in the SI unit of their `stated` one, or else as written. An empty cell is NaN."""

    values: dict[str, Array]
    stated: set[str]
    skipped: list[str]


def read_table(path: PathLike, signals: Iterable[str], required: Iterable[str] = ()) -> dict[str, Array]:
    """Return `t` and those of `signals` that the file has, in SI units. Time rises strictly.

    A signal's name gives its kind: q… is an angle, dq… a speed, i… a current, and any other a plain number.

    Raises:
        InputError: with the file, the line and the likely fix.
    """
    return _read(path, ("t", *signals), required, None).values


def read_columns(path: PathLike, sources: Mapping[str, Source]) -> Columns:
    """Do as `read_table` for a log, which may have other columns and empty cells."""
    return _read(path, LOGGED, (), sources)


def _read(
    path: PathLike, signals: Collection[str], required: Iterable[str], sources: Mapping[str, Source] | None
) -> Columns:
    blocks = read_blocks(path, limits.CSV_FILE_BYTES)
    *top, rest = (next(blocks, "") + "\n").split("\n", _TITLE_LINES)
    reader = _RowReader(str(path), signals, top, sources)
    for name in ("t", *required):
        if name not in reader.names:
            fix = "add it" if sources is None else "add it, or name it in a column map"
            raise reader.error(reader.heading_line, f"has no column {name}; {fix}")
    values = array.array("d")  # grows in place, where joining blocks would need twice the memory
    first = "\n".join([*top[reader.line :], rest])[:-1]
    for block in itertools.chain([first], blocks):
        values.frombytes(reader.read(block).tobytes())
        if len(values) > (limits.RUN_SAMPLES + 1) * len(reader.names):
            raise InputError(f"{path}: has more rows than the limit of {limits.RUN_SAMPLES + 1}")
    if not values:
        raise InputError(f"{path}: has no rows of numbers under its header")
    if reader.doubt and not reader.sure:
        line, cell = reader.doubt
        raise reader.error(
            line,
            f"{cell!r} is ambiguous, as its mark may group thousands; write one more decimal, or no mark",
        )
    columns = dict(zip(reader.names, np.frombuffer(values).reshape(-1, len(reader.names)).T, strict=True))
    return Columns(
        {name: columns[name] for name in signals if name in columns}, reader.stated, reader.skipped
    )


def _seconds(clock: re.Match[str]) -> float:
    """Return a date or a duration, as pandas and MATLAB write them."""
    day = datetime.fromisoformat(clock[1]).replace(tzinfo=timezone.utc).timestamp() if clock[1] else 0.0
    return day + 86400 * int(clock[2] or 0) + 3600 * int(clock[3]) + 60 * int(clock[4]) + float(clock[5])


class _RowReader:
    """Finds the header among the `top` lines, then reads the blocks below it in turn.

    With `sources` it reads a log, and with None a table, in which every cell needs a value and a name.
    """

    def __init__(
        self, file: str, signals: Collection[str], top: list[str], sources: Mapping[str, Source] | None
    ) -> None:
        self.file, self.is_log = file, sources is not None
        self.last_time = -np.inf
        self.marks: dict[str, int] = {}  # the first line with each decimal mark
        self.doubt: tuple[int, str] | None = None  # the first number with two readings
        self.sure = False  # whether another number has settled that
        if not (header := find_header(top, signals, sources or {})):
            raise InputError(
                f"{file}: has no header; start with a row of names from {', '.join(signals)}, with commas, "
                f"semicolons or tabs between them{', or name its columns with --columns' * self.is_log}"
            )
        self.separator, self.width, self.heading_line = header.separator, len(header.cells), header.line
        self.line = header.last  # the last line that was read
        try:
            columns, self.skipped = select(header.cells, signals, sources or {})
        except ValueError as error:
            raise self.error(header.line, str(error)) from None
        for cell in () if self.is_log else self.skipped:
            if _LIKE_A_SIGNAL.match(name := signal_in(cell, signals)[0]) or len(columns) < 2:
                raise self.error(header.line, f"unknown column {name!r}; {suggestion(name, signals)}")
            logging.getLogger(__name__).warning("%s: the column %r is skipped", file, cell[:80])
        self.names, self.units = [each.name for each in columns], [each.unit for each in columns]
        self.used = [each.place for each in columns]
        self.stated = {name for name, _, unit in columns if unit}
        self.scales = np.array([units_of(kind_of(name)).get(unit.lower(), 1.0) for name, _, unit in columns])
        # A nameless first column is the index of pandas or R.
        self.ignored = {k for k, cell in enumerate(header.cells) if self.is_log or cell or k == 0}
        if any(header.cells) and not header.cells[0] and 0 not in self.used:
            self.skipped.insert(0, "the nameless first")
        for line, text in enumerate(top[: header.line - 1], 1):
            cells = [cell for cell in cells_of(text, self.separator) if cell]
            if len(cells) == sum(map(bool, header.cells)) and all_numbers(cells):
                raise self.error(line, "has numbers above the header; move the header to the top")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.file}:{line}: {problem}")

    def read(self, block: str) -> Array:
        """Return the rows of the next block."""
        rows = self._plain(block)
        if rows is None:
            rows = np.array(list(self._cell_by_cell(block))).reshape(-1, len(self.names))
        self.line += block.count("\n")
        return rows

    def _plain(self, block: str) -> Array | None:
        """Return the rows if the block holds only sound numbers with the file's known decimal mark."""
        marks = {mark for mark in ".," if mark != self.separator and mark in block}
        settled = marks <= set(self.marks) and (self.sure or not marks)
        if not block.strip() or (len(self.used) != self.width and not self.is_log):
            return None
        if not settled and not (self.separator in ",\t " and marks == {"."} and "," not in self.marks):
            return None
        with suppress(ValueError):
            lines = (block.replace(",", ".") if "," in marks else block).split("\n")
            delimiter, whole = self.separator.strip(" ") or None, self.used == list(range(self.width))
            rows = np.loadtxt(
                lines, delimiter=delimiter, comments=None, ndmin=2, usecols=None if whole else self.used
            )
            width = rows.shape[1] if whole else max(len(line.split(delimiter)) for line in lines)
            if (width == self.width if whole else width <= self.width and '"' not in block) and np.isfinite(
                rows
            ).all():
                rows *= self.scales
                t = rows[:, self.names.index("t")]
                if t[0] > self.last_time and (t[1:] > t[:-1]).all():
                    if not settled:
                        self.marks.setdefault(".", self.line + 1 + block.count("\n", 0, block.index(".")))
                        self.sure = True
                    self.last_time = t[-1]
                    return rows
        return None

    def _cell_by_cell(self, block: str) -> Iterator[list[float]]:
        for line, text in enumerate(block.split("\n"), self.line + 1):
            cells = cells_of(text, self.separator)
            if not any(cells) or re.match(r"#(?![A-Z/0]+[!?]|N/A|#{3})", cells[0]):  # #N/A is no comment
                continue
            stray = any(cell for k, cell in enumerate(cells) if k not in self.used and k not in self.ignored)
            if len(cells) <= self.used[-1] or stray:
                named = len({*self.used, *self.ignored})
                split = self.separator == "," and len(cells) > self.width
                raise self.error(
                    line,
                    f"has {sum(map(bool, cells))} values, but the header names {named} columns; "
                    + (
                        "write decimal points, not commas" if split else "give each column a name and a value"
                    ),
                )
            row = [self._number(line, column, cells[k]) for column, k in enumerate(self.used)]
            if (time := row[self.names.index("t")]) <= self.last_time:
                raise self.error(
                    line,
                    f"time goes from {self.last_time:.10g} s to {time:.10g} s, but must rise; "
                    "sort the rows and remove repeats, or write t with more decimals",
                )
            self.last_time = time
            yield row

    def _number(self, line: int, column: int, cell: str) -> float:
        name, unit = self.names[column], self.units[column]
        if self.is_log and name != "t" and cell.lower() in _MISSING:
            return np.nan
        if not cell:
            raise self.error(line, f"{name}: is empty; give a value or remove the row")
        if name == "t" and (clock := _CLOCK.fullmatch(cell.replace(",", "."))):
            self.stated.add(name)
            with suppress(ValueError):  # no such date
                return _seconds(clock)
        if marks := [mark for mark in cell if mark in ".,"]:
            for mark in marks:
                self.marks.setdefault(mark, line)
            if len(self.marks) > 1:
                raise self.error(
                    line,
                    f"{name}: {cell!r} is ambiguous, as line {self.marks['.']} has a point and line "
                    f"{self.marks[',']} a comma; use one decimal mark, and no thousands separator",
                )
            if _GROUPED.fullmatch(cell) and (marks == [","] or self.separator == ";"):
                self.doubt = self.doubt or (line, cell)
            else:
                self.sure = True
        text = cell.replace(",", ".")
        try:
            with suppress(ValueError):
                return parse_quantity(text) * self.scales[column]
            units, (number, _, own) = units_of(kind_of(name)), text.rpartition(" ")
            spelled = number and own.lower() in units
            value = (
                parse_quantity(number) * units[own.lower()]
                if spelled
                else parse_quantity(text, kind_of(name))
            )
        except ValueError as error:
            problem = str(error).replace(repr(text), repr(cell[:80]))
            fix = "; give a value or remove the row" if "finite" in problem else ""
            raise self.error(line, f"{name}: {problem}{fix}") from None
        if unit and not text.lower().endswith(unit.lower()):
            raise self.error(
                line, f"{name}: {cell!r} is not in the header's unit, {unit}; keep one of the two"
            )
        self.stated.add(name)
        return value
