"""The reference: the states x* and the inputs u* that a law is to track, over time."""

from typing import NamedTuple, Protocol

from vccm_cmg.arrays import Array


class ReferenceRows(Protocol):
    """The reference at some times, one row for each."""

    @property
    def x_ref(self) -> Array:
        """x*. Further columns may follow with what else the law needs, such as accelerations."""

    @property
    def u_ref(self) -> Array:
        """u*, the input under which the plant follows x*."""


class Trajectory(Protocol):
    """A reference for all t ≥ 0."""

    def sample(self, t: Array) -> ReferenceRows:
        """Return one row for each time, in s. A run asks for its times in order."""


class ReferenceArrays(NamedTuple):
    """The plainest `ReferenceRows`."""

    x_ref: Array
    u_ref: Array
