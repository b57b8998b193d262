"""The plant's motion over one tick, with its input held and any disturbances within their bounds.

Over a box X that the state is assumed to stay in, its derivative is an affine function plus bounded
disturbances. That linear equation is solved by its series. If all its solutions stay strictly inside X, the
true one cannot have left X, and the assumption is proved (`plant_step.py` finds such a box).

In the symbols of docs/proof.md, with h the period and y the state less the middle of X:

    dy/dt = F·y + b + G·w(t) + e(t)

All of that is read off the forms `rate`. Their first variables are y, and F is the slopes in those. Their
last are the disturbances w, which may change at any time, with the slopes G. The variables between are
constant over the tick, and make b. The forms' remainders bound e.
"""

import math
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, deviation, outward
from vccm_cmg.verification.box import RADIUS

_TERMS = 10


class _RateBounds(NamedTuple):
    """Bounds on dy/dt, with one entry for each state."""

    middle: Array  # the centre of F·y(0) + b + G·w
    spread: Array  # its radius
    largest: Array  # a bound on |dy/dt| all over X
    disturbed: Array  # a bound on |G·w|
    remainder: Array  # a bound on |e|


class _Series(NamedTuple):
    """Three series in F·h, each cut after `_TERMS` terms."""

    psi: Array  # Ψ = Σ Fⁿ·hⁿ⁺¹/(n + 1)!, the integral of exp(F·s) over the tick
    later: Array  # the same with |F|, from n = 1: it bounds what Ψ has beyond h·I
    bending: Array  # h²/8·|F|·exp(|F|·h), which takes a bound on dy/dt at the start to h²/8·max|y″|
    tail: float  # bounds each entry of what any of them leaves out


@kernel
def flow(
    rate: Array, origin: Array, radii: Array, start: Array, disturbances: int, period: float
) -> tuple[Array, Array, Array, Array]:
    """Solve the equation over one tick.

    Args:
        rate: the forms of the states' derivatives, valid on the box X of `origin` and `radii`. Any rows
            after those are ignored.
        start: the box of the states at the start of the tick.
        disturbances: how many of the last variables are w.

    Returns:
        change: forms of y(h) - y(0), whose variables are y(0), the constants, and the mean of w.
        sweep: the box of y(t) - y(0) for all t within the tick.
        bulge: how far each state can be from its chord, the line between its values at the two ticks.
        rate_bulge: the same for each state's derivative.
    """
    bounds = _rate_bounds(rate, origin, radii, start, disturbances)
    series = _series(rate, len(start), period)
    change = _change(rate, bounds, series, period)
    sweep = _sweep(change, bounds, series, period)
    bulge = _bulge(change, bounds, series, period)
    return change, sweep, bulge, _rate_bulge(rate, bounds, bulge)


@kernel
def _rate_bounds(rate: Array, origin: Array, radii: Array, start: Array, disturbances: int) -> _RateBounds:
    states, variables = len(start), len(radii)
    middle, spread, largest = np.zeros(states), np.zeros(states), np.zeros(states)
    disturbed, remainder = np.zeros(states), np.zeros(states)
    for i in range(states):
        middle[i] = rate[i, CENTRE]
        for j in range(states):
            middle[i] += rate[i, SLOPES + j] * (start[j, CENTRE] - origin[j])
            spread[i] += abs(rate[i, SLOPES + j]) * start[j, RADIUS]
        for variable in range(states, variables):
            spread[i] += abs(rate[i, SLOPES + variable]) * radii[variable]
        largest[i] = (abs(rate[i, CENTRE]) + deviation(rate, i, radii)) * (1 + ROUNDING)
        spread[i] += ROUNDING * largest[i]
        for variable in range(variables - disturbances, variables):
            disturbed[i] += abs(rate[i, SLOPES + variable]) * radii[variable]
        remainder[i] = rate[i, REMAINDER]
    return _RateBounds(middle, spread, largest, disturbed, remainder)


@kernel
def _series(rate: Array, states: int, period: float) -> _Series:
    Fh, norm = np.zeros((states, states)), 0.0  # the norm is the largest row sum of |F·h|
    for i in range(states):
        row_sum = 0.0
        for j in range(states):
            Fh[i, j] = rate[i, SLOPES + j] * period
            row_sum += abs(Fh[i, j])
        norm = max(norm, row_sum)

    term = np.eye(states) * period  # Fⁿ·hⁿ⁺¹/(n + 1)!
    term_bound = term.copy()  # the same with |F|
    psi, later, bending = term.copy(), np.zeros((states, states)), np.zeros((states, states))
    for n in range(1, _TERMS):
        last_term, last_bound = term.copy(), term_bound.copy()
        for i in range(states):
            for j in range(states):
                entry = bound = 0.0
                for k in range(states):
                    entry += Fh[i, k] * last_term[k, j] / (n + 1)
                    bound += abs(Fh[i, k]) * last_bound[k, j] / (n + 1)
                term[i, j], term_bound[i, j] = entry, bound
                psi[i, j] += entry
                later[i, j] += bound
                bending[i, j] += bound * n * (n + 1) / 8

    tail = 2 * period * math.exp(norm)  # times norm^_TERMS/(_TERMS - 1)!
    for n in range(1, _TERMS):
        tail *= norm / n
    return _Series(psi, later, bending, tail * norm)


@kernel
def _change(rate: Array, bounds: _RateBounds, series: _Series, period: float) -> Array:
    """Return the forms of y(h) - y(0) = Ψ·(F·y(0) + b + G·w̄) + the effects of w - w̄ and of e."""
    states = len(series.psi)
    change = np.zeros((states, rate.shape[1]))
    for i in range(states):
        remainder = period * bounds.remainder[i]
        size = period * bounds.largest[i]  # of the terms, for their rounding
        for j in range(states):
            for column in range(rate.shape[1]):
                change[i, column] += series.psi[i, j] * rate[j, column]
            # w less its mean acts through exp(F·s) less its mean. The first term of that integrates to
            # |F|·h²/4, and each later one to at most twice its share of `later`. Twice all of `later` has
            # |F|·h² as its first term, so three quarters of that are taken off again.
            varying = 2 * series.later[i, j] - 0.75 * abs(rate[i, SLOPES + j] * period) * period
            by_remainder = series.later[i, j] * bounds.remainder[j]
            by_disturbance = varying * bounds.disturbed[j]
            by_tail = 2 * series.tail * (bounds.largest[j] + bounds.remainder[j])
            remainder += by_remainder + by_disturbance + by_tail
            size += series.later[i, j] * bounds.largest[j]
        change[i, REMAINDER] = remainder
        outward(change, i, size)
    return change


@kernel
def _sweep(change: Array, bounds: _RateBounds, series: _Series, period: float) -> Array:
    """Return the box of y(t) - y(0): t times the rate at the start, and what the later terms can add."""
    states = len(change)
    sweep = np.empty((states, 2))
    for i in range(states):
        by_later_terms = 0.0
        for j in range(states):
            by_later_terms += series.later[i, j] * (abs(bounds.middle[j]) + bounds.spread[j])
        halfway = period * bounds.middle[i] / 2
        radius = abs(halfway) + period * bounds.spread[i] + by_later_terms + change[i, REMAINDER]
        sweep[i, CENTRE], sweep[i, RADIUS] = halfway, radius * (1 + ROUNDING)
    return sweep


@kernel
def _bulge(change: Array, bounds: _RateBounds, series: _Series, period: float) -> Array:
    """Bound each state's distance from its chord: h²/8·max|y″|, plus twice what w and e can add."""
    states = len(change)
    bulge = np.empty(states)
    for i in range(states):
        distance = 2 * period * bounds.disturbed[i]
        for j in range(states):
            by_curvature = series.bending[i, j] * (abs(bounds.middle[j]) + bounds.spread[j])
            distance += by_curvature + 2 * series.later[i, j] * bounds.disturbed[j]
        bulge[i] = (distance + 2 * change[i, REMAINDER]) * (1 + ROUNDING)
    return bulge


@kernel
def _rate_bulge(rate: Array, bounds: _RateBounds, bulge: Array) -> Array:
    """Bound each derivative's distance from its chord: |F| times the states', plus twice |G·w + e|."""
    states = len(bulge)
    rate_bulge = np.empty(states)
    for i in range(states):
        distance = 2 * (bounds.disturbed[i] + bounds.remainder[i])
        for j in range(states):
            distance += abs(rate[i, SLOPES + j]) * bulge[j]
        rate_bulge[i] = distance * (1 + ROUNDING)
    return rate_bulge
