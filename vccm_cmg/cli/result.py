"""What a command hands back, and how it is printed."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    """`data` is printed with --json, and otherwise `lines`: plain text, or anything that rich can show.

    A `failure` goes to standard error and into the JSON as "error", and makes the exit status 1.
    """

    data: Mapping[str, Any]
    lines: Sequence[Any] = ()
    failure: str = ""
    status: int = 0

    def show(self, as_json: bool) -> None:
        if as_json:
            print(json.dumps(_jsonable({**self.data, **({"error": self.failure} if self.failure else {})})))
        for line in () if as_json else self.lines:
            if isinstance(line, str):
                encoding = sys.stdout.encoding or "utf-8"
                print(line.encode(encoding, "replace").decode(encoding))
            else:
                from rich.console import Console

                Console(markup=False, highlight=False, emoji=False).print(line)
        sys.stdout.flush()
        if self.failure:
            print(f"vccm-cmg: {self.failure}", file=sys.stderr)


def _jsonable(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, (bool, int, float)) else str(value)
