"""The one reader of CSV files: columns of numbers against time, as programs and spreadsheets save them.

A *table* is a user's input, in which every cell needs a value and every column a name. A *log* is a
recording, which may have empty cells and any other columns, and may come with a column map.

The file is read in blocks of lines. A block of plain numbers goes to NumPy's parser. Any other block is read
cell by cell, which takes units and quotes, and finds the line of a mistake.
"""

import array
import itertools
import logging
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.disk.text import read_blocks
from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.csv_cells import CellReader
from vccm_cmg.files.tables.header import Header, all_numbers, cells_of, find_header
from vccm_cmg.files.tables.headings import signal_in
from vccm_cmg.files.tables.selection import LogColumns, select_columns
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.schema import suggestion

_TITLE_LINES = 100  # the header must be among so many
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#{3})")  # but not a spreadsheet's #DIV/0!, #N/A or ####


def read_table(path: PathLike, wanted: WantedSignals, required: Iterable[str] = ()) -> dict[str, Array]:
    """Return `t` and those `wanted` signals that a table has, each in its own unit. Time rises strictly.

    Raises:
        InputError: with the file, the line and the likely fix.
    """
    return _read(path, wanted, required, sources={}, is_log=False).values


def read_csv_log(path: PathLike, wanted: WantedSignals, sources: Mapping[str, ColumnSource]) -> LogColumns:
    """Do as `read_table` for a log. Of a column map's `sources`, only the columns and units are applied."""
    return _read(path, wanted, (), sources, is_log=True)


def _read(
    path: PathLike,
    wanted: WantedSignals,
    required: Iterable[str],
    sources: Mapping[str, ColumnSource],
    is_log: bool,
) -> LogColumns:
    """Find the header among the first lines, check it for `t` and the `required` columns, and read the rest.

    `sources` is a column map. A log may have gaps and further columns, which a reference table may not.
    """
    blocks = read_blocks(path, limits.CSV_FILE_BYTES)
    # The added newline puts even a short file's last line into `top`.
    *top, below_top = (next(blocks, "") + "\n").split("\n", _TITLE_LINES)
    header = find_header(top, wanted, sources)
    if header is None:
        other_fix = ", or name its columns with --columns" if is_log else ""
        raise InputError(
            f"{path}: has no header; start with a row of names from {', '.join(wanted.names)}, with commas, "
            f"semicolons or tabs between them{other_fix}"
        )

    reader = _RowReader(str(path), header, wanted, sources, is_log)
    reader.refuse_numbers_above_header(top)
    for name in ("t", *required):
        if name not in reader.names:
            fix = "add it, or name it in a column map" if is_log else "add it"
            raise reader.error(header.line, f"has no column {name}; {fix}")

    rest_of_first_block = "\n".join([*top[header.last_line :], below_top]).removesuffix("\n")
    rows = reader.read(itertools.chain([rest_of_first_block], blocks))
    columns = dict(zip(reader.names, rows.T, strict=True))
    values = {name: columns[name] for name in wanted.names if name in columns}
    return LogColumns(values, reader.cells.with_stated_unit, reader.skipped)


class _RowReader:
    """Reads the rows below one header. `names` are the signals in each row that it returns."""

    def __init__(
        self,
        file: str,
        header: Header,
        wanted: WantedSignals,
        sources: Mapping[str, ColumnSource],
        is_log: bool,
    ) -> None:
        self.file, self.header, self.is_log = file, header, is_log
        try:
            self.columns, self.skipped = select_columns(header.cells, wanted, sources)
        except ValueError as error:
            raise self.error(header.line, str(error)) from None
        if not is_log:
            self._check_skipped_columns(wanted)
        self.names = [column.name for column in self.columns]
        self.places = [column.place for column in self.columns]
        self.cells = CellReader(wanted, self.columns, header.separator)

        # A table has values only under a heading, or in a nameless first column: the index of pandas or R.
        allowed = (k for k, heading in enumerate(header.cells) if is_log or heading or k == 0)
        self._may_have_value = {*self.places, *allowed}
        if any(header.cells) and not header.cells[0] and 0 not in self.places:
            self.skipped.insert(0, "the nameless first")

        self._lines_read = header.last_line
        self._last_time = -np.inf

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.file}:{line}: {problem}")

    def refuse_numbers_above_header(self, top: list[str]) -> None:
        """Raise `InputError` if a line that would be skipped as a title looks like a row."""
        heading_count = sum(1 for heading in self.header.cells if heading)
        for line, text in enumerate(top[: self.header.line - 1], 1):
            cells = [cell for cell in cells_of(text, self.header.separator) if cell]
            if len(cells) == heading_count and all_numbers(cells):
                raise self.error(line, "has numbers above the header; move the header to the top")

    def read(self, blocks: Iterable[str]) -> Array:
        """Return the rows of all blocks, with a column for each of `names`."""
        values = array.array("d")  # grows in place, where joining blocks would need twice the memory
        most_rows = limits.RUN_SAMPLES + 1
        for block in blocks:
            rows = self._plain_rows(block)
            if rows is None:
                rows = np.array(list(self._rows_cell_by_cell(block)))
            self._lines_read += block.count("\n")
            values.frombytes(rows.tobytes())
            if len(values) > most_rows * len(self.names):
                raise InputError(f"{self.file}: has more rows than the limit of {most_rows}")
        if not values:
            raise InputError(f"{self.file}: has no rows of numbers under its header")
        marks = self.cells.marks
        if marks.doubtful and not marks.settled:
            line, cell = marks.doubtful
            raise self.error(
                line,
                f"{cell!r} is ambiguous, as its mark may group thousands; write one more decimal, or no mark",
            )
        return np.frombuffer(values).reshape(-1, len(self.names))

    def _check_skipped_columns(self, wanted: WantedSignals) -> None:
        """Warn of each column that a table skips, and refuse one that was probably meant as a signal."""
        has_no_signal = len(self.columns) < 2  # beside the time
        for heading in self.skipped:
            name = signal_in(heading, wanted).name
            if has_no_signal or (wanted.lookalike and wanted.lookalike.match(name)):
                problem = f"unknown column {name!r}; {suggestion(name, wanted.names)}"
                raise self.error(self.header.line, problem)
            logging.getLogger(__name__).warning("%s: the column %r is skipped", self.file, heading[:80])

    def _plain_rows(self, block: str) -> Array | None:
        """Return a block's rows by NumPy's parser, or None if anything in it needs a closer look."""
        skips_columns = len(self.places) != len(self.header.cells)
        if not block.strip() or (skips_columns and not self.is_log):
            return None
        marks = {mark for mark in ".," if mark != self.header.separator and mark in block}
        known = self.cells.marks.are_known(marks)
        if not (known or self.cells.marks.are_plain_points(marks)):
            return None

        rows = self._parsed_by_numpy(block.replace(",", ".") if "," in marks else block)
        if rows is None or not np.isfinite(rows).all():
            return None
        rows *= [self.cells.factors[name] for name in self.names]
        t = rows[:, self.names.index("t")]
        if not (t[0] > self._last_time and (t[1:] > t[:-1]).all()):
            return None

        if not known:
            lines_before_point = block.count("\n", 0, block.index("."))
            self.cells.marks.settle_on_point(self._lines_read + 1 + lines_before_point)
        self._last_time = t[-1]
        return rows

    def _parsed_by_numpy(self, block: str) -> Array | None:
        """Return the selected columns as written, or None unless they are numbers that fit the header."""
        lines, width = block.split("\n"), len(self.header.cells)
        delimiter = None if self.header.separator == " " else self.header.separator
        takes_all = self.places == list(range(width))
        try:
            rows = np.loadtxt(
                lines, delimiter=delimiter, comments=None, ndmin=2, usecols=None if takes_all else self.places
            )
        except ValueError:
            return None
        if takes_all:
            return rows if rows.shape[1] == width else None
        # NumPy has not looked at the other columns, where a further or a quoted separator would shift cells.
        widest = max(len(line.split(delimiter)) for line in lines)
        return rows if widest <= width and '"' not in block else None

    def _rows_cell_by_cell(self, block: str) -> Iterator[list[float]]:
        time_column = self.names.index("t")
        for line, text in enumerate(block.split("\n"), self._lines_read + 1):
            cells = cells_of(text, self.header.separator)
            if not any(cells) or _COMMENT.match(cells[0]):
                continue
            self._check_width(line, cells)
            row = self._row(line, cells)
            time = row[time_column]
            if time <= self._last_time:
                raise self.error(
                    line,
                    f"time goes from {self._last_time:.10g} s to {time:.10g} s, but must rise; "
                    "sort the rows and remove repeats, or write t with more decimals",
                )
            self._last_time = time
            yield row

    def _check_width(self, line: int, cells: list[str]) -> None:
        """Raise `InputError` if a row ends before the last signal, or has a value under no heading."""
        filled = [k for k, cell in enumerate(cells) if cell]
        if len(cells) > self.places[-1] and self._may_have_value.issuperset(filled):
            return
        if self.header.separator == "," and len(cells) > len(self.header.cells):
            fix = "write decimal points, not commas"
        else:
            fix = "give each column a name and a value"
        raise self.error(
            line, f"has {len(filled)} values, but the header names {len(self._may_have_value)} columns; {fix}"
        )

    def _row(self, line: int, cells: list[str]) -> list[float]:
        row = []
        for column in self.columns:
            may_be_missing = self.is_log and column.name != "t"
            try:
                row.append(self.cells.value(cells[column.place], column, line, may_be_missing))
            except ValueError as error:
                raise self.error(line, f"{column.name}: {error}") from None
        return row
