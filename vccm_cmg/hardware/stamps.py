"""Put the instants of a driver's samples on the system's clock, without the jitter of the loop."""

_DRIFT = 2_000  # ns a sample by which the offset may grow
_STEP = 50_000_000  # ns; a larger change is one of the two clocks being set


class Stamper:
    """The offset between the clocks is the least that idle samples have shown, and stands while armed.

    So within a run, stamps are as far apart as the readings were. Identification needs that: at 45 rad/s, a
    tick that is 1 ms late reads the disk 30 counts further on.
    """

    def __init__(self) -> None:
        self._offset: int | None = None

    def stamp(self, instant: float, now: int, armed: bool) -> int:
        """Return in nanoseconds the system time of `instant`, in seconds on the driver's clock."""
        sampled = round(1e9 * instant)
        if self._offset is None or (not armed and now - sampled - self._offset > _STEP):
            self._offset = now - sampled
        elif not armed:
            self._offset = min(self._offset + _DRIFT, now - sampled)
        return sampled + self._offset
