"""One planned move: a spline for each tracked signal, and the limits that it was planned within."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting, spline_motion

DEGREE = 4  # OM-2's currents hold the third derivative of q4, which is then continuous
SPANS = 16
_EVEN = np.linspace(0, 1, SPANS + 1)
BREAKS = 0.3 * _EVEN + 0.7 * np.sin(np.pi / 2 * _EVEN) ** 2  # closer at the ends, where speeds change
KNOTS = np.pad(BREAKS, DEGREE, mode="edge")

LIMITED = (*SIGNALS, "ddq2", "ddq3", "ddq4")
"""The columns of `limited`."""
GIMBAL_ACCELERATION = 5.0  # rad/s²; a filtered speed lags a harder start by more than the room left for it
_SHARE = {"q2": 0.9, "q3": 0.9, "q4": 0.9, "dq1": 0.9, "dq2": 0.85, "dq3": 0.85, "dq4": 0.85}
_CURRENT_SHARE = 0.8
_DRIFTING_SHARE = 0.8  # no law of OM-2 feeds q2 back, so model error moves it off the plan
_SPEED_NOISE = 0.35  # rad/s kept below a speed that faults; one encoder count at 500 Hz reads as 0.25


def limited(reference: Reference) -> Array:
    """Return the signals that have limits, one row an instant."""
    return np.hstack([reference.q, reference.dq, reference.current, reference.ddq[:, 1:]])


def hard_limits(setting: Setting) -> Array:
    """Return the low and the high end of each limited signal: no plan passes these."""
    room = setting.room
    return np.array(
        [[*room.low, *[-room.current] * 4, *[-np.inf] * 3], [*room.high, *[room.current] * 4, *[np.inf] * 3]]
    )


def planning_limits(setting: Setting) -> Array:
    """Return the limits that a plan aims at. The rest of each range is left for feedback."""
    ends = hard_limits(setting)
    shares = {**_SHARE, **({"q2": _DRIFTING_SHARE} if setting.underactuated else {})}
    for k, name in enumerate(SIGNALS):
        if np.isfinite(width := ends[1, k] - ends[0, k]):
            share = shares.get(name, 1.0) if name in MOTION else _CURRENT_SHARE
            ends[:, k] += np.array([1, -1]) * (1 - share) * width / 2
    limits = np.array([*setting.room.fault, *[setting.room.current] * 4])
    margins = np.maximum(setting.room.margins, np.repeat([0, _SPEED_NOISE, 0], 4))
    largest = np.maximum(limits - np.minimum(margins, 1e12), limits / 4)
    ends[:, : len(SIGNALS)] = ends[:, : len(SIGNALS)].clip(-largest, largest)
    ends[:, len(SIGNALS) :] = [[-GIMBAL_ACCELERATION], [GIMBAL_ACCELERATION]]
    return ends


@dataclass(frozen=True, eq=False)
class Move:
    """A trajectory from `setting.start` at t = 0 to rest at t = `duration`, where it stays.

    Attributes:
        coefficients: on `KNOTS`, one row for each tracked signal.
    """

    setting: Setting
    duration: float
    coefficients: Array

    @property
    def goal(self) -> dict[str, float]:
        return dict(zip(self.setting.mode.tracked, self.coefficients[:, -1].tolist(), strict=True))

    @cached_property
    def _splines(self) -> dict[str, BSpline]:
        rows = zip(self.setting.mode.tracked, self.coefficients, strict=True)
        splines = {name: BSpline(KNOTS * self.duration, row, DEGREE) for name, row in rows}
        return {**splines, "dq1": splines["dq1"].antiderivative()}

    def sample(self, t: Array) -> Reference:
        motions, over = {}, t >= self.duration
        for name, goal in self.goal.items():
            motions[name] = motion = spline_motion(self._splines[name], np.minimum(t, self.duration))
            motion[1:, over] = 0.0
            if name == "dq1":
                motion[0] += self.setting.start[0] + goal * np.maximum(t - self.duration, 0)
            motion[int(name == "dq1"), over] = goal
        return self.setting.follow(motions)
