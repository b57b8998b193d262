"""Load disturbances: steps, sines and seeded noise."""

from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.plants.gyroscope.sim.integrator import LOAD, PUSH
from vccm_cmg.schema import (
    NON_NEGATIVE,
    POSITIVE,
    Frequency,
    KeyProblemError,
    Number,
    Schema,
    Time,
    Torque,
    Whole,
    one_of,
)
from vccm_cmg.sim.noise import white

_NUDGE = 1e-9  # s; a tick that rounding puts just before a switch belongs after it


class Disturbance(Schema):
    """A load on one joint from `start` to `stop`, held over each step.

    Its size is a `torque`, or an `acceleration` in rad/s²: the d of the L2 bound. That is a step's height,
    a sine's amplitude, or the standard deviation of noise that is drawn anew `frequency` times a second.
    """

    type: Annotated[str, one_of("step", "sine", "noise")]
    joint: Annotated[Whole, Field(ge=1, le=4)]
    torque: Torque | None = None
    acceleration: Number | None = None
    frequency: Annotated[Frequency, POSITIVE, Field(le=1e6)] | None = None
    start: Annotated[Time, NON_NEGATIVE] = 0.0
    stop: Time | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Disturbance":
        if (self.torque is None) == (self.acceleration is None):
            raise ValueError("give either torque or acceleration")
        if (self.type == "step") != (self.frequency is None):
            raise KeyProblemError("a sine or noise needs one, and a step takes none", "frequency")
        if self.stop is not None and self.stop <= self.start:
            raise KeyProblemError(f"must come after start, which is {self.start:g} s", "stop")
        return self

    @property
    def column(self) -> int:
        """Its place in a tick's row of outside influences."""
        return (PUSH if self.torque is None else LOAD) + self.joint - 1

    def active(self, t: Array) -> Mask:
        """Tell at which of these times it acts."""
        stop = np.inf if self.stop is None else self.stop
        return (self.start <= t + _NUDGE) & (t + _NUDGE < stop)

    def cycles(self, t: Array) -> Array:
        """Return how many periods have passed since its start. Noise is drawn anew with each whole one."""
        return np.maximum(t + _NUDGE - self.start, 0) * (self.frequency or 0)

    def sample(self, t: Array, seed: int, stream: int) -> Array:
        """Return its value at these times. Noise depends on `seed`, and on a `stream` that is its own."""
        cycles = self.cycles(t)
        shape = np.sin(2 * np.pi * cycles) if self.type == "sine" else np.ones(len(t))
        if self.type == "noise":
            shape = white(seed, stream, cycles.astype(np.intp))
        return (self.torque or self.acceleration or 0.0) * shape * self.active(t)
