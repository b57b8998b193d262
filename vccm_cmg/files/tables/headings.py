"""What the heading of a column says: a signal and a unit, however a program spells them."""

import re
from collections.abc import Collection
from typing import NamedTuple

from vccm_cmg.quantities import UNITS
from vccm_cmg.quantities import units_of as units_of

_TIME_NAMES = ("__time", "x_value", "timestamp", "stamp", "tout")  # PlotJuggler, LabVIEW, ROS, Simulink
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?", re.DOTALL)
_TOPIC = re.compile(r"(?:state/(q|dq|current)|command/(q|dq|current)(_ref))[\[./]([0-3])\]?$")


class Column(NamedTuple):
    """A signal's place in a row, counted from 0, and its unit; that is empty if none is stated."""

    name: str
    place: int
    unit: str


def kind_of(signal: str) -> str:
    """Return a key of `UNITS`: t is a time, q… an angle, dq… a speed, i… a current."""
    match = re.match(r"t$|(?:dq|q|i)(?=\d)", signal)
    return {"t": "time", "dq": "speed", "q": "angle", "i": "current"}[match[0]] if match else "number"


def is_unit(text: str) -> bool:
    return text.lower() in ("v", "counts") or any(text.lower() in units_of(kind) for kind in UNITS)


def split(cell: str) -> tuple[str, str]:
    """Split `Q2 (deg)` into its name and unit."""
    match = _HEADING.fullmatch(cell[:200].lstrip("#% "))
    assert match
    name = re.sub(r"[\s-]+", "_", match["name"].lower())
    return "t" if name == "time" else name, (match["unit"] or "").strip()


def signal_in(cell: str, signals: Collection[str]) -> tuple[str, str]:
    """Do as `split`, but also know a signal as `q2_deg`, `rig/q2`, `/state/q[1]` or `X_Value`."""
    if topic := _TOPIC.search(cell):
        group = topic[1] or topic[2]
        return f"{'i' if group == 'current' else group}{int(topic[4]) + 1}{topic[3] or ''}", ""
    name, unit = split(cell)
    if name in _TIME_NAMES:
        return "t", unit
    if (last := re.split(r"[/.:]", name)[-1]) in signals and last != "t":
        return last, unit
    if (suffixed := re.fullmatch(r"(.+?)[_/]+([^_]+)", name)) and not unit:
        stem = split(suffixed[1])[0]
        if stem in signals and suffixed[2] in units_of(kind_of(stem)):
            return stem, suffixed[2]
    return name, unit
