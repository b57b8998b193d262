"""Compare each tick's readings and inputs with the tube.

A signal's *band* is the interval [low, high] that the tube gives it at one tick. A value x has the *room*

    min(x − low, high − x) / ((high − low) / 2)

in its band: 1 in the middle, 0 at an edge, and less than 0 outside. A tick has the least room of any signal.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.core.signals import Signals
from vccm_cmg.jit import kernel

LEFT = "the rig left the tube"
_ROUNDING = 1e-6  # by which each band is widened, as when a recording is compared with it


class ObservedExit(NamedTuple):
    """When the plant was first outside the tube, in s, and which signal was outside which band."""

    time: float
    where: str

    def text(self) -> str:
        return f"{LEFT} at t = {self.time:.3f} s, with {self.where}"


class TubeWatch:
    """Compares one run with its tube.

    Args:
        watched: the names of the signals to compare. Of two with equal room, the first is named.
        step: the seconds between ticks.

    Attributes:
        exit: None while the plant has stayed inside.
    """

    def __init__(self, signals: Signals, watched: Iterable[str], step: float) -> None:
        self._signals = signals
        self._watched = np.array([signals.names.index(name) for name in watched], dtype=np.intp)
        self._state_count = len(signals.states)
        self._step = step
        self.exit: ObservedExit | None = None
        self._room = math.inf  # the least since `take_room`
        self._tightest = 0  # the signal that had it
        self._compile()

    def check(self, bands: Array, tick: int, x: Array, u: Array) -> None:
        """Compare the measured state `x` and the input `u` of one tick with their bands.

        Args:
            bands: one row a tick: the low bound of each of `signals.names`, and then each high bound.
                Further columns are ignored, and so are further entries of `x`.
        """
        room, signal = _least_room(bands, tick, self._watched, self._state_count, x, u)
        if room < self._room:
            self._room = room
            self._tightest = signal
        if room < 0 and not self.exit:
            self.exit = ObservedExit(tick * self._step, self._describe(signal, bands[tick], x, u))

    def take_room(self) -> tuple[float, str]:
        """Return the least room since the last call, and whose it was; NaN if no tick has been checked."""
        room = self._room
        self._room = math.inf
        if room == math.inf:
            return math.nan, ""
        return room, self._signals.names[self._tightest]

    def _describe(self, signal: int, row: Array, x: Array, u: Array) -> str:
        """Say that a signal is outside its band in this row."""
        names = self._signals.names
        name = names[signal]
        value = x[signal] if signal < self._state_count else u[signal - self._state_count]
        reading = f"{value:.4g} {self._signals[name].unit}".rstrip()
        low, high = row[signal], row[len(names) + signal]
        return f"{name} = {reading}, outside {low:.4g} to {high:.4g}"

    def _compile(self) -> None:
        """Call the kernel once, so that no tick waits for Numba."""
        bands = np.ones((1, 2 * len(self._signals.names)))
        x, u = np.zeros(self._state_count), np.zeros(len(self._signals.inputs))
        _least_room(bands, 0, self._watched, self._state_count, x, u)


@kernel
def _least_room(
    bands: Array, tick: int, watched: Indices, state_count: int, x: Array, u: Array
) -> tuple[float, int]:
    """Return the least room of the watched signals at this tick, and the index of the signal that has it."""
    signal_count = state_count + len(u)
    least = math.inf
    tightest = 0
    for signal in watched:
        value = x[signal] if signal < state_count else u[signal - state_count]
        low = bands[tick, signal] - _ROUNDING
        high = bands[tick, signal_count + signal] + _ROUNDING
        room = min(value - low, high - value) / ((high - low) / 2)
        if room < least:
            least = room
            tightest = signal
    return least, tightest
