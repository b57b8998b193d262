"""Sines, with exact derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import PerSignal
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.schema import POSITIVE, Angle, Frequency, Schema, Speed

Value = TypeVar("Value")


class Tone(Schema, Generic[Value]):
    """amplitude·sin(2π·frequency·t + phase)."""

    amplitude: Value
    phase: Angle = 0.0
    frequency: Annotated[Frequency, POSITIVE] | None = None  # the reference's own, if omitted


class Wave(Tone[Value], Generic[Value]):
    """A tone about an offset, plus any further tones. A bare number is a constant."""

    offset: Value | None = None  # the signal's start value for dq1, else zero
    plus: tuple[Tone[Value], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _constant(cls, data: Any) -> Any:
        return data if isinstance(data, (Mapping, Wave)) else {"offset": data, "amplitude": 0}


class Sine(PerSignal[Wave[Angle], Wave[Speed]]):
    """One wave for each tracked signal."""

    type: Literal["sine"] = "sine"
    frequency: Annotated[Frequency, POSITIVE] = 0.2

    def trajectory(self, setting: Setting) -> "SineTrajectory":
        return SineTrajectory(self, setting)


@dataclass(frozen=True, eq=False)
class SineTrajectory:
    sine: Sine
    setting: Setting

    def sample(self, t: Array) -> Reference:
        start, motions = self.setting.start, {}
        for name, wave in self.sine.given().items():
            motions[name] = motion = np.zeros((4, len(t)))
            if name == "dq1":
                offset = start[4] if wave.offset is None else wave.offset
                motion[0], motion[1] = start[0] + offset * t, offset
            else:
                motion[0] = wave.offset or 0.0
            for tone in (wave, *(wave.plus or ())):
                omega = 2 * np.pi * (tone.frequency or self.sine.frequency)
                s, c = (tone.amplitude * f(omega * t + tone.phase) for f in (np.sin, np.cos))
                if name == "dq1":
                    motion += [
                        (tone.amplitude * np.cos(tone.phase) - c) / omega,
                        s,
                        omega * c,
                        -(omega**2) * s,
                    ]
                else:
                    motion += [s, omega * c, -(omega**2) * s, -(omega**3) * c]
        return self.setting.complete(t, motions)
