"""A scenario: the plant, its start, and the reference."""

from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.modes import MODES, Mode
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, SPEEDS, PerSignal
from vccm_cmg.plants.gyroscope.reference.kinds import ReferenceSettings
from vccm_cmg.plants.gyroscope.sim.disturbances import Disturbance
from vccm_cmg.plants.gyroscope.sim.lab import Lab, Mismatch
from vccm_cmg.plants.gyroscope.sim.replay import ReplaySettings
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty
from vccm_cmg.plants.gyroscope.synthesis.design import ModeName, only
from vccm_cmg.schema import NON_NEGATIVE, POSITIVE, Angle, KeyProblemError, Schema, Speed, Time, Whole, one_of

State = PerSignal[Angle, Speed]


class Scenario(Schema):
    """The keys of a scenario file; docs/files.md explains them."""

    description: str = ""
    mode: ModeName
    duration: Annotated[Time, POSITIVE] = 20.0
    step: Annotated[Time, Field(ge=1e-5, le=0.1)] = 0.002
    initial: State = State(dq1=45.0)
    reference: ReferenceSettings
    gains: str | None = None
    plant: Annotated[str, one_of("ideal", "lab")] = "ideal"
    lab: Lab | None = None
    rig: Rig | None = None
    mismatch: Mismatch | None = None
    disturbances: tuple[Disturbance, ...] = ()
    uncertainty: Uncertainty | None = None
    seed: Annotated[Whole, NON_NEGATIVE] = 0
    replay: ReplaySettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        mode = self.operating_mode
        only(self.reference.given(), mode.tracked, "a tracked signal", "reference")
        for name in (ANGLES[mode.locked], SPEEDS[mode.locked]):
            if getattr(self.initial, name):
                raise KeyProblemError(f"must be zero, as {mode.name} locks that gimbal", "initial", name)
            if self.replay and getattr(self.replay.start, name):
                raise KeyProblemError(f"must be zero, as {mode.name} locks it", "replay", "start", name)
        for k, disturbance in enumerate(self.disturbances):
            if disturbance.joint - 1 == mode.locked:
                raise KeyProblemError(f"{mode.name} locks that gimbal", "disturbances", k, "joint")
        if self.replay and self.replay.bridge and self.plant != "lab":
            raise KeyProblemError("the bridge's loop needs `plant: lab`", "replay", "bridge")
        if self.lab and self.plant != "lab":
            raise KeyProblemError("these settings need `plant: lab`", "lab")
        if self.uncertainty and self.uncertainty.jitter >= self.step / 2:
            problem = (
                f"must be less than half the step of {1000 * self.step:g} ms, as a later reading belongs to "
                f"the next tick; found {1000 * self.uncertainty.jitter:g} ms"
            )
            raise KeyProblemError(problem, "uncertainty", "jitter")
        if not 1 <= self.duration / self.step <= limits.RUN_SAMPLES:
            steps = f"{self.duration / self.step:.3g} steps"
            raise KeyProblemError(f"makes {steps}, but the limit is 1 to {limits.RUN_SAMPLES}", "duration")
        return self

    @property
    def operating_mode(self) -> Mode:
        return MODES[self.mode]

    @property
    def ticks(self) -> int:
        """The number of steps. A run has one sample more, at its end."""
        return round(self.duration / self.step)

    @property
    def effects(self) -> Lab | None:
        """The laboratory effects; None for the ideal plant."""
        return (self.lab or Lab()) if self.plant == "lab" else None

    def times(self, first: int, count: int) -> Array:
        """Return the times of `count` ticks from tick `first`."""
        return np.arange(first, first + count, dtype=np.float64) * self.step
