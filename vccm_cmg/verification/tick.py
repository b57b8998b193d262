"""What the induction needs of a plant's loop: one tick of it, for every case that the uncertainty allows."""

from typing import NamedTuple, Protocol

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signals


class Tick(NamedTuple):
    """Boxes that contain the loop's signals at one tick: a (centre, radius) row for each state or input.

    Attributes:
        states: the plant's true states.
        readings: what the sensors give for those states.
        commands: what the law asks for, before any limit or delay.
        inputs: what acts on the plant until the next tick, provided that no limit cuts a command.
        bulge: no box, but one number for each state: how far it can get, before the next tick, from the
            line between its values at the two ticks. NaN if the motion cannot be bounded.
    """

    states: Array
    readings: Array
    commands: Array
    inputs: Array
    bulge: Array


class LoopSet(Protocol):
    """A set that contains the state of a sampled loop at its current tick, starting at t = 0."""

    @property
    def signals(self) -> Signals:
        """The rows of a `Tick`. Each signal's range is the one that it must stay strictly inside."""

    def bound_tick(self) -> Tick:
        """Bound the signals at the current tick. It is called once a tick."""

    def advance(self) -> None:
        """Go on to the next tick. It is called only after a `Tick` that was finite and inside the limits."""

    def widths_by_source(self, name: str) -> dict[str, float]:
        """Split the radius of one reading or command of the last `Tick` among its sources.

        This only explains a failed proof. No bound depends on it.
        """
