"""What decides a plant's input at each tick: a control law, and the supervisor that has the last word."""

from typing import Protocol

from vccm_cmg.arrays import Array


class Law(Protocol):
    """A tracking law. It is called once a period, and may keep a state of its own."""

    def command(self, x: Array, x_ref: Array, u_ref: Array) -> Array:
        """Return the input for the measured state `x` and one row of the reference. It is not limited."""


class Supervisor(Protocol):
    """Stands between the law and the plant. It enforces limits, and starts and stops the plant."""

    def permit(self, x: Array, command: Array) -> Array:
        """Return the input that may act, given the measured state and the law's command."""

    def faulted(self) -> bool:
        """Tell whether it has ended the run."""
