"""A plant's states and inputs by name. The columns of every array of a run or a tube are in this order."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError


@dataclass(frozen=True)
class Signal:
    """One state or input.

    Attributes:
        unit: such as "rad/s"; empty if it is not known.
        low: the lower end of its range, and `high` the upper. Either may be infinite.
        wraps: whether it is an angle for which a whole turn makes no difference.
    """

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    wraps: bool = False

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise InputError(f"the range of {self.name} must rise, but is [{self.low:g}, {self.high:g}]")

    @property
    def width(self) -> float:
        """The width of its range."""
        return self.high - self.low


@dataclass(frozen=True)
class Signals:
    """The states x and the inputs u of one plant.

    Raises:
        InputError: if two have the same name.
    """

    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]

    def __post_init__(self) -> None:
        if repeated := sorted({name for name in self.names if self.names.count(name) > 1}):
            raise InputError(f"each state and input needs a name of its own: {', '.join(repeated)}")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The states' names, and then the inputs'."""
        return tuple(signal.name for signal in (*self.states, *self.inputs))

    def __getitem__(self, name: str) -> Signal:
        return (*self.states, *self.inputs)[self.names.index(name)]


def wrapped(angle: Array) -> Array:
    """Return the angle less whole turns, from -π to π."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))
