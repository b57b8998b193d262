"""Put the instants of a driver's samples on the system's clock, without the jitter of the loop."""

_DRIFT = 2_000  # ns a sample by which the offset may grow
_STEP = 50_000_000  # ns; a larger change is one of the two clocks being set


class Stamper:
    """Adds the offset between the two clocks to each instant.

    The offset is the least that idle samples have shown, and is kept fixed while armed. So within a run,
    stamps are as far apart as the readings were. Identification needs that: on a shaft that turns at
    45 rad/s, a stamp that is 1 ms off is an error of 0.045 rad.
    """

    def __init__(self) -> None:
        self._offset: int | None = None

    def stamp(self, instant: float, now: int, armed: bool) -> int:
        """Return the system time of a sample, in ns.

        Args:
            instant: when it was taken, in s on the driver's clock.
            now: the system time, in ns.
        """
        sampled = round(1e9 * instant)
        seen = now - sampled  # the offset, plus the time since the sample was taken
        if self._offset is None or (not armed and seen - self._offset > _STEP):
            self._offset = seen
        elif not armed:
            self._offset = min(self._offset + _DRIFT, seen)
        return sampled + self._offset
