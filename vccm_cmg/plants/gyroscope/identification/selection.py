"""Which equations to use, and which parameters they can identify. The others keep the prior's values.

`select` frees every parameter that the data might show, and `settle` then fixes those that are too weak.
The essential parameters are those that gains need: the gimbals' inertias and the motor constants.
Vectors of values and masks are laid out as in `parameters`, with the delay last.
"""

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

MOST_UNEXPLAINED = 0.25  # of a joint's torque, RMS
_LEAST_SECONDS = 1.0  # of motion, for a joint's equation to count
_LEAST_BOTH_WAYS = 0.03  # the share of its motion that a joint must make in each direction
_MOST_NOISE = 0.1  # of an essential parameter's regressor, by power; least squares is biased by about as much
_MOST_MINOR_NOISE = 0.5  # the same for the other parameters
_MOST_UNCERTAINTY = 0.5  # of an essential parameter, as a share of its value
_LEAST_CURRENT = 1e-3  # A; a steady torque or an unbalance that less current can hold is too small to fit
_COASTING = 4  # added to a joint, this gives its `Equations.group` when it is not driven

_GIMBAL_INERTIAS, _MOTORS = range(1, 4), range(MOTOR, DRY)
_UNBALANCE2_SIN, _UNBALANCE2_COS, _UNBALANCE3_SIN, _UNBALANCE3_COS = range(UNBALANCE, STEADY)
_FRICTIONS = (*range(VISCOUS, MOTOR), *range(DRY, UNBALANCE))
_MINOR = (
    _UNBALANCE2_COS,
    _UNBALANCE3_COS,
    _UNBALANCE2_SIN,
    *range(STEADY, DELAY),
    TILT_C,
    _UNBALANCE3_SIN,
    *_FRICTIONS,
)
"""The parameters that are not essential, in the order in which `settle` tries to do without them."""


class Selection(NamedTuple):
    """A fit of all that the equations can show. The disk's inertia is fixed at the prior's, for the scale.

    Attributes:
        rows: the equations that were used.
        seen: the parameters that are in those equations at all.
        free: the parameters that were fitted.
        error: the share of each joint's torque that stays unexplained; NaN if it has no equation.
        dropped: the joints whose rows without current were left out, as they do not coast as the model does.
    """

    rows: Equations
    fit: Fit
    seen: Mask
    free: Mask
    error: Array
    dropped: list[int]


def essential(modes: Collection[Mode]) -> list[int]:
    """Return the parameters that gains for these modes cannot do without, besides the disk's inertia."""
    gimbal_inertias = {joint for mode in modes for joint in mode.moving if joint != DISK}
    motors = {MOTOR + int(joint) for mode in modes for joint in mode.input_index}
    return sorted(gimbal_inertias | motors)


def select(rows: Equations, prior_values: Array) -> Selection | None:
    """Fit the rows of the joints that move. Return None if no driven joint does.

    A motor constant comes out negative if the sign of its current is flipped.
    """
    moving = [joint for joint in range(4) if rows.seconds(joint) >= _LEAST_SECONDS]
    rows = rows[np.isin(rows.joint, moving)]
    dropped: list[int] = []
    while rows.driven.any():
        seen = _seen(rows)
        found, free = _fit_identifiable(rows, prior_values, seen)
        terms = torque_terms(rows, [found.values] * BLOCKS)
        # Gimbal A is not tested: it never has a current, so none can be missing from its log.
        coasting_error = unexplained(rows, terms, rows.group)[_COASTING : _COASTING + 3]
        if not (coasting_error > MOST_UNEXPLAINED).any():
            return Selection(rows, found, seen, free, unexplained(rows, terms, rows.joint)[:4], dropped)
        worst = int(np.nanargmax(coasting_error))
        dropped.append(worst)
        rows = rows[rows.group != _COASTING + worst]
    return None


def _fit_identifiable(rows: Equations, prior_values: Array, seen: Mask) -> tuple[Fit, Mask]:
    """Fit the `seen` parameters, less those that cannot be identified. Return the fit and what is free."""
    start = prior_values.copy()
    start[MOTOR:DRY] *= _motor_signs(rows, prior_values)
    free = seen & ~_steady_like_friction(rows)

    # Only the disk's torque ties a motor constant to the scale. Without it the fit would drift, so a short
    # trial finds the motor constants that the residual alone could account for, and those are fixed.
    trial = fit(rows, start, free, iterations=2)
    free[MOTOR:DRY] &= trial.worst_shift[MOTOR:DRY] < np.abs(trial.values[MOTOR:DRY])

    found = fit(rows, start, free)
    while (weakest := _weakest_essential(found, free, prior_values)) is not None:
        free[weakest] = False
        found = fit(rows, start, free)

    # If neither a joint's motor constant nor its inertia is fitted, a flipped sign has no evidence.
    unproved_flips = [
        MOTOR + joint
        for joint in range(4)
        if start[MOTOR + joint] < 0 and not (free[MOTOR + joint] or free[joint])
    ]
    if unproved_flips:
        start[unproved_flips] *= -1
        found = fit(rows, start, free)
    return found, free


def _motor_signs(rows: Equations, prior_values: Array) -> Array:
    """Return -1 for each motor whose current opposes the torque that the prior rig needs, and otherwise 1."""
    needed_torque = rows.terms @ prior_values[:DELAY]
    correlation = np.bincount(rows.joint, needed_torque * rows.current_at(0.0), minlength=4)
    return np.where(correlation < 0, -1.0, 1.0)


def _seen(rows: Equations) -> Mask:
    """Tell which values are in these equations. The disk's inertia is left out, as it fixes the scale."""
    seen, joints = np.zeros(DELAY + 1, dtype=bool), np.unique(rows.joint)
    seen[joints] = True  # their inertias
    for kind in (VISCOUS, DRY, STEADY):
        seen[kind + joints] = True
    seen[MOTOR + rows.joint[rows.driven]] = True
    seen[TILT_C] = joints.max() > 0  # if any gimbal has an equation
    seen[[_UNBALANCE2_SIN, _UNBALANCE2_COS]] = 1 in joints
    seen[[_UNBALANCE3_SIN, _UNBALANCE3_COS]] = 2 in joints
    seen[DELAY] = True
    seen[DISK] = False
    return seen


def _steady_like_friction(rows: Equations) -> Mask:
    """Tell which steady torques cannot be told from dry friction, as their joint turns only one way."""
    alike = np.zeros(DELAY + 1, dtype=bool)
    for joint in np.unique(rows.joint):
        direction = rows.terms[(rows.joint == joint) & ~rows.resting, DRY + joint]
        forward = np.mean(direction > 0)
        alike[STEADY + joint] = min(forward, 1 - forward) < _LEAST_BOTH_WAYS
    return alike


def _weakest_essential(found: Fit, free: Mask, prior_values: Array) -> int | None:
    """Return the free essential parameter that is furthest over its limit of uncertainty or noise, if any.

    Motor constants come before inertias.
    """
    size = np.maximum(np.abs(found.values), np.abs(prior_values) / 2 + 1e-300)
    relative_uncertainty = found.uncertainty() / size
    excess = np.maximum(relative_uncertainty / _MOST_UNCERTAINTY, found.noise_share / _MOST_NOISE) * free
    for candidates in (_MOTORS, _GIMBAL_INERTIAS):
        weakest = max(candidates, key=lambda k: excess[k])
        if excess[weakest] > 1:
            return weakest
    return None


def settle(selection: Selection, prior_values: Array) -> tuple[Fit, Mask, Mask]:
    """Refit with the weak minor parameters fixed at the prior's values, and with no friction below zero.

    Returns:
        The fit, the parameters that it leaves free, and the frictions that it fixes at zero.
    """
    found, free = _fix_weak_parameters(selection, prior_values)
    return _fix_negative_frictions(selection.rows, found, free)


def _fix_weak_parameters(selection: Selection, prior_values: Array) -> tuple[Fit, Mask]:
    """Fix each weak minor parameter at the prior's, unless that moves an essential one out of its interval.

    At a steady disk speed, for example, viscous and dry friction are each weak, but their sum is not.
    """
    found, free = selection.fit, selection.free.copy()
    allowed_shift = selection.fit.uncertainty() + 1e-12
    essentials = [k for k in (*_GIMBAL_INERTIAS, *_MOTORS) if free[k]]
    for k in _MINOR:
        if free[k] and _is_weak(k, found, prior_values):
            trial = _refit_with(selection.rows, found, free, k, prior_values[k])
            shift = np.abs(trial.values - selection.fit.values)
            if (shift[essentials] <= allowed_shift[essentials]).all():
                found, free[k] = trial, False
    return found, free


def _is_weak(index: int, found: Fit, prior_values: Array) -> bool:
    """Tell whether a minor parameter is mostly noise, smaller than its uncertainty, or negligible."""
    size = max(abs(found.values[index]), abs(prior_values[index]))
    is_static_torque = index >= UNBALANCE
    negligible = is_static_torque and size < _LEAST_CURRENT * prior_values[MOTOR:DRY].min()
    return bool(
        found.noise_share[index] > _MOST_MINOR_NOISE or found.uncertainty()[index] > size or negligible
    )


def _fix_negative_frictions(rows: Equations, found: Fit, free: Mask) -> tuple[Fit, Mask, Mask]:
    """Fix negative frictions at zero, one at a time. The result is as for `settle`."""
    free, zeroed = free.copy(), np.zeros(len(free), dtype=bool)
    while negative := [k for k in _FRICTIONS if free[k] and found.values[k] < 0]:
        friction = negative[0]
        if friction >= DRY:
            # On a joint that turns one way, a clearly negative dry friction is really a steady torque.
            steady = STEADY + friction - DRY
            if (
                _steady_like_friction(rows)[steady]
                and -found.values[friction] > found.uncertainty()[friction]
            ):
                free[steady] = True
        found = _refit_with(rows, found, free, friction, 0.0)
        free[friction], zeroed[friction] = False, True
    return found, free, zeroed


def _refit_with(rows: Equations, found: Fit, free: Mask, index: int, value: float) -> Fit:
    """Fit again, with parameter `index` fixed at `value`."""
    start, others = found.values.copy(), free.copy()
    start[index], others[index] = value, False
    return fit(rows, start, others)


def disagreement(rows: Equations, pooled: Fit, free: Mask, known: int, weights: Array) -> Array:
    """Fit each log alone, and return the half-widths around `pooled` that hold each log's own interval.

    There is one for each row of `weights`, and it is that of the sum weights·values.
    A half-width is zero unless some log differs from `pooled` by more than their two uncertainties allow.
    All fits are compared at the scale at which parameter `known` has the pooled value.
    """
    widths, logs = np.zeros(len(weights)), np.unique(rows.log)
    if len(logs) == 1:
        return widths
    for log in logs:
        own = select(rows[rows.log == log], np.abs(pooled.values))
        if not own or not (own.free[known] or known == DISK):
            continue
        free_in_both = own.free & free
        alone = fit(own.rows, pooled.values, free_in_both).scaled(known, pooled.values[known])
        difference, own_width = np.abs(weights @ (alone.values - pooled.values)), alone.uncertainty(weights)
        was_fitted = weights[:, free_in_both].any(axis=1)
        significant = was_fitted & (difference > np.hypot(own_width, pooled.uncertainty(weights)))
        widths = np.maximum(widths, np.where(significant, difference + own_width, 0.0))
    return widths
