"""Numbers as people type them: `1e-5`, `pi/3`, `0.9 pi`, `60 deg`, `750 rpm`."""

import math
import numbers
import re

UNITS: dict[str, dict[str, float]] = {
    "number": {},
    "angle": {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180, "mrad": 1e-3, "rev": 2 * math.pi},
    "speed": {"rad/s": 1, "deg/s": math.pi / 180, "°/s": math.pi / 180, "rpm": math.pi / 30},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600},
    "frequency": {"Hz": 1, "kHz": 1e3},
    "current": {"A": 1, "mA": 1e-3, "uA": 1e-6},
    "torque": {"Nm": 1, "mNm": 1e-3},
}
_SPELLINGS = {  # other ways to write a unit. Micro is typed as the micro sign or as the Greek mu.
    "rad": ("radian", "radians"),
    "deg": ("degree", "degrees"),
    "rad/s": ("rad/sec",),
    "deg/s": ("deg/sec",),
    "rpm": ("rev/min",),
    "s": ("sec", "secs", "second", "seconds"),
    "ms": ("msec", "millisecond", "milliseconds"),
    "us": ("\u00b5s", "\u03bcs", "usec", "\u00b5sec", "\u03bcsec", "microsecond", "microseconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hour", "hours"),
    "Hz": ("hertz",),
    "A": ("amp", "amps"),
    "uA": ("\u00b5A", "\u03bcA"),
    "Nm": ("N·m", "N m", "N*m", "N.m", "N-m"),
    "mNm": ("mN·m", "mN m", "mN*m", "mN.m", "mN-m"),
}

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_QUANTITY = re.compile(
    rf"(?P<sign>[+-])?\s*(?P<factor>{_DECIMAL})?(?P<pi>\s*\*?\s*(?:pi|π))?(?:\s*/\s*(?P<divisor>{_DECIMAL}))?"
    r"\s*(?P<unit>[^\d\s.,*/+-].*)?",
    re.IGNORECASE | re.ASCII,
)


def units_of(kind: str) -> dict[str, float]:
    """Return the SI value of each spelling of each unit of this kind, in lower case."""
    others = {word: scale for unit, scale in UNITS[kind].items() for word in _SPELLINGS.get(unit, ())}
    return {word.lower(): scale for word, scale in (UNITS[kind] | others).items()}


def parse_quantity(value: object, kind: str = "number") -> float:
    """Return `value` in SI units. `kind` is a key of `UNITS`; a bare number is SI already.

    Raises:
        ValueError: with the likely fix, if the value is not one finite number of that kind.
    """
    if isinstance(value, str):
        number = _parse_text(" ".join(value.replace("\u2212", "-").split()), kind)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
    else:
        raise ValueError(f"expected one number, found {value!r}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number")
    return number


def _parse_text(text: str, kind: str) -> float:
    """Read `[sign] [number] [pi] [/ number] [unit]`, and return it in SI units."""
    if text.lower().strip("+-.") in ("nan", "inf", "infinity"):
        return math.nan
    if re.search(r"\d,\d", text):
        raise ValueError(f"{text!r} is ambiguous: write a decimal point, and no thousands separator")
    if re.fullmatch(r"\d+(\.\d+)? ?%", text):
        raise ValueError(f"{text!r} is in per cent; write a share as a number: {float(text[:-1]) / 100:g}")
    match = _QUANTITY.fullmatch(text)
    if not match or not (match["factor"] or match["pi"]):
        raise ValueError(f"{text!r} is not a number; write it like 0.5, 1e-5 or pi/3")
    units = units_of(kind)
    if match["unit"] and match["unit"].lower() not in units:
        allowed = f"use {', '.join(UNITS[kind])}" if units else "this value takes none"
        raise ValueError(f"{text!r} has the unit {match['unit']!r}, but {allowed}")
    divisor = float(match["divisor"] or 1)
    if divisor == 0:
        raise ValueError(f"{text!r} divides by zero")
    number = float(match["factor"] or 1) * (math.pi if match["pi"] else 1) / divisor
    sign = -1 if match["sign"] == "-" else 1
    to_si = units[match["unit"].lower()] if match["unit"] else 1
    return sign * number * to_si
