"""Ticks that come late. See "Jitter" in docs/proof.md.

Tick k is due at k·h. It reads the plant, and then writes its current, at any instants up to J later. The
loop's state stays that of the instant k·h, and what the lateness changes becomes the variables
`StateSet.timing`: one for each angle that is read, each speed, and each current.

Until the write, the last tick's current flows. So the motion up to the reading is enclosed before the
command is known, and does not rest on it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, ROUNDING, boxes
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.plants.gyroscope.verification.coordinates import (
    FREE_ANGLES,
    FREE_JOINTS,
    POINT_SIZE,
    speeds,
)
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.uncertain_plant import STATES, UncertainPlant
from vccm_cmg.verification.box import RADIUS, as_forms, hull
from vccm_cmg.verification.command_queue import EnclosedInput
from vccm_cmg.verification.state_set import StateSet


class LateReadings(NamedTuple):
    """The forms of what a tick's lateness adds to its readings.

    Attributes:
        to_filter: to the angles, before the velocity filter takes them.
        to_memory: to that filter's estimate, and so to its memory.
        to_measured: to the angles and speeds that the law gets, beyond those two.
        to_angles: to the angles in all.
    """

    to_filter: Array
    to_memory: Array
    to_measured: Array
    to_angles: Array


class TimedFilter:
    """The bridge's velocity filter, which divides by the time Δ between two readings.

        v̂⁺ = m(Δ)·v̂ + g(Δ)·(the change of the reading),    m(Δ) = exp(-ω·Δ),    g(Δ) = (1 - m(Δ))/Δ

    Δ is within J of the period h. The attributes are the slopes m′ and g′ at h, and bounds for every such Δ:
    on g, on how far g is above g(h), and on m″ and g″. As g is the integral of exp(-s·Δ) over s from 0 to
    ω, it falls with Δ, and its g″ is positive and below both ω³/3 and 2/Δ³.
    """

    def __init__(self, cutoff: float, period: float, jitter: float) -> None:
        omega, shortest = 2 * math.pi * cutoff, period - jitter
        m, g = math.exp(-omega * period), -math.expm1(-omega * period) / period
        self.memory_slope = -omega * m
        self.gain_slope = (omega * m - g) / period
        self.largest_gain = -math.expm1(-omega * shortest) / shortest * (1 + ROUNDING)
        self.gain_excess = self.largest_gain - g
        self.memory_curvature = omega**2 * math.exp(-omega * shortest)
        self.gain_curvature = min(omega**3 / 3, 2 / shortest**3)


class LateTicks:
    """Encloses what `problem.jitter` does to the readings and the currents.

    Call `begin` once. Then at each tick call `read`, `write` and `advance`, in that order.

    Args:
        parameters: the plant's, as forms in the state set's variables.
    """

    def __init__(self, problem: TubeProblem, state: StateSet, parameters: Array) -> None:
        self._state, self._parameters = state, parameters
        self._jitter, self._period = problem.jitter, problem.period
        self._has_filter = problem.cutoff > 0
        is_timed = problem.on_rig and self._has_filter
        self._timed_filter = TimedFilter(problem.cutoff, problem.period, problem.jitter) if is_timed else None
        self._until_write = UncertainPlant(problem, duration=problem.jitter)
        self._speeds = AffineTape(
            partial(speeds, problem.mode), [len(parameters), FREE_JOINTS, FREE_JOINTS], [POINT_SIZE]
        )
        first = state.timing.start
        self._angle_variables = slice(first, first + FREE_JOINTS)
        self._speed_variables = slice(first + FREE_JOINTS, first + STATES)
        self._current_variables = slice(first + STATES, state.timing.stop)
        self._angle_errors = slice(state.errors.start, state.errors.start + FREE_JOINTS)

        # A speed's variable has the radius `_from_last_tick` + `_drift_weight`·(the true speed's drift until
        # the reading). All of that drift counts where speeds are read directly, and at a filter's start.
        self._from_last_tick, self._drift_weight = np.zeros(FREE_JOINTS), 1.0

        # Before t = 0 no current flows or, after a spin-up, any that the supervisor lets through.
        self._flowing_box = np.zeros((len(problem.mode.inputs), 2))
        if problem.hands_over:
            self._flowing_box[:, RADIUS] = [signal.high for signal in problem.limited.inputs]

    def begin(self, start_speeds: Array, filter_gain: float) -> tuple[Array, Array]:
        """Return what late readings before t = 0 add to the filter's memory, and `StateSet.flowing`."""
        state = self._state
        flowing = as_forms(self._flowing_box, len(state.radii))
        if self._timed_filter:
            # The past errors' weights sum to the first tick's gain, which is also the weight of its own.
            self._from_last_tick = 2 * self._timed_filter.gain_excess * state.radii[self._angle_errors]
            return np.zeros_like(start_speeds), flowing
        past = self._travel(start_speeds)
        return state.combine(-filter_gain, past, 0.0, past), flowing

    def read(self, plant: Array, point: Array, loads: Array) -> LateReadings | None:
        """Enclose the readings' errors; None if the motion up to them cannot be bounded.

        Args:
            plant: the forms of q and u when the tick is due, at the flat operating `point`.
            loads: as in `ExogenousInputs`.
        """
        state = self._state
        self._until_write.point = point
        step = self._until_write.step(boxes(plant, state.radii), self._flowing_box, loads)
        if step is None:
            return None
        swept = state.combine(1.0, plant, 1.0, as_forms(step.flow.sweep, len(state.radii)))
        # These contain the speeds at every instant up to the reading, and so also their mean.
        self._early_speeds = self._speeds(state.radii, self._parameters, swept, numbers=[point])
        travel = self._travel(self._early_speeds)
        due_speeds = self._speeds(state.radii, self._parameters, plant, numbers=[point])
        drift = _sizes(boxes(state.combine(1.0, self._early_speeds, -1.0, due_speeds), state.radii))
        speed_errors = self._variables(
            self._speed_variables, self._from_last_tick + self._drift_weight * drift
        )

        none = np.zeros_like(travel)
        if not self._has_filter:
            return LateReadings(none, none, np.concatenate([travel, speed_errors]), travel)
        if self._timed_filter:
            return LateReadings(none, speed_errors, np.concatenate([travel, none]), travel)
        return LateReadings(travel, speed_errors, np.concatenate([none, none]), travel)

    def write(self, currents: EnclosedInput) -> tuple[EnclosedInput, Array]:
        """Return the mean currents over the tick, and the `ripple` that `late_input.py` takes.

        With D for the old currents less the new `currents`, the mean is the new plus (σ/h)·D, for some σ from
        0 to J. The box that is returned contains the old currents and the new.
        """
        state, half_share = self._state, self._jitter / self._period / 2
        self._written = currents.forms
        D = state.combine(1.0, state.forms[state.flowing], -1.0, currents.forms)
        size = _sizes(state.tight_box(D))
        halfway = state.combine(1.0, currents.forms, half_share, D)
        mean = state.combine(1.0, halfway, 1.0, self._variables(self._current_variables, half_share * size))
        both = hull(self._flowing_box, currents.box)
        self._flowing_box = currents.box
        return EnclosedInput(mean, both), self._jitter * size * (1 + ROUNDING)

    def advance(self, plant: Array, change: Array, point: Array, estimates: Array) -> Array:
        """Return the next tick's `StateSet.flowing`. Call this before the state set advances.

        Args:
            plant: the forms of q and u at this tick, and `change` of their change over it, both at `point`.
            estimates: those of the velocity filter's estimate at this tick.
        """
        if self._timed_filter:
            self._bound_next_estimate(self._timed_filter, plant, change, point, estimates)
        elif self._has_filter:  # it takes the late angles as they are, so nothing else is off
            self._drift_weight = 0.0
        return self._written

    def _bound_next_estimate(
        self, timed: TimedFilter, plant: Array, change: Array, point: Array, estimates: Array
    ) -> None:
        """Bound how far the next estimate is from that of a filter whose two readings are on time.

        Let v be the mean speed over this tick, and w and w⁺ the mean speeds over the times ℓ and ℓ⁺ by which
        the two readings are late. Their errors are n and n⁺. The difference is then

            (m(Δ) - m(h))·(v̂ - v) + (g(Δ) - g(h))·(n⁺ - n) + g(Δ)·(ℓ⁺·(w⁺ - v) - ℓ·(w - v))

        Only differences of speeds are left, so the disk's own speed plays no part. The first two terms partly
        cancel, and are expanded together in Δ - h. Of w⁺ - v, the next `read` adds the `drift` from the
        speed at which that tick is due.
        """
        state, J = self._state, self._jitter
        turned, errors = change[FREE_ANGLES], state.forms[self._angle_errors]
        moved = state.combine(1.0, plant, 1.0, change)
        last_speeds = self._speeds(state.radii, self._parameters, moved, numbers=[point])

        def less_mean_speed(forms: Array) -> Array:
            return state.combine(1.0, forms, -1 / self._period, turned)

        lag = less_mean_speed(estimates)
        slope = state.combine(timed.memory_slope, lag, -timed.gain_slope, errors)
        forms = [lag, slope, less_mean_speed(self._early_speeds), less_mean_speed(last_speeds)]
        lag_size, slope_size, at_start, at_end = np.split(_sizes(state.tight_box(np.concatenate(forms))), 4)

        # The next reading's error has this one's bound, but for the rounding of the disk's growing angle.
        error = state.radii[self._angle_errors] + ROUNDING
        first_order = J * (slope_size + abs(timed.gain_slope) * error)
        second_order = J**2 / 2 * (timed.memory_curvature * lag_size + timed.gain_curvature * 2 * error)
        self._drift_weight = timed.largest_gain * J
        self._from_last_tick = first_order + second_order + self._drift_weight * (at_start + at_end)

    def _travel(self, mean_speeds: Array) -> Array:
        """Return the forms of ℓ·w, the angles turned at the speeds w in a time ℓ from 0 to J."""
        half = self._jitter / 2
        either_way = half * _sizes(boxes(mean_speeds, self._state.radii))
        return self._state.combine(half, mean_speeds, 1.0, self._variables(self._angle_variables, either_way))

    def _variables(self, which: slice, sizes: Array) -> Array:
        """Give some of this tick's variables these radii, and return their forms."""
        self._state.radii[which] = sizes * (1 + ROUNDING)
        return self._state.forms[which]


def _sizes(box: Array) -> Array:
    """Return a bound on the absolute value of each row."""
    return (np.abs(box[:, CENTRE]) + box[:, RADIUS]) * (1 + ROUNDING)
