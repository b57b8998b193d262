"""Which equations can be believed, and which parameters they show. The rest keep the prior's values."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.plants.gyroscope.identification.equations import BLOCKS, Equations
from vccm_cmg.plants.gyroscope.identification.parameters import (
    DELAY,
    DISK,
    DRY,
    MOTOR,
    STEADY,
    TILT_C,
    UNBALANCE,
    VISCOUS,
)
from vccm_cmg.plants.gyroscope.identification.regression import Fit, fit, torque_terms, unexplained
from vccm_cmg.plants.gyroscope.model.modes import Mode

MOST_UNEXPLAINED = 0.25
_LEAST_SECONDS = 1.0  # of motion, for a joint's equation to count
_LEAST_BOTH_WAYS = 0.03  # the share of its motion that a joint must make in each direction
_MOST_NOISE = 0.1  # of an essential parameter's signal, by power; least squares is biased by about as much
_MOST_UNCERTAINTY = 0.5
_LEAST_TORQUE = 1e-3  # A; a steady or gravity's torque that so little current holds is left out
_STATIC = [UNBALANCE + 1, UNBALANCE + 3, UNBALANCE, *range(STEADY, DELAY)]
_FRICTIONS = [*range(VISCOUS, MOTOR), *range(DRY, UNBALANCE)]


class Selection(NamedTuple):
    """A fit with the disk's inertia at the prior's, and all else free that the equations can show.

    Attributes:
        seen: the parameters that are in the equations at all.
        free: those that were fitted.
        error: the share of each joint's torque that stays unexplained; NaN if it has no equation.
        dropped: the joints whose motion, in a log with no current for them, the model does not explain.
    """

    rows: Equations
    fit: Fit
    seen: Mask
    free: Mask
    error: Array
    dropped: list[int]


def essential(modes: Collection[Mode]) -> list[int]:
    """Return the parameters that gains for these modes cannot do without, besides the disk's inertia."""
    inertias = {joint for mode in modes for joint in mode.moving[1:]}
    return sorted(inertias | {MOTOR + int(joint) for mode in modes for joint in mode.input_index})


def select(rows: Equations, before: Array) -> Selection | None:
    """Return None if no joint with a motor moves. A motor's constant is negative if its sign is flipped."""
    rows = rows[np.isin(rows.joint, [joint for joint in range(4) if rows.seconds(joint) >= _LEAST_SECONDS])]
    dropped: list[int] = []
    while rows.driven.any():
        seen, start = _seen(rows), before.copy()
        along = np.bincount(rows.joint, rows.terms @ before[:DELAY] * rows.current_at(0.0), 4)
        start[MOTOR:DRY] *= np.where(along < 0, -1, 1)
        free = seen & ~_one_way(rows)
        # Only the disk's torque ties a motor's constant to the scale, and a gimbal with no motor to either.
        trial = fit(rows, start, free, rounds=2)
        free[MOTOR:DRY] &= (trial.reach < np.abs(trial.values))[MOTOR:DRY]
        found = fit(rows, start, free)
        while (lost := _lost(found, free, before)) is not None:
            free[lost] = False
            found = fit(rows, start, free)
        if (guessed := (start[MOTOR:DRY] < 0) & ~(free[MOTOR:DRY] | free[:4])).any():  # nothing shows a flip
            start[MOTOR:DRY][guessed] *= -1
            found = fit(rows, start, free)
        terms = torque_terms(rows, [found.values] * BLOCKS)
        coasting = unexplained(rows, terms, rows.group)[4:7]  # gimbal A never has a current
        if not (coasting > MOST_UNEXPLAINED).any():
            return Selection(rows, found, seen, free, unexplained(rows, terms, rows.joint)[:4], dropped)
        dropped.append(int(np.nanargmax(coasting)))
        rows = rows[rows.group != 4 + dropped[-1]]
    return None


def _seen(rows: Equations) -> Mask:
    seen, joints = np.zeros(DELAY + 1, dtype=bool), np.unique(rows.joint)
    for group in (0, VISCOUS, DRY, STEADY):
        seen[group + joints] = True
    seen[[*(MOTOR + np.unique(rows.joint[rows.driven])), DELAY]] = True
    seen[DISK], seen[TILT_C] = False, joints.max() > 0
    seen[UNBALANCE : UNBALANCE + 2], seen[UNBALANCE + 2 : STEADY] = 1 in joints, 2 in joints
    return seen


def _one_way(rows: Equations) -> Mask:
    """Return the steady torques that are one with dry friction, as their joint never turns back."""
    lumped = np.zeros(DELAY + 1, dtype=bool)
    for joint in np.unique(rows.joint):
        forward = np.mean(rows.terms[(rows.joint == joint) & ~rows.resting, DRY + joint] > 0)
        lumped[STEADY + joint] = min(forward, 1 - forward) < _LEAST_BOTH_WAYS
    return lumped


def _lost(found: Fit, free: Mask, before: Array) -> int | None:
    """Return the essential parameter that the data shows least of, if that is too little."""
    relative = found.uncertainty() / np.maximum(np.abs(found.values), np.abs(before) / 2 + 1e-300)
    shortfall = np.maximum(relative / _MOST_UNCERTAINTY, found.noise_share / _MOST_NOISE) * free
    for candidates in (range(MOTOR, DRY), range(1, 4)):
        if shortfall[worst := max(candidates, key=lambda k: shortfall[k])] > 1:
            return worst
    return None


def settle(chosen: Selection, before: Array) -> tuple[Fit, Mask, Mask]:
    """Refit with faint parameters at the prior and no friction below zero.

    A faint one stays free if holding it moves an essential one out of its interval, or leaves torque
    unexplained. At a steady disk speed, for one, neither kind of friction shows alone, but their sum does.

    Returns:
        The fit, the parameters that it left free, and those that it holds at zero.
    """
    rows, full, free = chosen.rows, chosen.fit, chosen.free.copy()
    uncertainty, final, zeroed = full.uncertainty(), full, np.zeros(len(free), dtype=bool)
    essentials = [k for k in (1, 2, 3, *range(MOTOR, DRY)) if free[k]]

    def holding(index: int, value: float) -> Fit:
        start, others = final.values.copy(), free.copy()
        start[index], others[index] = value, False
        return fit(rows, start, others)

    for k in (*_STATIC, TILT_C, UNBALANCE + 2, *_FRICTIONS):
        size = max(abs(final.values[k]), abs(before[k]))
        floor = _LEAST_TORQUE * before[MOTOR:DRY].min() * (k >= UNBALANCE)
        if free[k] and (final.noise_share[k] > 0.5 or max(final.uncertainty()[k], floor) > size):
            trial = holding(k, before[k])
            if (np.abs(trial.values - full.values) <= uncertainty + 1e-12)[essentials].all():
                final, free[k] = trial, False
    while negative := [k for k in _FRICTIONS if free[k] and final.values[k] < 0]:
        k, steady = negative[0], negative[0] - DRY + STEADY
        if k >= DRY and _one_way(rows)[steady] and -final.values[k] > final.uncertainty()[k]:
            free[steady] = True  # what drives a joint on is no friction
        final, free[k], zeroed[k] = holding(k, 0.0), False, True
    return final, free, zeroed


def disagreement(rows: Equations, pooled: Fit, free: Mask, anchor: int) -> Array:
    """Return the half-widths that hold each log's own interval, where that log contradicts the whole."""
    widths, value = np.zeros(len(free)), pooled.values[anchor]
    for log in np.unique(rows.log) if np.ptp(rows.log) else ():
        if (own := select(rows[rows.log == log], np.abs(pooled.values))) and (
            own.free[anchor] or anchor == DISK
        ):
            alone = fit(own.rows, pooled.values, own.free & free).scaled(anchor, value)
            apart, spread = np.abs(alone.values - pooled.values), alone.uncertainty()
            clear = own.free & free & (apart > np.hypot(spread, pooled.uncertainty()))
            widths = np.maximum(widths, np.where(clear, apart + spread, 0.0))
    return widths
