"""A sequence of set-points."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import PerSignal
from vccm_cmg.plants.gyroscope.reference.motion import ANGLE, SPEED, zero_motion
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.schema import POSITIVE, Angle, KeyProblemError, Speed, Time


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, (str, int, float)) else value


Angles = Annotated[tuple[Angle, ...], BeforeValidator(_listed), Field(min_length=1)]
Speeds = Annotated[tuple[Speed, ...], BeforeValidator(_listed), Field(min_length=1)]
Durations = Annotated[tuple[Annotated[Time, POSITIVE], ...], BeforeValidator(_listed), Field(min_length=1)]


class SetPoints(PerSignal[Angles, Speeds]):
    """For each tracked signal, one value or one for each stage. A stage lasts `hold`, the last for ever."""

    hold: Annotated[Time, POSITIVE] = 5.0

    @model_validator(mode="after")
    def _same_length(self) -> "SetPoints":
        for name, values in self.given().items():
            if len(values) not in (1, self.stages):
                raise KeyProblemError(f"has {len(values)} values, but another signal has {self.stages}", name)
        return self

    @property
    def stages(self) -> int:
        return max(map(len, self.given().values()), default=1)

    def set_point(self, stage: int) -> dict[str, float]:
        """Return the value of each given signal in one stage."""
        return {name: values[stage if len(values) > 1 else 0] for name, values in self.given().items()}


class Steps(SetPoints):
    """Jump from each set-point to the next."""

    type: Literal["steps"] = "steps"

    def stage(self, t: Array) -> Any:
        """Return the index of the stage that each time falls in."""
        return np.minimum(np.floor(t / self.hold + 1e-9), self.stages - 1).astype(np.intp)

    def trajectory(self, setting: Setting) -> "StepTrajectory":
        return StepTrajectory(self, setting)


@dataclass(frozen=True, eq=False)
class StepTrajectory:
    """Each signal rests at its set-point, and the disk turns at its own."""

    steps: Steps
    setting: Setting

    def sample(self, t: Array) -> Reference:
        stage, stage_length = self.steps.stage(t), self.steps.hold
        motions = {}
        for name, given in self.steps.given().items():
            values = np.broadcast_to(given, self.steps.stages)
            motion = zero_motion(t)
            if name == "dq1":
                sum_of_earlier = np.cumsum(values) - values
                angle_at_stage = self.setting.start_of("q1") + stage_length * sum_of_earlier
                motion[ANGLE] = angle_at_stage[stage] + values[stage] * (t - stage * stage_length)
                motion[SPEED] = values[stage]
            else:
                motion[ANGLE] = values[stage]
            motions[name] = motion
        return self.setting.complete(t, motions, moving=False)
