"""Does the loop keep the time that the proof assumes? A check gives a reason, or empty text if it passes.

The proof has one reading every step, each up to `uncertainty.jitter` after it is due, and allows
`uncertainty.missed` late commands in any second. No clock says when the first tick was due, so a run's jitter
is the spread of (a reading's time - tick·step), from the least to the greatest.
"""

import math
from collections import deque

from vccm_cmg.formatting import at_most

CLOCK_ROUNDING = 1e-8
"""The seconds by which a measured jitter may pass the stated one, as times are rounded to nanoseconds."""
_FURTHEST = 0.5  # steps by which a reading may be off its tick; any more, and it belongs to another tick
_RATE_TIME, _RATE_TICKS = 1.0, 20  # the rate is measured over at least so many seconds, and ticks
_RATE_SHARE = 0.9  # of the scenario's rate; a single pause of the machine must not count as a slow loop


def jitter_text(seconds: float) -> str:
    """Write a measured jitter in ms, rounded up, so that a scenario which states that figure allows it."""
    return at_most(1000 * max(seconds - CLOCK_ROUNDING / 2, 0.0), 3)


class TimingCheck:
    """Checks the rate of the readings before a run, and each tick's timing during it. It serves many runs.

    Args:
        step: the seconds between ticks.
        allowed_late: the late commands that the proof allows in any second.
        allowed_jitter: the jitter that it allows, in s. With 0 none is stated, and it is only measured.

    Attributes:
        slow: why the rate, as last measured, is too low for any run.
        jitter: that of this run so far, in s.
    """

    def __init__(self, step: float, allowed_late: int, allowed_jitter: float = 0.0) -> None:
        self._step = step
        self._allowed_late = allowed_late
        self._allowed_jitter = allowed_jitter
        self._ticks_in_second = max(math.floor(1 / step + 1e-9), 1)  # as the proof counts them
        self.slow = ""
        self._counted = 0  # readings, when the rate was last measured
        self._counted_at = -math.inf
        self.begin(0.0, 0)

    def measure_rate(self, now: float, readings: int) -> None:
        """Update `slow`. Call this now and then, with the count of all the new readings so far."""
        elapsed = now - self._counted_at
        if elapsed < max(_RATE_TIME, _RATE_TICKS * self._step):
            return
        if readings > self._counted > 0:
            rate = (readings - self._counted) / elapsed
            wanted = 1 / self._step
            too_slow = rate < _RATE_SHARE * wanted
            self.slow = f"the rig is read at {rate:.0f} Hz, not at {wanted:g} Hz" if too_slow else ""
        self._counted = readings
        self._counted_at = now

    def begin(self, read_at: float, missed: int) -> None:
        """Start a run with its hand-over, which is tick 0. The arguments are those of `check`."""
        self._tick, self._read_at, self._missed = 0, read_at, missed
        self.jitter = 0.0
        self._first_read_at = read_at
        self._earliest = self._latest = 0.0  # s by which a reading was later for its tick than the first
        self._late_ticks: deque[int] = deque()  # those of the last second whose command came late

    def check(self, tick: int, read_at: float, missed: int) -> str:
        """Check the next tick that ran, given its reading's time and the run's count of late commands."""
        skipped = tick - self._tick - 1
        interval = read_at - self._read_at
        came_late = missed > self._missed
        self._tick, self._read_at, self._missed = tick, read_at, missed
        lateness = read_at - self._first_read_at - tick * self._step
        if not self._earliest <= lateness <= self._latest:
            self._earliest, self._latest = min(self._earliest, lateness), max(self._latest, lateness)
            self.jitter = self._latest - self._earliest
        if skipped:
            return f"the bridge skipped {skipped} of its ticks before {self._when()}"
        if abs(interval - self._step) > _FURTHEST * self._step:
            came = f"came {1000 * interval:.3g} ms after the last" if interval else "was the last one again"
            return f"the reading at {self._when()} {came}, and the step is {1000 * self._step:g} ms"
        if self._allowed_jitter and self.jitter > self._allowed_jitter + CLOCK_ROUNDING:
            return (
                f"by {self._when()} the readings had a jitter of {jitter_text(self.jitter)} ms, and "
                f"`uncertainty.jitter` allows {1000 * self._allowed_jitter:g} ms"
            )
        return self._count_late(tick) if came_late else ""

    def _count_late(self, tick: int) -> str:
        """Add a late command to those of the last second, and check their number."""
        self._late_ticks.append(tick)
        while self._late_ticks[0] <= tick - self._ticks_in_second:
            self._late_ticks.popleft()
        if len(self._late_ticks) <= self._allowed_late:
            return ""
        return (
            f"a command came late at {self._when()}, and `uncertainty.missed` allows "
            f"{self._allowed_late} of those in a second"
        )

    def _when(self) -> str:
        return f"t = {self._tick * self._step:.3f} s"
