"""One planned move: a spline for each tracked signal, and the limits that it was planned within."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.reference.motion import ANGLE, Q2, SPEED, row_of, spline_motion
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting

DEGREE = 4  # OM-2's currents depend on the third derivative of q4, which is then continuous
SPANS = 16
_EVEN = np.linspace(0, 1, SPANS + 1)
BREAKS = 0.3 * _EVEN + 0.7 * np.sin(np.pi / 2 * _EVEN) ** 2  # closer at the ends, where speeds change
KNOTS = np.pad(BREAKS, DEGREE, mode="edge")
"""Of each spline, in the normalised time t / duration."""

_GIMBAL_ACCELERATIONS = ("ddq2", "ddq3", "ddq4")
LIMITED = (*SIGNALS, *_GIMBAL_ACCELERATIONS)
"""The columns of `limited`."""
GIMBAL_ACCELERATION = 5.0  # rad/s²; a filtered speed lags a harder start by more than the room left for it
# The share of each range, about its middle, that a plan may use.
_SHARE = {"q2": 0.9, "q3": 0.9, "q4": 0.9, "dq1": 0.9, "dq2": 0.85, "dq3": 0.85, "dq4": 0.85}
_CURRENT_SHARE = 0.8
_DRIFTING_SHARE = 0.8  # no law of OM-2 feeds q2 back, so model error moves it off the plan
_SPEED_NOISE = 0.35  # rad/s kept below a speed that faults; one encoder count at 500 Hz reads as 0.25


def limited(reference: Reference) -> Array:
    """Return the signals that have limits, one row an instant."""
    return np.hstack([reference.q, reference.dq, reference.current, reference.ddq[:, Q2:]])


def hard_limits(setting: Setting) -> Array:
    """Return the limits that no plan passes: a row of low ends and one of high ends, for `LIMITED`."""
    low, high = setting.room.ranges()
    unlimited = np.full(len(_GIMBAL_ACCELERATIONS), np.inf)
    return np.array([np.concatenate([low, -unlimited]), np.concatenate([high, unlimited])])


def planning_limits(setting: Setting) -> Array:
    """Return the limits that a plan aims at, laid out as `hard_limits`. The rest is left for feedback."""
    low, high = setting.room.ranges()
    for k, name in enumerate(SIGNALS):
        width = high[k] - low[k]
        if np.isfinite(width):
            spare = (1 - _share(name, setting)) * width / 2
            low[k] += spare
            high[k] -= spare
    largest = _largest_without_fault(setting)
    low, high = low.clip(-largest, largest), high.clip(-largest, largest)
    accelerations = np.full(len(_GIMBAL_ACCELERATIONS), GIMBAL_ACCELERATION)
    return np.array([np.concatenate([low, -accelerations]), np.concatenate([high, accelerations])])


def _share(name: str, setting: Setting) -> float:
    if name in CURRENTS:
        return _CURRENT_SHARE
    if name == "q2" and setting.underactuated:
        return _DRIFTING_SHARE
    return _SHARE.get(name, 1.0)


def _largest_without_fault(setting: Setting) -> Array:
    """Return for each of the twelve signals the supervisor's limit, less what uncertainty and noise may add.

    A quarter of the limit may be used in any case.
    """
    room = setting.room
    limits = np.concatenate([room.fault, np.full(len(CURRENTS), room.current)])
    noise = [_SPEED_NOISE if name in SPEEDS else 0.0 for name in SIGNALS]
    margins = np.minimum(np.maximum(room.margins, noise), 1e12)  # finite, as ∞ - ∞ would be NaN
    return np.maximum(limits - margins, limits / 4)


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
        """The value at which each tracked signal ends, which is its spline's last coefficient."""
        return dict(zip(self.setting.mode.tracked, self.coefficients[:, -1].tolist(), strict=True))

    @cached_property
    def _angle_splines(self) -> dict[str, BSpline]:
        """For each tracked signal, its joint's angle against time. The disk's starts at zero."""
        splines = {}
        for name, coefficients in zip(self.setting.mode.tracked, self.coefficients, strict=True):
            spline = BSpline(KNOTS * self.duration, coefficients, DEGREE)
            splines[name] = spline.antiderivative() if name == "dq1" else spline
        return splines

    def sample(self, t: Array) -> Reference:
        ended = t >= self.duration
        motions = {}
        for name, goal in self.goal.items():
            motion = spline_motion(self._angle_splines[name], np.minimum(t, self.duration))
            motion[SPEED:, ended] = 0.0
            motion[row_of(name), ended] = goal
            if name == "dq1":  # the disk turns on after the move
                motion[ANGLE] += self.setting.start_of("q1") + goal * np.maximum(t - self.duration, 0)
            motions[name] = motion
        return self.setting.follow(motions)
