"""The induction over the ticks, which makes a tube of any `LoopSet`.

At each tick a set contains the state of the whole loop. From it the loop bounds its signals. If those are
strictly inside their limits, no supervisor acts, so the loop's equations hold over the tick, and the set's
image under them contains the state at the next tick. Otherwise the proof ends.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.verification.box import RADIUS, ends
from vccm_cmg.verification.risk import LimitCheck, Risk
from vccm_cmg.verification.tick import LoopSet

Progress = Callable[[int], object]
"""Gets the number of ticks that are done."""

_TICKS_PER_REPORT = 256


@dataclass(frozen=True, eq=False)
class ProvedTicks:
    """Bounds with a row for each tick that was proved, and a column for each of the loop's signals.

    Attributes:
        true: the low and the high bounds of the states and inputs. The lines that join a state's bounds
            contain its motion between the ticks.
        measured: likewise, of the states' readings and of the inputs.
        reasons: why the proof ends early; empty if it does not.
        contributions: of the band that ended it, the share that each source causes to first order.
        last_bulge: that of the last tick, for a proof that goes on from there.
    """

    true: tuple[Array, Array]
    measured: tuple[Array, Array]
    reasons: tuple[str, ...]
    contributions: dict[str, float]
    last_bulge: Array

    def __len__(self) -> int:
        return len(self.true[0])


def prove_ticks(
    loop: LoopSet,
    ticks: int,
    widest: Mapping[str, float],
    progress: Progress = lambda done: None,
    bulge_before: Array | None = None,
    pause: Callable[[], bool] = lambda: False,
) -> ProvedTicks:
    """Bound the loop's signals at its next `ticks` ticks, or until a limit is at risk.

    Args:
        widest: for some states, the radius at which a band says so little that the proof gives up.
        bulge_before: the `last_bulge` of the ticks before these, if there are any.
        pause: is asked after each tick. If it says so, the bounds end there, with no reason.
    """
    check = LimitCheck(loop.signals, widest)
    states = slice(len(loop.signals.states))
    true_boxes = np.zeros((ticks, len(loop.signals.names), 2))
    measured_boxes = np.zeros_like(true_boxes)
    if bulge_before is None:
        bulge_before = np.zeros(len(loop.signals.states))
    proved, risk = 0, None

    with np.errstate(all="ignore"):  # a bound that overflows is infinite or NaN, and fails the check
        while proved < ticks:
            if proved % _TICKS_PER_REPORT == 0:
                progress(proved)
            tick = loop.bound_tick()
            true = np.concatenate([tick.states, tick.inputs])
            # A tick is an end of two chords, and the motion may leave either by that chord's bulge.
            true[states, RADIUS] += np.maximum(bulge_before, tick.bulge)
            if risk := check.risk(tick, true):
                break
            true_boxes[proved] = true
            measured_boxes[proved] = np.concatenate([tick.readings, tick.inputs])
            bulge_before = tick.bulge
            proved += 1
            loop.advance()
            if pause():
                break
        contributions = _contributions(loop, risk)

    reasons = (risk.reason,) if risk else ()
    true_ends, measured_ends = ends(true_boxes[:proved]), ends(measured_boxes[:proved])
    return ProvedTicks(true_ends, measured_ends, reasons, contributions, bulge_before)


def _contributions(loop: LoopSet, risk: Risk | None) -> dict[str, float]:
    """Return each source's share of the band that is to blame; empty if none is, or it is not finite."""
    if risk is None or risk.too_wide is None:
        return {}
    widths = loop.widths_by_source(risk.too_wide)
    total = sum(widths.values())
    if not 0 < total < np.inf:
        return {}
    return {source: width / total for source, width in widths.items()}
