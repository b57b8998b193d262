"""A user's own trajectory, given as samples."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import UNIT, PerSignal
from vccm_cmg.plants.gyroscope.reference.motion import ANGLE, SPEED, row_of, spline_motion
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.schema import Angle, KeyProblemError, Speed, Time

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_MOST_MISSED = {"rad": 0.05, "rad/s": 2.0}  # by the smooth curve, at any sample
_MOST_LOST = {"rad": 1e-3, "rad/s": 0.04}  # by resampling a long table


class Table(PerSignal[tuple[Angle, ...], tuple[Speed, ...]]):
    """Samples of the tracked signals at the times `t`. The first sample is at the start of the run."""

    type: Literal["table"] = "table"
    t: Annotated[tuple[Time, ...], Field(max_length=limits.TABLE_SAMPLES)]

    @model_validator(mode="after")
    def _check_samples(self) -> "Table":
        if len(self.t) < 3 or not 0.1 <= self.span <= 1e6:
            raise KeyProblemError("a table needs three or more samples, over 0.1 to 1e6 s", "t")
        falls = np.diff(self._times) <= 0
        if falls.any():
            before = int(falls.argmax())
            raise KeyProblemError(f"must rise, but follows {self.t[before]:g} s", "t", before + 1)
        if not self.given():
            raise ValueError("a table needs a tracked signal beside t")
        for name, values in self.given().items():
            if len(values) != len(self.t):
                raise KeyProblemError(f"has {len(values)} values, but t has {len(self.t)}", name)
        self.curves()  # refuses samples that no smooth curve fits
        return self

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array]) -> "Table":
        """Make a table of these columns. If they are too long for one, sample their smooth curves evenly."""
        t = columns["t"]
        if len(t) <= limits.TABLE_SAMPLES:
            return cls.parse({name: column.tolist() for name, column in columns.items()})
        t = t - t[0]
        curves = {name: _curve(name, t, values) for name, values in columns.items() if name != "t"}
        even = np.linspace(0, t[-1], limits.TABLE_SAMPLES)
        kept = {"t": even, **{name: curve(even) for name, curve in curves.items()}}
        table = cls.parse({name: column.round(12).tolist() for name, column in kept.items()})
        for name, curve in table.curves().items():
            if np.abs(curve(t) - curves[name](t)).max() > _MOST_LOST[UNIT[name]]:
                raise InputError(
                    f"{name} has more detail than the limit of {limits.TABLE_SAMPLES} samples can hold; "
                    "split the table into shorter ones"
                )
        return table

    @property
    def span(self) -> float:
        return self.t[-1] - self.t[0]

    @property
    def _times(self) -> Array:
        return np.array(self.t) - self.t[0]

    def curves(self) -> "dict[str, BSpline]":
        """Return each signal's smooth curve, against the time since the first sample."""
        return {name: _curve(name, self._times, np.array(values)) for name, values in self.given().items()}

    def trajectory(self, setting: Setting) -> "TableTrajectory":
        return TableTrajectory(self, setting)


def _curve(name: str, t: Array, values: Array) -> "BSpline":
    """Return the smooth curve of one signal, or raise `InputError` if it misses a sample by too much."""
    from vccm_cmg.numerics.smoothing import CUTOFF, smooth  # other references do without SciPy's splines

    curve = smooth(t, values)
    missed = np.abs(curve(t) - values)
    if not missed.max() <= _MOST_MISSED[UNIT[name]]:
        raise InputError(
            f"{name} jumps or shakes {t[missed.argmax()]:.4g} s after the start, where a curve smoothed to "
            f"{CUTOFF:g} Hz misses it by {missed.max():.2g} {UNIT[name]}; check its unit, or use the type "
            "steps or planned for jumps"
        )
    return curve


class TableTrajectory:
    """Each signal follows its smooth curve, then a run-out that brings it to rest, and then stays."""

    def __init__(self, table: Table, setting: Setting) -> None:
        from vccm_cmg.numerics.smoothing import RUN_OUT, run_out

        self.setting, self.span, self.run_out = setting, table.span, RUN_OUT
        self._angles = {}  # for each signal, its joint's angle in the table and in the run-out
        for name, curve in table.curves().items():
            ending = run_out(curve)
            if name == "dq1":  # each of these angles starts at zero
                curve, ending = curve.antiderivative(), ending.antiderivative()
            self._angles[name] = curve, ending

    def sample(self, t: Array) -> Reference:
        return self.setting.complete(t, {name: self._motion(name, t) for name in self._angles})

    def _motion(self, name: str, t: Array) -> Array:
        curve, ending = self._angles[name]
        motion = spline_motion(curve, np.minimum(t, self.span))
        after_table = t > self.span
        if after_table.any():
            since_table = t[after_table] - self.span
            tail = spline_motion(ending, np.minimum(since_table, self.run_out))
            if name == "dq1":  # the disk turns on from its angle at the table's end
                since_run_out = np.maximum(since_table - self.run_out, 0)
                tail[ANGLE] += motion[ANGLE, after_table] + tail[SPEED] * since_run_out
            first_derivative = row_of(name) + 1
            tail[first_derivative:, since_table >= self.run_out] = 0.0
            motion[:, after_table] = tail
        if name == "dq1":
            motion[ANGLE] += self.setting.start_of("q1")
        return motion
