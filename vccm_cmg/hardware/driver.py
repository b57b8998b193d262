"""What the bridge needs of a driver. Signs, gearing and zeroing are applied outside it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError

Clock = Callable[[], float]


class DriverError(JobError):
    """The rig cannot be read or driven."""


class Sample(NamedTuple):
    """The encoders' angles in rad, at some instant from `earliest` to `latest` on the driver's clock."""

    angles: tuple[float, ...]
    earliest: float
    latest: float


class Driver(Protocol):
    """Reads a rig's encoders and drives its motors. It starts out off.

    Every method may raise `DriverError`.
    """

    @property
    def wrap(self) -> Array:
        """For each encoder, the angle by a whole multiple of which a sample may be off."""

    def read(self) -> Sample:
        """Return the newest sample, which may be the last one again."""

    def obstacle(self) -> str:
        """Say what would keep currents from reaching the motors; empty if nothing is known to."""

    def caveat(self) -> str:
        """Say what the driver cannot check, or does otherwise than it was told; empty if nothing."""

    def on(self) -> None:
        """Get ready to drive."""

    def write(self, current: Iterable[float]) -> float | None:
        """Drive each motor with its current, in A. While on, call it every tick.

        Return when they went out, on the clock of the samples; None if the driver cannot tell.
        """

    def off(self) -> None:
        """Make the currents zero by every means there is. It may be called every tick."""

    def close(self) -> None:
        """Turn off, and let go of the rig."""
