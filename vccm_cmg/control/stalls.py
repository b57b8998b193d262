"""Find the loop's stalls in the times of its ticks, so that no fault blames a part that had no turn."""

from collections.abc import Sequence
from itertools import pairwise

_LATE = 1.5  # periods; a longer gap has cost at least one tick
_FAIR_TRIAL = 3  # ticks on time, within which a part that is alive has answered, even just after a stall
_LISTED = 4  # the most stalls that are each given with their length


class Stalls:
    """The stalls between these ticks. The loop cannot tell whether the whole machine stalled, or only itself.

    Args:
        times: of successive ticks, in seconds.
        period: the usual seconds between them.

    Attributes:
        gaps: the seconds from the tick before each stall to the tick after it.
        running: the seconds outside those gaps, in which the loop was on time.
        explain_silence: whether there were stalls, and too little time between them to expect an answer.
    """

    def __init__(self, times: Sequence[float], period: float) -> None:
        intervals = [after - before for before, after in pairwise(times)]
        self.gaps = [interval for interval in intervals if interval > _LATE * period]
        self.running = sum(intervals) - sum(self.gaps)
        self.explain_silence = bool(self.gaps) and round(self.running / period) < _FAIR_TRIAL

    def __bool__(self) -> bool:
        return bool(self.gaps)

    def __str__(self) -> str:
        *earlier, last = (f"{1000 * gap:.0f}" for gap in self.gaps)
        if not earlier:
            extent = f"once, for {last} ms"
        elif len(self.gaps) <= _LISTED:
            extent = f"{len(self.gaps)} times, for {', '.join(earlier)} and {last} ms"
        else:
            total, longest = 1000 * sum(self.gaps), 1000 * max(self.gaps)
            extent = f"{len(self.gaps)} times, for {total:.0f} ms in all and {longest:.0f} ms at most"
        return f"the bridge or its machine stalled {extent}"

    def beside(self, failure: str) -> str:
        """Return the text of a failure with these stalls, which come first if they can explain it."""
        if not self:
            return failure
        return f"{self}; after that, {failure}" if self.explain_silence else f"{failure}; meanwhile {self}"
