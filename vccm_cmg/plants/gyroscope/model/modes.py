"""The paper's two operating modes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Indices
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION


@dataclass(frozen=True, eq=False)
class Mode:
    """Which signals make up the state x, the input u and the schedule σ, and the paper's design values."""

    name: str
    locked: int  # joint index, from 0
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    tracked: tuple[str, ...]  # the signals that a reference chooses freely
    disturbed: tuple[str, ...]  # the states whose derivative the L2 bound's disturbance d adds to
    region: dict[str, tuple[float, float]]  # its keys are σ
    state_weights: tuple[float, ...]
    input_weights: tuple[float, ...]
    max_rate: float

    @cached_property
    def moving(self) -> list[int]:
        """The joints that are not locked."""
        return [joint for joint in range(4) if joint != self.locked]

    @cached_property
    def state_index(self) -> Indices:
        """Where x lies in (q, dq)."""
        return np.array([MOTION.index(name) for name in self.states], dtype=np.intp)

    @cached_property
    def schedule_index(self) -> Indices:
        """Where σ lies in (q, dq)."""
        return np.array([MOTION.index(name) for name in self.region], dtype=np.intp)

    @cached_property
    def input_index(self) -> Indices:
        """The joints whose motors are on."""
        return np.array([CURRENTS.index(name) for name in self.inputs], dtype=np.intp)


_TILT, _SPIN, _SLEW = (-math.pi / 3, math.pi / 3), (30.0, 60.0), (-1.0, 1.0)

MODES = {
    "om1": Mode(
        name="om1",
        locked=3,
        states=("q2", "q3", "dq1", "dq2", "dq3"),
        inputs=("i1", "i2", "i3"),
        tracked=("q2", "q3", "dq1"),
        disturbed=("dq1", "dq2", "dq3"),
        region={"q2": _TILT, "q3": _TILT, "dq1": _SPIN, "dq2": _SLEW, "dq3": _SLEW},
        state_weights=(1.0, 1.0, 1.0, 1.0, 1.0),
        input_weights=(0.2, 0.2, 0.2),
        max_rate=5.0,
    ),
    "om2": Mode(
        name="om2",
        locked=2,
        states=("q4", "dq1", "dq2", "dq4"),
        inputs=("i1", "i2"),
        tracked=("q4", "dq1"),
        disturbed=("dq1",),
        region={"q2": _TILT, "dq1": _SPIN, "dq2": _SLEW, "dq4": _SLEW},
        state_weights=(5.0, 0.1, 1.0, 4.0),
        input_weights=(20.0, 10.0),
        max_rate=10.0,
    ),
}
