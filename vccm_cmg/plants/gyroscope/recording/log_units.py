"""Catch a log's columns that are taken as SI, but are in degrees, rpm, mA or ms."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, SPEEDS

_UNLIKELY_DISK_SPEED, _IMPOSSIBLE_DISK_SPEED = 100.0, 300.0  # rad/s; the rig's limit is 79
_UNLIKELY_CURRENT, _IMPOSSIBLE_CURRENT = 20.0, 100.0  # A
_UNLIKELY_ANGLE = {"q2": np.pi, "q3": np.pi, "q4": 2 * np.pi}  # rad
_LEAST_MOTION = 0.05  # rad; below it, an angle's rate of change is mostly noise
_LEAST_CORRELATION = 0.8  # of a speed with its angle's rate of change, for their scales to be compared
_FACTOR_OF_UNIT = {"degrees": 180 / np.pi, "rpm": 30 / np.pi, "ms": 1e3}


def check_units(columns: dict[str, Array], stated: set[str], notes: list[str]) -> None:
    """Raise `InputError` for what no rig can do, and add to `notes` what a rig is unlikely to.

    The size of a signal whose unit is `stated` is not doubted.
    """
    rates = {name: np.diff(columns[name]) / np.diff(columns["t"]) for name in ANGLES if name in columns}
    disk_speeds = {"q1": rates.get("q1"), "dq1": columns.get("dq1"), "dq1_ref": columns.get("dq1_ref")}
    for name, speeds in disk_speeds.items():
        if speeds is not None and name not in stated:
            _check_disk_speed(name, speeds, notes)

    for angle, speed in zip(ANGLES, SPEEDS, strict=True):
        if angle in columns and speed in columns and np.ptp(columns[angle]) > _LEAST_MOTION:
            _compare_with_rate(angle, speed, rates[angle], columns[speed][1:], notes)

    for name, column in columns.items():
        if name in stated:
            continue
        signal = name.removesuffix("_ref")
        if signal in _UNLIKELY_ANGLE and (largest := np.abs(column).max()) > _UNLIKELY_ANGLE[signal]:
            notes.append(
                f"{name} reaches {largest:.3g} rad, which looks like degrees; if so, {_fix(name, 'deg')}."
            )
        if signal in CURRENTS:
            _check_current(name, column, notes)


def _fix(name: str, unit: str) -> str:
    return f"head each such column like `{name} ({unit})`, or give the unit in a column map"


def _check_disk_speed(name: str, speeds: Array, notes: list[str]) -> None:
    """Check the disk's `speeds` as the column `name` gives them."""
    usual = np.median(np.abs(speeds))
    if usual > _UNLIKELY_DISK_SPEED:
        if name == "q1":
            guess = f"the angles look like degrees; if so, {_fix(name, 'deg')}"
        else:
            guess = f"it looks like rpm; if so, {_fix(name, 'rpm')}"
        text = f"{name} the disk turns at {usual:.4g} rad/s, so {guess}"
        if usual > _IMPOSSIBLE_DISK_SPEED:
            raise InputError(f"by {text}")
        notes.append(f"By {text}.")


def _check_current(name: str, current: Array, notes: list[str]) -> None:
    size = np.abs(current)
    if size.max() > _UNLIKELY_CURRENT:
        text = f"{name} reaches {size.max():.3g} A, which looks like mA; if so, {_fix(name, 'mA')}"
        if np.median(size) > _IMPOSSIBLE_CURRENT:
            raise InputError(text)
        notes.append(f"{text}.")


def _compare_with_rate(angle: str, speed: str, rate: Array, logged: Array, notes: list[str]) -> None:
    """Refuse a `logged` speed that follows its angle's `rate` of change, but at the scale of another unit."""
    product = rate @ logged
    rate_norm, logged_norm = np.linalg.norm(rate), np.linalg.norm(logged)
    are_correlated = abs(product) > _LEAST_CORRELATION * rate_norm * logged_norm > 0
    if not are_correlated:
        return
    ratio = abs(product) / rate_norm**2  # the least-squares fit of logged = ±ratio·rate
    if not 0.2 < ratio < 5:
        factor = max(ratio, 1 / ratio)
        likely = [unit for unit, expected in _FACTOR_OF_UNIT.items() if 0.7 < factor / expected < 1.4]
        guess = f" (it looks like {likely[0]})" if likely else ""
        raise InputError(
            f"{speed} is {ratio:.3g} times the rate at which {angle} changes, so a unit is not SI{guess}; "
            f"state those of t, {angle} and {speed}"
        )
    if product < 0:
        notes.append(f"{speed} has the opposite sign to the change of {angle}.")
