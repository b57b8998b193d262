"""A few hundred samples of a reference, by which two nodes tell before a run whether theirs is the same."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, SPEEDS
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory

TOLERANCE = 1e-6
"""How far apart two samples may be, in SI units, and count as equal. Two hosts round a plan differently."""

_NAMES = (*ANGLES, *SPEEDS, *(f"d{name}" for name in SPEEDS), *CURRENTS)  # of a sample's 16 numbers
# The order in which a difference is looked for. The disk's angle says less than its speed, so it comes later.
_FIRST_NAMES = ("q2", "q3", "q4", *SPEEDS)
_SEARCH_ORDER = [_NAMES.index(name) for name in dict.fromkeys((*_FIRST_NAMES, *_NAMES))]
_INTERVALS = 250


class Outline(NamedTuple):
    """`samples` has a row of 16 numbers, as in `Reference.packed`, for t = 0, `spacing`, 2·`spacing`, …"""

    spacing: float
    samples: Array

    @classmethod
    def of(cls, trajectory: GyroscopeTrajectory, step: float, ticks: int) -> "Outline":
        """Sample a run of so many ticks evenly, from its start to its end."""
        intervals = min(ticks, _INTERVALS)
        times = np.linspace(0.0, ticks * step, intervals + 1)
        return cls(ticks * step / intervals, trajectory.sample(times).packed.reshape(-1, len(_NAMES)))

    @property
    def duration(self) -> float:
        return self.spacing * (len(self.samples) - 1)

    def difference(self, expected: "Outline") -> str:
        """Say where this one differs from the `expected` one; empty if it does not."""
        if not abs(self.duration - expected.duration) <= TOLERANCE:
            return f"it lasts {self.duration:g} s, not {expected.duration:g} s"
        if self.samples.shape != expected.samples.shape:
            return "it has another step"
        apart = np.nan_to_num(np.abs(self.samples - expected.samples), nan=np.inf)
        if apart.max() <= TOLERANCE:
            return ""
        column = next(column for column in _SEARCH_ORDER if apart[:, column].max() > TOLERANCE)
        row = int(apart[:, column].argmax())
        return sample_difference(self.samples[row], expected.samples[row], row * self.spacing)


def sample_difference(sample: Array, expected: Array, time: float) -> str:
    """Name one of a sample's 16 numbers that is not the `expected` one; empty if all are."""
    for column in _SEARCH_ORDER:
        apart = abs(sample[column] - expected[column])
        if not apart <= TOLERANCE:  # NaN differs too
            return f"at t = {time:.3f} s its {_NAMES[column]} is {apart:.2g} off"
    return ""
