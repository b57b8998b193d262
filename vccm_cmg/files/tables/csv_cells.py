"""The value of one cell of a CSV file: a number with either decimal mark, perhaps a unit, or a clock time."""

import math
import re
from contextlib import suppress
from datetime import datetime, timezone

from vccm_cmg.files.tables.selection import SelectedColumn
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.quantities import parse_quantity

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\de]).*", re.IGNORECASE)  # such as 1,234
_CLOCK = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[ T]|(?P<days>\d+) days? )?"
    r"(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")


class DecimalMarks:
    """What a file has shown so far of its decimal mark. It must keep to one, a point or a comma.

    Attributes:
        first_line: for each mark that was met, the first line that has it.
        doubtful: the line and text of the first number whose mark may group thousands, as in 1,234.
        settled: whether another number, such as 0,5, has shown that the mark is a decimal one.
    """

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.first_line: dict[str, int] = {}
        self.doubtful: tuple[int, str] | None = None
        self.settled = False

    def note(self, line: int, cell: str) -> None:
        """Take note of a cell's marks. Raise `ValueError` if the file now has both."""
        marks = [mark for mark in cell if mark in ".,"]
        if not marks:
            return
        for mark in marks:
            self.first_line.setdefault(mark, line)
        if len(self.first_line) > 1:
            raise ValueError(
                f"{cell!r} is ambiguous, as line {self.first_line['.']} has a point and line "
                f"{self.first_line[',']} a comma; use one decimal mark, and no thousands separator"
            )
        # A point is doubted only between semicolons, as those come from places that write 1.234,5.
        if _MAYBE_THOUSANDS.fullmatch(cell) and (marks == [","] or self.separator == ";"):
            self.doubtful = self.doubtful or (line, cell)
        else:
            self.settled = True

    def are_known(self, marks: set[str]) -> bool:
        """Tell whether earlier rows have shown these `marks` to be decimal ones."""
        return not marks or (self.settled and marks <= self.first_line.keys())

    def are_plain_points(self, marks: set[str]) -> bool:
        """Tell whether these `marks` can only be decimal points, whatever digits stand round them."""
        return marks == {"."} and self.separator in ",\t " and "," not in self.first_line

    def settle_on_point(self, line: int) -> None:
        self.first_line.setdefault(".", line)
        self.settled = True


class CellReader:
    """Reads the cells of one file. `with_stated_unit` gains each signal of which a cell states the unit."""

    def __init__(self, wanted: WantedSignals, columns: list[SelectedColumn], separator: str) -> None:
        self.wanted = wanted
        self.marks = DecimalMarks(separator)
        self.factors = {column.name: wanted.factor(column.name, column.unit) for column in columns}
        self.with_stated_unit = {column.name for column in columns if column.unit}

    def value(self, cell: str, column: SelectedColumn, line: int, may_be_missing: bool) -> float:
        """Return a cell's value in its signal's own unit, or NaN for one that is missing and may be.

        Raises:
            ValueError: with the likely fix.
        """
        if may_be_missing and cell.lower() in _MISSING:
            return math.nan
        if not cell:
            raise ValueError("is empty; give a value or remove the row")
        text = cell.replace(",", ".")
        if column.name == "t" and (clock := _CLOCK.fullmatch(text)):
            self.with_stated_unit.add("t")
            with suppress(ValueError):  # there is no such date
                return _seconds(clock)
        self.marks.note(line, cell)
        with suppress(ValueError):  # it is no bare number
            return parse_quantity(text) * self.factors[column.name]

        try:
            value = self._with_unit(text, column.name)
        except ValueError as error:
            problem = str(error).replace(repr(text), repr(cell[:80]))  # quote it as it was written
            fix = "; give a value or remove the row" if "finite" in problem else ""
            raise ValueError(problem + fix) from None
        if column.unit and not text.lower().endswith(column.unit.lower()):
            raise ValueError(f"{cell!r} is not in the header's unit, {column.unit}; keep one of the two")
        self.with_stated_unit.add(column.name)
        return value

    def _with_unit(self, text: str, name: str) -> float:
        """Return the value of a number that has its unit behind it, such as `60 deg`."""
        units = self.wanted.units(name)
        number, _, unit = text.rpartition(" ")
        if number and unit.lower() in units:
            return parse_quantity(number) * units[unit.lower()]
        return parse_quantity(text, self.wanted.kind(name))


def _seconds(clock: re.Match[str]) -> float:
    """Return the seconds of a duration, or of a date since 1970, as pandas and MATLAB write them."""
    midnight = 0.0
    if clock["date"]:
        midnight = datetime.fromisoformat(clock["date"]).replace(tzinfo=timezone.utc).timestamp()
    days, hours, minutes = int(clock["days"] or 0), int(clock["hours"]), int(clock["minutes"])
    return midnight + 86400 * days + 3600 * hours + 60 * minutes + float(clock["seconds"])
