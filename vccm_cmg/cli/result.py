"""What a command hands back, and how it is printed."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

INTERRUPTED = 130
"""The exit status after Ctrl-C, as shells have it."""


@dataclass(frozen=True)
class Result:
    """`data` is printed with --json, and otherwise `lines`: plain text, or anything that rich can show.

    A `failure` goes to standard error and into the JSON as "error". It makes the exit status 1, unless
    `status` gives another.
    """

    data: Mapping[str, Any]
    lines: Sequence[Any] = ()
    failure: str = ""
    status: int = 0

    @property
    def exit_status(self) -> int:
        if self.status:
            return self.status
        return 1 if self.failure else 0

    def show(self, as_json: bool) -> None:
        """Print the result on standard output, and any failure on standard error."""
        if as_json:
            data = {**self.data, "error": self.failure} if self.failure else self.data
            print(json.dumps(_jsonable(data)))
        else:
            for line in self.lines:
                _print_line(line)
        sys.stdout.flush()
        if self.failure:
            print(f"vccm-cmg: {self.failure}", file=sys.stderr)


def _print_line(line: Any) -> None:
    """Print text, with a ? for each letter that the terminal lacks; or else a table, through rich."""
    if isinstance(line, str):
        encoding = sys.stdout.encoding or "utf-8"
        print(line.encode(encoding, "replace").decode(encoding))
    else:
        from rich.console import Console

        Console(markup=False, highlight=False, emoji=False).print(line)


def _jsonable(value: Any) -> Any:
    """Turn a value into what JSON has: arrays become lists, infinity and NaN null, and the rest text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, (bool, int, float)) else str(value)
