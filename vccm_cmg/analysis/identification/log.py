"""What identification may see: only what a real rig logs."""

from typing import NamedTuple

from vccm_cmg.arrays import Array
from vccm_cmg.control.supervisor import Phase
from vccm_cmg.gyroscope.modes import Mode
from vccm_cmg.sim.run import Run
from vccm_cmg.sim.take import Take


class Log(NamedTuple):
    """Measured angles and applied currents, one row a sample.

    Attributes:
        lead: the seconds from a row's `t` to the middle of the period in which its current flowed.
    """

    mode: Mode
    t: Array
    q: Array
    current: Array
    lead: float

    @classmethod
    def of(cls, source: Run | Take) -> "Log":
        """Keep the tracking phase. In the others, a hand may be on the rig or its clock may stand still."""
        mode, half = source.experiment.gains.mode, source.experiment.scenario.step / 2
        if isinstance(source, Run):
            return cls(mode, source.t, source.q, source.current, half)
        states, rows = source.states, source.states["phase"] == Phase.TRACKING
        return cls(mode, states["time"][rows], states["q"][rows], states["current"][rows], -half)
