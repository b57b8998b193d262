"""Measure how often a rig sends its states, from their stamps."""

from collections import deque

_WINDOW, _FEWEST = 0.5, 20  # the measurement spans this many seconds, and at least this many intervals
_KEPT = 0.8  # the share of the intervals that count. The longest are left out
_REFRESH = 0.05  # s from one evaluation to the next


class StateRate:
    """The mean interval between recent states, without the longest fifth of the intervals.

    A stall or a lost message makes a few long intervals, which say nothing about the rig's rate and which the
    watchdog bounds. A rig that is too slow makes many.

    Attributes:
        period: that mean in s, or None until there are enough states.
    """

    def __init__(self) -> None:
        self.period: float | None = None
        self._intervals: deque[float] = deque()
        self._span = 0.0  # the sum of the intervals
        self._since_refresh = 0.0

    def add(self, interval: float) -> None:
        """Take the seconds from the last state's stamp to the new one's."""
        intervals = self._intervals
        intervals.append(interval)
        self._span += interval
        self._since_refresh += interval
        while len(intervals) > _FEWEST and self._span - intervals[0] >= _WINDOW:
            self._span -= intervals.popleft()
        if len(intervals) >= _FEWEST and self._span >= _WINDOW and self._since_refresh >= _REFRESH:
            shortest = sorted(intervals)[: int(_KEPT * len(intervals))]
            self.period = sum(shortest) / len(shortest)
            self._since_refresh = 0.0
