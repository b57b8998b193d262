"""Does the loop keep the time that the proof assumes? A check gives a reason, or empty text if it passes.

The proof has one reading every step, and allows `uncertainty.missed` late commands in any second.
"""

import math
from collections import deque

from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_JITTER = 0.5  # steps by which a reading may be off its tick; any more, and it belongs to another tick
_RATE_TIME, _RATE_TICKS = 1.0, 20  # the rate is measured over at least so many seconds, and ticks
_RATE_SHARE = 0.9  # of the scenario's rate; a single pause of the machine must not count as a slow loop


class TimingCheck:
    """It serves one run after another.

    Attributes:
        slow: why the rate, as last measured, is too low for any run.
        jitter: in s, the most by which the time between two readings of this run has differed from the step.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._step, self._allowed = experiment.scenario.step, experiment.uncertainty.missed
        self._second = max(math.floor(1 / self._step + 1e-9), 1)  # in ticks, as the proof counts it
        self.slow, self._counted_at, self._counted = "", -math.inf, 0
        self.begin(0.0, 0)

    def measure_rate(self, now: float, readings: int) -> None:
        """Call this now and then, with the count of all the new readings so far."""
        elapsed = now - self._counted_at
        if elapsed < max(_RATE_TIME, _RATE_TICKS * self._step):
            return
        if readings > self._counted > 0:
            rate, wanted = (readings - self._counted) / elapsed, 1 / self._step
            too_slow = rate < _RATE_SHARE * wanted
            self.slow = f"the rig is read at {rate:.0f} Hz, not at {wanted:g} Hz" if too_slow else ""
        self._counted_at, self._counted = now, readings

    def begin(self, read_at: float, missed: int) -> None:
        """Take the hand-over, which is tick 0. The arguments are those of `check`."""
        self._tick, self._read_at, self._missed, self.jitter = 0, read_at, missed, 0.0
        self._late_ticks: deque[int] = deque()

    def check(self, tick: int, read_at: float, missed: int) -> str:
        """Take the next tick that ran, the time of its reading, and the run's count of late commands."""
        skipped, interval, late = tick - self._tick - 1, read_at - self._read_at, missed > self._missed
        self._tick, self._read_at, self._missed = tick, read_at, missed
        if (jitter := abs(interval - self._step)) > self.jitter:
            self.jitter = jitter
        if skipped:
            return f"the bridge skipped {skipped} of its ticks before {self._when()}"
        if jitter > _JITTER * self._step:
            came = f"came {1000 * interval:.3g} ms after the last" if interval else "was the last one again"
            return f"the reading at {self._when()} {came}, and the step is {1000 * self._step:g} ms"
        return self._count_late(tick) if late else ""

    def _count_late(self, tick: int) -> str:
        self._late_ticks.append(tick)
        while self._late_ticks[0] <= tick - self._second:
            self._late_ticks.popleft()
        if len(self._late_ticks) <= self._allowed:
            return ""
        return (
            f"a command came late at {self._when()}, and `uncertainty.missed` allows "
            f"{self._allowed} of those in a second"
        )

    def _when(self) -> str:
        return f"t = {self._tick * self._step:.3f} s"
