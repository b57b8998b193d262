"""What identification may see: only what a real rig logs."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_LEAST_CURRENT = 0.005  # A
_LONGEST_STALL = 0.08  # s; over a longer one, a straight line is too far from the angles' true path
_MOST_SKIPPED = 100  # rows put into one stall; this bounds the memory


class Log(NamedTuple):
    """Measured angles and applied currents, one row a sample.

    Attributes:
        current: NaN throughout for a motor that is on, but was not logged.
        lead: the seconds from a row's `t` to the middle of the period in which its current flowed.
        lagging: whether the disk's angle is the integral of a logged speed, which a filter may have delayed.
    """

    mode: Mode
    t: Array
    q: Array
    current: Array
    lead: float
    lagging: bool = False

    @property
    def driven(self) -> Mask:
        """Tell for each motor whether it carries more than a converter's offset, in more than a stray row."""
        sizes = np.abs(np.nan_to_num(self.current))
        return (np.sum(sizes > _LEAST_CURRENT, axis=0) > 2) & np.isin(range(4), self.mode.input_index)

    @classmethod
    def of(cls, source: GyroscopeRun | RecordedRun) -> "Log":
        """Keep the tracking phase. In the others, a hand may be on the rig or its clock may stand still."""
        mode, half = source.experiment.gains.mode, source.experiment.scenario.step / 2
        if isinstance(source, GyroscopeRun):
            return cls(mode, source.t, source.q, source.current, half)
        states, rows = source.states, source.states["phase"] == Phase.TRACKING
        t, q, dq = states["time"][rows], states["q"][rows], states["dq"][rows]
        current = states["current"][rows]
        if "stamp" in states and len(t) > 1:
            stamps = (states["stamp"][rows] - states["stamp"][rows][0]) / 1e9
            if source.driver or _misfit(stamps, q[:, 0], dq[:, 0]) < _misfit(t, q[:, 0], dq[:, 0]):
                t = stamps
            t, q, current = _with_skipped_ticks(t, q, current, source.gaps[rows])
        unlogged = [name in source.missing and name in mode.inputs for name in CURRENTS]
        return cls(mode, t, q, np.where(unlogged, np.nan, current), -half, "q1" in source.missing)


def _with_skipped_ticks(t: Array, q: Array, current: Array, after_loss: Mask) -> tuple[Array, Array, Array]:
    """Return t, q and current with a row for each tick that a stall of the loop skipped.

    The card holds its currents through a stall, and the row after it has them. The angles are interpolated.
    `after_loss` marks the rows before which the recorder lost some. Those currents are unknown, so that
    gap stays.
    """
    intervals = np.diff(t)
    if not (intervals > 0).any():
        return t, q, current
    usual = np.median(intervals[intervals > 0])
    held = (intervals > 0) & (intervals <= _LONGEST_STALL) & ~after_loss[1:]
    ticks = np.where(held, np.clip(np.rint(intervals / usual), 1, _MOST_SKIPPED), 1).astype(np.intp)

    # Each new row lies in the interval that ends at the old row `end`, a share `back` of it before that row.
    end = np.repeat(np.arange(1, len(t)), ticks)
    ticks_to_end = np.repeat(np.cumsum(ticks), ticks) - np.arange(1, len(end) + 1)
    back = ticks_to_end / np.repeat(ticks, ticks)
    new_t = t[end] - back * (t[end] - t[end - 1])
    new_q = q[end] - back[:, None] * (q[end] - q[end - 1])
    return np.append(t[0], new_t), np.vstack([q[0], new_q]), np.vstack([current[0], current[end]])


def _misfit(t: Array, angle: Array, speed: Array) -> float:
    """Tell how badly a clock explains the disk's angle.

    A rig is read at its stamps, and not quite at the ticks' times. A simulator is read at those times, and
    sends when it can. A bag need not say which of the two it holds, but its disk shows it.
    """
    return float(np.square(np.diff(angle) - speed[1:] * np.diff(t)).sum())
