"""What the heading of a column says: a signal and a unit, however a program spells them."""

import re
from typing import NamedTuple

from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.quantities import UNITS, units_of

RAW_UNITS = ("v", "counts")
"""Units of a sensor's raw readings, which only a column map's `scale` can convert."""

_TIME_NAMES = ("__time", "x_value", "timestamp", "stamp", "tout")  # PlotJuggler, LabVIEW, ROS, Simulink
_NAME_AND_BRACKETS = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?", re.DOTALL)
_NAME_AND_SUFFIX = re.compile(r"(?P<name>.+?)[_/]+(?P<unit>[^_]+)")
_LONGEST_HEADING = 200  # characters that are looked at


class Heading(NamedTuple):
    """The two parts of a heading. The unit is empty if none is stated."""

    name: str
    unit: str


def is_unit(text: str) -> bool:
    return text.lower() in RAW_UNITS or any(text.lower() in units_of(kind) for kind in UNITS)


def split_heading(cell: str) -> Heading:
    """Split `Arm Angle (deg)` into `arm_angle` and `deg`. The name `time` becomes `t`."""
    match = _NAME_AND_BRACKETS.fullmatch(cell[:_LONGEST_HEADING].lstrip("#% "))
    assert match
    name = re.sub(r"[\s-]+", "_", match["name"].lower())
    unit = (match["unit"] or "").strip()
    return Heading("t" if name == "time" else name, unit)


def signal_in(cell: str, wanted: WantedSignals) -> Heading:
    """Return the signal that a heading names, with its unit. The name need not be a wanted one.

    Beyond `split_heading`, this knows the plant's aliases, other programs' names for the time, a path before
    the name (`rig/angle`), and a unit as a suffix (`angle_deg`).
    """
    if aliased := wanted.alias(cell):
        return Heading(aliased, "")
    name, unit = split_heading(cell)
    if name in _TIME_NAMES:
        return Heading("t", unit)
    end_of_path = wanted.spelling(re.split(r"[/.:]", name)[-1])
    if end_of_path in wanted and end_of_path != "t":
        return Heading(end_of_path, unit)
    if not unit and (suffixed := _NAME_AND_SUFFIX.fullmatch(name)):
        stem = wanted.spelling(split_heading(suffixed["name"]).name)
        if stem in wanted and suffixed["unit"] in wanted.units(stem):
            return Heading(stem, suffixed["unit"])
    return Heading(name, unit)
