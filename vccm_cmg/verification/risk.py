"""The check of one tick against the limits, and the words for what ends a proof.

The proof describes a loop in which no supervisor clips an input or latches a fault. So it may go on only
while all that a supervisor sees, the readings and the commands, is strictly inside the limits. The tube's own
claim is that the true states and inputs are inside them too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, ROUNDING
from vccm_cmg.verification.box import RADIUS
from vccm_cmg.verification.tick import Tick

IN_THE_MIDDLE = "even in the middle of the tube"
"""The end of a reason for which no uncertainty is to blame."""
_NO_FLOW = "the tube does not close: the bands are too wide, or the step too long, to bound one more tick"


class Risk(NamedTuple):
    """Why a proof cannot go on.

    Attributes:
        reason: a clause for the verdict.
        too_wide: the name of the signal whose band's width is to blame, if there is one.
    """

    reason: str
    too_wide: str | None = None


class LimitCheck:
    """Checks ticks against the ranges of `signals`.

    Args:
        widest: for some states, the radius at which a band says so little that the proof gives up.
    """

    def __init__(self, signals: Signals, widest: Mapping[str, float]) -> None:
        self._signals = (*signals.states, *signals.inputs)
        self._state_count = len(signals.states)
        self._low = np.array([signal.low for signal in self._signals], dtype=np.float64)
        self._high = np.array([signal.high for signal in self._signals], dtype=np.float64)
        self._widest = np.array([widest.get(signal.name, np.inf) for signal in signals.states])

    def risk(self, tick: Tick, true: Array) -> Risk | None:
        """Return why the proof must end at this tick, or None if it may go on.

        Args:
            true: the box of the tick's states and inputs, with the states' widened by their bulges.
        """
        supervised = np.concatenate([tick.readings, tick.commands])
        if (
            _strictly_inside(supervised, self._low, self._high)
            and _strictly_inside(true, self._low, self._high)
            and _narrower(tick.states, self._widest)
        ):
            return None
        return self._limit_at_risk(supervised, true) or self._band_too_wide(tick.states) or Risk(_NO_FLOW)

    def _limit_at_risk(self, supervised: Array, true: Array) -> Risk | None:
        """Name the limit that a box passes by the largest share, if any box reaches one."""
        by_supervised, by_true = self._overshoots(supervised), self._overshoots(true)
        is_true_value = by_true.max() > by_supervised.max()
        box, overshoots = (true, by_true) if is_true_value else (supervised, by_supervised)
        if overshoots.max() < 0:
            return None
        index = int(overshoots.argmax())
        signal, centre = self._signals[index], box[index, CENTRE]
        limit = f"its limit of {_nearer_limit(signal, centre):.4g} {signal.unit}".rstrip()
        if not signal.low < centre < signal.high:
            return Risk(f"{signal.name} passes {limit} {IN_THE_MIDDLE}")
        is_reading = not is_true_value and index < self._state_count
        subject = f"the measured {signal.name}" if is_reading else signal.name
        return Risk(f"{subject} may reach {limit}", signal.name)

    def _overshoots(self, box: Array) -> Array:
        """Return by what share of its limit each row passes it. Negative if it does not, or is not known."""
        centre, radius = box[:, CENTRE], box[:, RADIUS]
        reach = radius + ROUNDING * (np.abs(centre) + radius)
        above = (centre + reach - self._high) / np.abs(self._high)
        below = (self._low - (centre - reach)) / np.abs(self._low)
        return np.nan_to_num(np.fmax(above, below), nan=-1.0)

    def _band_too_wide(self, states: Array) -> Risk | None:
        """Name the state whose band is furthest past its `widest`, if there is one."""
        shares = np.nan_to_num(states[:, RADIUS] / self._widest)
        if shares.max() < 1:
            return None
        index = int(shares.argmax())
        signal = self._signals[index]
        widest = f"±{self._widest[index]:g} {signal.unit}".rstrip()
        return Risk(f"the tube does not close: the band of {signal.name} is wider than {widest}", signal.name)


def _nearer_limit(signal: Signal, value: float) -> float:
    """Return the end of the signal's range that is nearer to `value`; of a symmetric range, its size."""
    if signal.low == -signal.high or signal.high - value <= value - signal.low:
        return signal.high
    return signal.low


@kernel
def _strictly_inside(box: Array, low: Array, high: Array) -> bool:
    """Tell whether every row of the box is strictly between its limits. One that is not finite never is."""
    for row in range(len(box)):
        centre, radius = box[row, CENTRE], box[row, RADIUS]
        reach = radius + ROUNDING * (abs(centre) + radius)
        if not (low[row] < centre - reach and centre + reach < high[row]):
            return False
    return True


@kernel
def _narrower(box: Array, widest: Array) -> bool:
    return bool((box[:, RADIUS] < widest).all())
