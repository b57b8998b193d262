"""All moves from one start to one goal, as a function of the vector z that the planner optimises.

Each tracked signal is a B-spline in the normalised time t / duration, from 0 to 1. Its first four
coefficients follow from the start, and its last four make it rest at the goal. z has the free coefficients
between those, signal by signal, and last the logarithm of the duration.

The tracked signals determine all others, so every move of the family obeys the dynamics exactly.
"""

import math

import numpy as np
from scipy.interpolate import BSpline

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.reference.motion import ACCELERATION, ORDERS, SPEED
from vccm_cmg.plants.gyroscope.reference.move import (
    BREAKS,
    DEGREE,
    KNOTS,
    SPANS,
    Move,
    limited,
    planning_limits,
)
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting

LOG_DURATION = -1
"""Its place in z."""

_SHORTEST_MOVE, _SHORTEST_STOP, _LONGEST_GUESS = 0.25, 0.8, 3600.0  # s
_GUESSED_DURATIONS = 40
_DISK_SCALE = 20.0  # rad/s of the disk that count as one radian of a gimbal
# Three ways to weigh speed, acceleration and jerk, for three smooth guesses. z counts from the last.
_SMOOTHNESS_WEIGHTS = ((1, 0.03, 1e-4), (1, 0.3, 0.01), (0, 1, 0.1))
_RAMP_TIME = 0.25  # s; τ of a steady move
_LEAST_RAMP = 0.03  # of the duration; the splines ripple if they must follow a shorter one
_DISK_RAMP = 0.07  # of the duration

_COEFFICIENTS = SPANS + DEGREE
_FIXED = len(ORDERS)  # coefficients at each end: one for the value, and one for each of three derivatives
_BASIS = BSpline(KNOTS, np.eye(_COEFFICIENTS), DEGREE)

# The normalised times at which the limits are imposed: four in each span.
_INSTANTS = np.interp(np.arange(1, 4 * SPANS + 1) / 4, np.arange(SPANS + 1), BREAKS)
# The basis functions' derivatives there, by order, instant and coefficient.
_BASIS_AT_INSTANTS = np.array([_BASIS(_INSTANTS, order) for order in ORDERS])
# The matrix that takes a spline's value and three derivatives at 0 to its first coefficients.
_START_TO_COEFFICIENTS = np.linalg.inv(np.array([_BASIS(0.0, order)[:_FIXED] for order in ORDERS]))
# The Greville abscissae: the normalised time at which each coefficient acts.
_GREVILLE = np.convolve(KNOTS[1:-1], np.ones(DEGREE) / DEGREE, "valid")


class MoveFamily:
    """The moves from one start to `goal`, or with None to rest anywhere. Methods take one z a row.

    Args:
        start_derivatives: a row for each tracked signal, with its value and three derivatives at the start.
        goal: a value for each tracked signal.
    """

    def __init__(self, setting: Setting, start_derivatives: Array, goal: Array | None) -> None:
        self.setting, self.start_derivatives, self.goal = setting, start_derivatives, goal
        self.shortest = _SHORTEST_STOP if goal is None else _SHORTEST_MOVE
        self._signal_count = len(setting.mode.tracked)
        self._scale = np.array([[_DISK_SCALE if name == "dq1" else 1.0] for name in setting.mode.tracked])

        low, high = planning_limits(setting)
        self._bounded = np.flatnonzero(np.isfinite(high - low))
        low, high = low[self._bounded], high[self._bounded]
        self._middle, self._half_width = (low + high) / 2, (high - low) / 2

        self._free = _free_directions(end_is_free=goal is None)
        self._smoothest = [_smoothest_fill(self._free, weights) for weights in _SMOOTHNESS_WEIGHTS]
        self._origin = self._smoothest[-1]

    def move(self, z: Array) -> Move:
        """Return the move of a single z."""
        return Move(self.setting, math.exp(z[LOG_DURATION]), self.coefficients(z[None])[0])

    def coefficients(self, z: Array) -> Array:
        """Return the splines' coefficients, by row of `z`, tracked signal and coefficient.

        The free ones count from a smooth move of that duration, so that a change of duration makes no kink.
        """
        fixed = self._fixed_coefficients(np.exp(z[:, LOG_DURATION]))
        offsets = z[:, :LOG_DURATION].reshape(len(z), self._signal_count, -1) * self._scale
        return fixed + (offsets + fixed @ self._origin) @ self._free.T

    def scaled_coefficients(self, z: Array) -> Array:
        """Return `coefficients` in the units of z, in which the disk's speed compares with an angle."""
        return self.coefficients(z) / self._scale

    def usage(self, z: Array) -> Array:
        """Return the bounded signals by row of `z`, signal and instant, scaled so that the limits are ±1.

        They are NaN where OM-2 cannot make the move.
        """
        # The k-th derivative in time is that in normalised time, over duration^k. By order, row and instant.
        to_seconds = np.exp(-z[:, LOG_DURATION] * np.array(ORDERS)[:, None])[..., None]
        by_signal = self.coefficients(z).swapaxes(0, 1)
        motions = {}
        for name, coefficients in zip(self.setting.mode.tracked, by_signal, strict=True):
            derivatives = coefficients @ _BASIS_AT_INSTANTS.swapaxes(1, 2) * to_seconds
            derivatives = derivatives.reshape(len(ORDERS), -1)  # the instants of all rows, side by side
            if name == "dq1":  # its motion begins with the disk's angle, on which nothing depends
                derivatives = np.vstack([np.zeros_like(derivatives[0]), derivatives[: ACCELERATION + 1]])
            motions[name] = derivatives
        signals = limited(self.setting.follow(motions))[:, self._bounded]
        scaled = (signals - self._middle) / self._half_width
        return scaled.reshape(len(z), len(_INSTANTS), -1).swapaxes(1, 2)

    def excess(self, z: Array) -> Array:
        """Return for each row how far it passes the limits, summed over them; `inf` if it is impossible."""
        usage = self.usage(z)
        peaks = np.hstack([usage.max(axis=2), -usage.min(axis=2)])  # towards the high limits, and the low
        return np.nan_to_num(np.maximum(peaks - 1, 0).sum(axis=1), nan=np.inf, posinf=np.inf)

    def guesses(self) -> Array:
        """Return the z of the smoothest moves, for many durations and each of `_SMOOTHNESS_WEIGHTS`."""
        durations = np.geomspace(self.shortest, _LONGEST_GUESS, _GUESSED_DURATIONS)
        fixed = self._fixed_coefficients(durations) / self._scale
        offsets = [(fixed @ (fill - self._origin)).reshape(len(durations), -1) for fill in self._smoothest]
        return np.column_stack([np.vstack(offsets), np.tile(np.log(durations), len(offsets))])

    def steady(self, duration: float) -> Array:
        """Return the z of the move of this duration that keeps each signal's speed steady between two ramps.

        It minimises ∫ speed² + (τ·acceleration)² + (τ²·jerk/2)² dt. The first term alone gives a constant
        speed. With the others the speed rises to it as a critically damped lag, in about 3τ.
        """
        ramp = max(_RAMP_TIME / duration, _LEAST_RAMP)  # τ in normalised time
        fill = _smoothest_fill(self._free, (1, ramp, ramp**2 / 2))
        fixed = self._fixed_coefficients(np.array([duration]))[0] / self._scale
        return np.append(fixed @ (fill - self._origin), math.log(duration))

    def with_fast_disk(self, z: Array) -> Array:
        """Return the same move, but with the disk at the higher of its two speeds for most of the time.

        It then speeds up in the first `_DISK_RAMP` of the duration, or slows down in the last.
        """
        disk = self.setting.mode.tracked.index("dq1")
        speeds = self.coefficients(z[None])[0, disk]
        slow, fast = sorted((speeds[0], speeds[-1]), key=abs)
        from_slow_end = _GREVILLE if slow == speeds[0] else 1 - _GREVILLE
        wanted = np.interp(from_slow_end, [_GREVILLE[_FIXED - 1], _DISK_RAMP], [slow, fast])
        change = np.zeros((self._signal_count, self._free.shape[1]))
        change[disk] = (wanted - speeds) @ self._free / _DISK_SCALE
        return z + np.append(change, 0.0)

    def _fixed_coefficients(self, durations: Array) -> Array:
        """Return for each duration the coefficients that the start and the goal fix; the others are zero."""
        fixed = np.zeros((len(durations), self._signal_count, _COEFFICIENTS))
        in_normalised_time = self.start_derivatives * durations[:, None, None] ** np.array(ORDERS)
        fixed[..., :_FIXED] = in_normalised_time @ _START_TO_COEFFICIENTS.T
        if self.goal is not None:
            fixed[..., -_FIXED:] = self.goal[:, None]
        return fixed


def roughness_terms(coefficients: Array, weight: float) -> Array:
    """Return terms, along the last axis, whose squares sum to ∫ (weight · slope of the control polygon)²."""
    return weight * np.diff(coefficients) / np.sqrt(np.diff(_GREVILLE))


def _free_directions(end_is_free: bool) -> Array:
    """Return the matrix that takes one signal's free values to its coefficients."""
    inner = np.eye(_COEFFICIENTS)[:, _FIXED:-_FIXED]
    if not end_is_free:
        return inner
    whole_end = np.zeros(_COEFFICIENTS)  # a stop may end anywhere, so one more value moves all of its end
    whole_end[-_FIXED:] = 1.0
    return np.column_stack([inner, whole_end])


def _smoothest_fill(free: Array, weights: tuple[float, ...]) -> Array:
    """Return F such that `fixed @ F` are the free values that minimise Σₖ ∫ (weightₖ · k-th derivative)²."""
    quadrature = np.sqrt(np.gradient(_INSTANTS))[:, None]
    terms = np.array(weights)[:, None, None] * quadrature * _BASIS_AT_INSTANTS[SPEED:]
    cost = terms.reshape(-1, _COEFFICIENTS)  # the sum is |cost @ coefficients|²
    return -np.linalg.lstsq(cost @ free, cost, rcond=None)[0].T
