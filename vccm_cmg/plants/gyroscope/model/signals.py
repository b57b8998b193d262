"""The names of the plant's signals, and settings that hold one value for each."""

from typing import Any, Generic, TypeVar

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.schema import Schema

ANGLES = ("q1", "q2", "q3", "q4")
SPEEDS = ("dq1", "dq2", "dq3", "dq4")
CURRENTS = ("i1", "i2", "i3", "i4")
MOTION = ANGLES + SPEEDS
SIGNALS = MOTION + CURRENTS
JOINTS = ("disk", "gimbal_c", "gimbal_b", "gimbal_a")
UNIT = {name: unit for names, unit in ((ANGLES, "rad"), (SPEEDS, "rad/s"), (CURRENTS, "A")) for name in names}

GYROSCOPE_SIGNALS = Signals(
    states=tuple(Signal(name, UNIT[name]) for name in MOTION),
    inputs=tuple(Signal(name, UNIT[name]) for name in CURRENTS),
)
"""They have no ranges here, as those depend on the gains and on the rig's configuration."""

ForAngle = TypeVar("ForAngle")
ForSpeed = TypeVar("ForSpeed")


class PerSignal(Schema, Generic[ForAngle, ForSpeed]):
    """An optional setting for each angle and speed, read in that signal's units."""

    q1: ForAngle | None = None
    q2: ForAngle | None = None
    q3: ForAngle | None = None
    q4: ForAngle | None = None
    dq1: ForSpeed | None = None
    dq2: ForSpeed | None = None
    dq3: ForSpeed | None = None
    dq4: ForSpeed | None = None

    def given(self) -> dict[str, Any]:
        """Return the signals that have a setting."""
        return {name: getattr(self, name) for name in MOTION if getattr(self, name) is not None}

    def array(self, missing: float = 0.0) -> Array:
        """Return plain numbers as (q, dq)."""
        return np.array([self.given().get(name, missing) for name in MOTION])
