"""Sines, with exact derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.control.target import Reference
from vccm_cmg.gyroscope.signals import PerSignal
from vccm_cmg.reference.trajectory import Setting
from vccm_cmg.schema import POSITIVE, Angle, Frequency, Schema, Speed

Value = TypeVar("Value")


class Wave(Schema, Generic[Value]):
    """offset + amplitude·sin(2π·frequency·t + phase). A bare number is a constant."""

    offset: Value | None = None  # the signal's start value for dq1, else zero
    amplitude: Value
    phase: Angle = 0.0
    frequency: Annotated[Frequency, POSITIVE] | None = None  # the reference's own, if omitted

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
            omega = 2 * np.pi * (wave.frequency or self.sine.frequency)
            s, c = (wave.amplitude * f(omega * t + wave.phase) for f in (np.sin, np.cos))
            if name == "dq1":
                offset = start[4] if wave.offset is None else wave.offset
                turned = start[0] + offset * t + (wave.amplitude * np.cos(wave.phase) - c) / omega
                motions[name] = np.array([turned, offset + s, omega * c, -(omega**2) * s])
            else:
                motions[name] = np.array(
                    [(wave.offset or 0.0) + s, omega * c, -(omega**2) * s, -(omega**3) * c]
                )
        return self.setting.complete(t, motions)
