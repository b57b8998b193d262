"""Compare each tick's readings and currents with the tube.

A value x has the *room* min(x − low, high − x) / ((high − low) / 2) in its band: 1 in the middle, 0 at an
edge, and less than 0 outside. A tick's room is the least of its signals'.
"""

import math
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.verification.live.proved_run import HIGH, LOW

LEFT = "the rig left the tube"
_ROUNDING = 1e-6  # by which each band is widened, as when a recording is held against it


class Exit(NamedTuple):
    """When and where the rig was first outside the tube."""

    time: float
    where: str

    def text(self) -> str:
        return f"{LEFT} at t = {self.time:.3f} s, with {self.where}"


class TubeWatch:
    """It watches one run.

    Attributes:
        exit: None while the rig has stayed inside.
    """

    def __init__(self, mode: Mode, step: float) -> None:
        angles = [joint for joint in mode.moving if joint != 0]  # the disk's has an arbitrary zero
        speeds = [4 + joint for joint in mode.moving]
        self._watched = np.array([*angles, *speeds, *(8 + mode.input_index)], dtype=np.intp)
        self._step = step
        self.exit: Exit | None = None
        self._room, self._signal = math.inf, 0
        _least_room(np.ones((1, 40)), 0, self._watched, np.zeros((3, 4)), np.zeros(4))  # compile

    def check(self, rows: Array, tick: int, motion: Array, current: Array) -> None:
        """Hold a tick against its row. `motion` has q and dq as its first rows, as in `Encoders`."""
        room, signal = _least_room(rows, tick, self._watched, motion, current)
        if room < self._room:
            self._room, self._signal = room, signal
        if room < 0 and not self.exit:
            name, value = SIGNALS[signal], [*motion[0], *motion[1], *current][signal]
            band = f"{rows[tick, LOW + signal]:.4g} to {rows[tick, HIGH + signal]:.4g}"
            self.exit = Exit(tick * self._step, f"{name} = {value:.4g} {UNIT[name]}, outside {band}")

    def take_room(self) -> tuple[float, str]:
        """Return the least room since the last call, and whose it was; NaN if no tick has been checked."""
        room, self._room = self._room, math.inf
        return (math.nan, "") if room == math.inf else (room, SIGNALS[self._signal])


@kernel
def _least_room(rows: Array, tick: int, watched: Indices, motion: Array, current: Array) -> tuple[float, int]:
    least, nearest = math.inf, 0
    for signal in watched:
        value = motion[signal // 4, signal % 4] if signal < 8 else current[signal - 8]
        low, high = rows[tick, LOW + signal] - _ROUNDING, rows[tick, HIGH + signal] + _ROUNDING
        room = min(value - low, high - value) / ((high - low) / 2)
        if room < least:
            least, nearest = room, signal
    return least, nearest
