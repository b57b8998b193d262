"""How a laboratory rig differs from the paper's simulation."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from vccm_cmg.control.estimator import DEFAULT_CUTOFF
from vccm_cmg.plants.gyroscope.control.supervisor import Limits
from vccm_cmg.plants.gyroscope.model.rig import Inertia, JointTorques, Rig
from vccm_cmg.plants.gyroscope.synthesis.design import Delay
from vccm_cmg.schema import (
    NON_NEGATIVE,
    POSITIVE,
    Angle,
    Frequency,
    NonNegative,
    Positive,
    Schema,
    Speed,
    Whole,
    length,
)

COUNTS = (4096, 4000, 4000, 4000)  # a turn, on the Quanser rig; 0 reads exact angles
ASSUMED_DRY_FRICTION = (0.001, 0.002, 0.004, 0.002)
"""N·m, or 15 to 40 mA of motor current. No source gives a value."""


def for_each(count: int) -> BeforeValidator:
    """Annotate a tuple field of `count` entries, for which one value stands for them all."""

    def spread(value: Any) -> Any:
        return [value] * count if isinstance(value, (str, int, float)) else value

    return BeforeValidator(spread)


class Lab(Schema):
    """The effects of the `lab` plant. The counts and limits are the Quanser rig's; the rest is assumed."""

    limits: Limits = Limits()
    dry_friction: Annotated[JointTorques, for_each(4)] | None = None  # else the rig's, else the assumed
    encoder_counts: Annotated[tuple[Annotated[Whole, NON_NEGATIVE], ...], length(4), for_each(4)] = COUNTS
    velocity_filter: Annotated[Frequency, POSITIVE] | None = DEFAULT_CUTOFF  # None reads exact speeds
    delay: Delay = 1
    angle_noise: Annotated[Angle, NON_NEGATIVE] = 1e-4
    speed_noise: Annotated[Speed, NON_NEGATIVE] = 0.0


class InertiaFactors(Schema):
    A: Annotated[tuple[Positive, ...], length(3), for_each(3)] = (1.0, 1.0, 1.0)
    B: Annotated[tuple[Positive, ...], length(3), for_each(3)] = (1.0, 1.0, 1.0)
    C: Annotated[tuple[Positive, ...], length(3), for_each(3)] = (1.0, 1.0, 1.0)
    D: Annotated[tuple[Positive, ...], length(3), for_each(3)] = (1.0, 1.0, 1.0)


def _for_each_body(value: Any) -> Any:
    return dict.fromkeys("ABCD", value) if isinstance(value, (str, int, float)) else value


class Mismatch(Schema):
    """Factors from the rig's parameters to the simulated plant's. One number stands for a whole group."""

    inertia: Annotated[InertiaFactors, BeforeValidator(_for_each_body)] = InertiaFactors()
    viscous_friction: Annotated[tuple[NonNegative, ...], length(4), for_each(4)] = (1.0, 1.0, 1.0, 1.0)
    motor_constant: Annotated[tuple[Positive, ...], length(4), for_each(4)] = (1.0, 1.0, 1.0, 1.0)
    dry_friction: Annotated[tuple[NonNegative, ...], length(4), for_each(4)] = (1.0, 1.0, 1.0, 1.0)

    def apply(self, rig: Rig) -> Rig:
        """Return the rig with these factors, but for dry friction's, which the simulator applies."""

        def scaled(values: Schema, factors: Schema, *keys: str) -> dict[str, list[float]]:
            return {key: np.multiply(getattr(values, key), getattr(factors, key)).tolist() for key in keys}

        inertia = Inertia.parse(scaled(rig.inertia, self.inertia, "A", "B", "C", "D"))
        return rig.changed(inertia=inertia, **scaled(rig, self, "viscous_friction", "motor_constant"))
