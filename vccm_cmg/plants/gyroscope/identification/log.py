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
        if "stamp" in states and len(t) > 1:
            stamps = states["stamp"][rows]
            t = min(t, (stamps - stamps[0]) / 1e9, key=lambda clock: _misfit(clock, q[:, 0], dq[:, 0]))
        unlogged = [name in source.missing and name in mode.inputs for name in CURRENTS]
        current = np.where(unlogged, np.nan, states["current"][rows])
        return cls(mode, t, q, current, -half, "q1" in source.missing)


def _misfit(t: Array, angle: Array, speed: Array) -> float:
    """Tell how badly a clock explains the disk's angle.

    A rig is read at its stamps, and not quite at the ticks' times. A simulator is read at those times, and
    sends when it can. A bag need not say which of the two it holds, but its disk shows it.
    """
    return float(np.square(np.diff(angle) - speed[1:] * np.diff(t)).sum())
