"""The one reader of CSV files: columns of numbers against time, as programs and spreadsheets save them.

A block of plain numbers goes to NumPy's parser. Any other block is read cell by cell, which takes
units and quotes, and finds the line of a mistake.
"""

import array
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.paths import PathLike
from vccm_cmg.files.text import read_blocks
from vccm_cmg.quantities import UNITS, parse_quantity
from vccm_cmg.schema import suggestion

_SEPARATORS = ",;\t|"
_TITLE_LINES = 100
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?", re.DOTALL)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\de]).*", re.IGNORECASE)  # 1,234 has two readings


def read_table(path: PathLike, signals: Iterable[str], required: Iterable[str] = ()) -> dict[str, Array]:
    """Return `t` and those of `signals` that the file has, in SI units. Time rises strictly.

    A signal's name gives its kind: q… is an angle, dq… a speed, i… a current, and any other a plain number.

    Raises:
        InputError: with the file, the line and the likely fix.
    """
    kinds = {"t": "time", **{name: _kind(name) for name in signals}}
    blocks = read_blocks(path, limits.CSV_FILE_BYTES)
    *top, rest = (next(blocks, "") + "\n").split("\n", _TITLE_LINES)
    reader = _Reader(str(path), kinds, top)
    for name in ("t", *required):
        if name not in reader.names:
            raise reader.error(reader.line, f"has no column {name}; add it")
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
    return {name: columns[name] for name in kinds if name in columns}


def _kind(signal: str) -> str:
    match = re.match(r"(dq|q|i)\d", signal)
    return {"dq": "speed", "q": "angle", "i": "current"}[match[1]] if match else "number"


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line[:80]]
    return [cell.strip() for cell in cells]


def _heading(cell: str) -> tuple[str, str]:
    """Split `Q2 (deg)` into its name and unit."""
    match = _HEADING.fullmatch(cell[:200].lstrip("#% "))
    assert match
    name = re.sub(r"[\s-]+", "_", match["name"].lower())
    return "t" if name == "time" else name, (match["unit"] or "").strip()


class _Reader:
    """Finds the header among the `top` lines, then reads the blocks below it in turn."""

    def __init__(self, file: str, kinds: Mapping[str, str], top: list[str]) -> None:
        self.file, self.kinds = file, kinds
        self.last_time = -np.inf
        self.marks: dict[str, int] = {}  # the first line with each decimal mark
        self.doubt: tuple[int, str] | None = None  # the first number with two readings
        self.sure = False  # whether another number has settled that

        def known(place: tuple[int, str]) -> int:
            return sum(_heading(cell)[0] in kinds for cell in _cells(top[place[0]], place[1]))

        index, self.separator = max(itertools.product(range(len(top)), _SEPARATORS), key=known)
        if not known((index, self.separator)):
            raise InputError(
                f"{file}: has no header; start with a row of names from {', '.join(kinds)}, "
                "with commas, semicolons or tabs between them"
            )
        self.line = index + 1  # the last line that was read
        headings = [_heading(cell) for cell in _cells(top[index], self.separator)]
        self.width = len(headings)
        self.used = [k for k, heading in enumerate(headings) if any(heading)]
        self.names = [headings[k][0] for k in self.used]
        self.units = [headings[k][1] for k in self.used]
        for k, name in enumerate(self.names):
            if name not in kinds:
                raise self.error(self.line, f"unknown column {name!r}; {suggestion(name, kinds)}")
            if name in self.names[:k]:
                raise self.error(self.line, f"the column {name} is repeated; keep one")
        for line, text in enumerate(top[:index], 1):
            cells = [cell for cell in _cells(text, self.separator) if cell]
            if len(cells) == len(self.names) and all(re.fullmatch(r"[-+\d.,eE]+", cell) for cell in cells):
                raise self.error(line, "has numbers above the header; move the header to the top")
        self._read_unit_row(top)
        self.scales = np.array([self._scale(*column) for column in zip(self.names, self.units, strict=True)])

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.file}:{line}: {problem}")

    def _read_unit_row(self, top: list[str]) -> None:
        cells = [cell.strip("()[]") for cell in _cells("".join(top[self.line :][:1]), self.separator)]
        if len(cells) == self.width and not any(self.units):
            units = ["" if cells[k] == "-" else cells[k] for k in self.used]
            every = {unit.lower() for kind in UNITS.values() for unit in kind}
            if any(cells) and all(unit.lower() in every for unit in units if unit):
                self.units, self.line = units, self.line + 1

    def _scale(self, name: str, unit: str) -> float:
        scales = {known.lower(): scale for known, scale in UNITS[self.kinds[name]].items()}
        if unit and unit.lower() not in scales:
            allowed = ", ".join(UNITS[self.kinds[name]]) or "none"
            raise self.error(self.line, f"{name} cannot have the unit {unit!r}; use {allowed}")
        return scales[unit.lower()] if unit else 1.0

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
        if not block.strip() or len(self.used) != self.width:
            return None
        if not settled and not (self.separator in ",\t" and marks == {"."} and "," not in self.marks):
            return None
        with suppress(ValueError):
            lines = (block.replace(",", ".") if "," in marks else block).split("\n")
            rows = np.loadtxt(lines, delimiter=self.separator, comments=None, ndmin=2)
            if rows.shape[1] == self.width and np.isfinite(rows).all():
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
            cells = _cells(text, self.separator)
            if not any(cells) or re.match(r"#(?![A-Z/0]+[!?]|N/A|#{3})", cells[0]):  # #N/A is no comment
                continue
            if len(cells) <= self.used[-1] or any(c for k, c in enumerate(cells) if k not in self.used):
                split = self.separator == "," and len(cells) > self.width
                raise self.error(
                    line,
                    f"has {sum(map(bool, cells))} values, but the header names {len(self.names)} columns; "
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
        if not cell:
            raise self.error(line, f"{name}: is empty; give a value or remove the row")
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
            value = parse_quantity(text, self.kinds[name])
        except ValueError as error:
            problem = str(error).replace(repr(text), repr(cell[:80]))
            fix = "; give a value or remove the row" if "finite" in problem else ""
            raise self.error(line, f"{name}: {problem}{fix}") from None
        if unit and not text.lower().endswith(unit.lower()):
            raise self.error(
                line, f"{name}: {cell!r} is not in the header's unit, {unit}; keep one of the two"
            )
        return value
