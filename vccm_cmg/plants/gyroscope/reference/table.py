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
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting, spline_motion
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
    def _sound(self) -> "Table":
        if len(self.t) < 3 or not 0.1 <= self.span <= 1e6:
            raise KeyProblemError("a table needs three or more samples, over 0.1 to 1e6 s", "t")
        if (falls := np.flatnonzero(np.diff(self._times) <= 0)).size:
            raise KeyProblemError(f"must rise, but follows {self.t[falls[0]]:g} s", "t", int(falls[0]) + 1)
        if not self.given():
            raise ValueError("a table needs a tracked signal beside t")
        for name, values in self.given().items():
            if len(values) != len(self.t):
                raise KeyProblemError(f"has {len(values)} values, but t has {len(self.t)}", name)
        self.curves()
        return self

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array]) -> "Table":
        """Keep the samples, or if a settings file cannot hold them, even samples of their smooth curve."""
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
        return {name: _curve(name, self._times, np.array(values)) for name, values in self.given().items()}

    def trajectory(self, setting: Setting) -> "TableTrajectory":
        return TableTrajectory(self, setting)


def _curve(name: str, t: Array, values: Array) -> "BSpline":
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
    """The smooth curves, their run-out, and then rest."""

    def __init__(self, table: Table, setting: Setting) -> None:
        from vccm_cmg.numerics.smoothing import RUN_OUT, run_out

        self.setting, self.span, self.run_out = setting, table.span, RUN_OUT
        self.pieces = {name: (curve, run_out(curve)) for name, curve in table.curves().items()}
        if "dq1" in self.pieces:
            self.pieces["dq1"] = tuple(piece.antiderivative() for piece in self.pieces["dq1"])  # type: ignore[assignment]

    def sample(self, t: Array) -> Reference:
        late, motions = t > self.span, {}
        since = t[late] - self.span
        for name, (curve, sequel) in self.pieces.items():
            motions[name] = motion = spline_motion(curve, np.minimum(t, self.span))
            if len(since):
                after = spline_motion(sequel, np.minimum(since, self.run_out))
                if name == "dq1":
                    after[0] += motion[0, late] + after[1] * np.maximum(since - self.run_out, 0)
                after[1 + (name == "dq1") :, since >= self.run_out] = 0.0
                motion[:, late] = after
            if name == "dq1":
                motion[0] += self.setting.start[0]
        return self.setting.complete(t, motions)
