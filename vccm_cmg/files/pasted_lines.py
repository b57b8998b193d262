"""Lines of YAML for a user to paste into a settings file. Each replaces one whole top-level key."""

import json
import re
from collections.abc import Mapping
from typing import Any

from vccm_cmg.schema import Key

_NEEDS_NO_QUOTES = re.compile(r"[-+]?[\w.]([\w .*/+-]*[\w.])?")


def lines_to_paste(written: Mapping[str, Any], values: Mapping[Key, object]) -> dict[str, str]:
    """Return the line for each top-level key that `values` touch. All else in it stays as `written`."""
    changed = dict(written)
    for key, value in values.items():
        changed = _with_value(changed, key, value)
    names = dict.fromkeys(str(key[0]) for key in values)
    return {name: f"{name}: {_on_one_line(changed[name])}" for name in names}


def _with_value(block: Mapping[Any, Any] | None, key: Key, value: object) -> dict[Any, Any]:
    """Return a copy of the block with the value at the path `key`."""
    pairs, (name, *rest) = dict(block or {}), key
    return pairs | {name: _with_value(pairs.get(name), tuple(rest), value) if rest else value}


def _on_one_line(value: object) -> str:
    """Write YAML's flow style. PyYAML would put quotes round every number that was read as text."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {_on_one_line(item)}" for name, item in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(map(_on_one_line, value)) + "]"
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    return json.dumps(value)
