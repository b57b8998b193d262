"""The input of identification: times, measured angles and applied currents, which any real rig can log."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_LEAST_CURRENT = 0.005  # A; less may be a converter's offset
_STRAY_ROWS = 2  # a motor with current in no more rows than this is off
_LONGEST_STALL = 0.08  # s; over a longer one, a straight line is too far from the angles' true path
_MOST_SKIPPED = 100  # rows put into one stall; this bounds the memory


class Log(NamedTuple):
    """Measured angles and applied currents, one row a sample.

    Attributes:
        t: in s, when the angles `q`, in rad, were read.
        current: in A; NaN throughout for a motor that is on, but was not logged.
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
        """Tell for each motor whether the mode uses it and the log shows current in it."""
        rows_with_current = np.sum(np.abs(np.nan_to_num(self.current)) > _LEAST_CURRENT, axis=0)
        return (rows_with_current > _STRAY_ROWS) & np.isin(range(4), self.mode.input_index)

    @classmethod
    def of(cls, source: GyroscopeRun | RecordedRun) -> "Log":
        """Keep the tracking phase. In the others, a hand may be on the rig or its clock may stand still."""
        mode, half_step = source.experiment.gains.mode, source.experiment.scenario.step / 2
        if isinstance(
            source, GyroscopeRun
        ):  # its currents flow after their row's time, and a recording's before
            return cls(mode, source.t, source.q, source.current, lead=half_step)

        states, tracking = source.states, source.states["phase"] == Phase.TRACKING
        t, q, current = states["time"][tracking], states["q"][tracking], states["current"][tracking]
        if "stamp" in states and len(t) > 1:
            t = _reading_times(source, tracking)
            t, q, current = _with_skipped_ticks(t, q, current, source.gaps[tracking])
        unlogged = [name in source.missing and name in mode.inputs for name in CURRENTS]
        current = np.where(unlogged, np.nan, current)
        return cls(mode, t, q, current, lead=-half_step, lagging="q1" in source.missing)


def _reading_times(bag: RecordedRun, rows: Mask) -> Array:
    """Return when the angles were read, in s: at the stamps on a rig, and at the ticks' times in a simulator.

    A simulator's stamps only say when it sent each state. If the bag names no driver, the right clock is
    the one by which the disk's angle agrees better with its speed: Δq1 = dq1·Δt.
    """
    tick_times, nanoseconds = bag.states["time"][rows], bag.states["stamp"][rows]
    stamps = (nanoseconds - nanoseconds[0]) / 1e9
    angle, speed = bag.states["q"][rows, 0], bag.states["dq"][rows, 0]

    def squared_error(t: Array) -> float:
        return float(np.square(np.diff(angle) - speed[1:] * np.diff(t)).sum())

    return stamps if bag.driver or squared_error(stamps) < squared_error(tick_times) else tick_times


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
    interpolated = q[end] - back[:, None] * (q[end] - q[end - 1])
    new_q = np.where(back[:, None] > 0, interpolated, q[end])  # an old row keeps its angles, even after a NaN
    return np.append(t[0], new_t), np.vstack([q[0], new_q]), np.vstack([current[0], current[end]])
