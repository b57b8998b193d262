"""Sines, with exact derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import PerSignal
from vccm_cmg.plants.gyroscope.reference.motion import ANGLE, SPEED, zero_motion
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
    """Each signal is its offset plus the sum of its tones."""

    sine: Sine
    setting: Setting

    def sample(self, t: Array) -> Reference:
        motions = {name: self._motion(name, wave, t) for name, wave in self.sine.given().items()}
        return self.setting.complete(t, motions)

    def _motion(self, name: str, wave: Wave[float], t: Array) -> Array:
        motion = zero_motion(t)
        if name == "dq1":
            offset = self.setting.start_of("dq1") if wave.offset is None else wave.offset
            motion[ANGLE] = self.setting.start_of("q1") + offset * t
            motion[SPEED] = offset
        else:
            motion[ANGLE] = wave.offset or 0.0

        for tone in (wave, *(wave.plus or ())):
            omega = 2 * np.pi * (tone.frequency or self.sine.frequency)
            sine = tone.amplitude * np.sin(omega * t + tone.phase)
            cosine = tone.amplitude * np.cos(omega * t + tone.phase)
            if name == "dq1":  # the tone is a speed, so the angle is its integral from t = 0
                integral = (tone.amplitude * np.cos(tone.phase) - cosine) / omega
                motion += [integral, sine, omega * cosine, -(omega**2) * sine]
            else:
                motion += [sine, omega * cosine, -(omega**2) * sine, -(omega**3) * cosine]
        return motion
