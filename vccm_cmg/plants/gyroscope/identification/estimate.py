"""Identify a rig: fit what the logs show, and keep the prior rig's values for the rest.

1. Correct the logs' signs and zeros, and fit them with the disk's inertia at the prior's.
2. Refuse the fit if the logs excite too little, or the model does not describe them.
3. Refit at the scale of the known parameter, with the weak parameters at the prior's values.
4. Widen the intervals for logs that disagree, and for a disk speed that may lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.plants.gyroscope.identification.corrections import corrected
from vccm_cmg.plants.gyroscope.identification.equations import BLOCKS, ROW_PERIOD, Equations, equations
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.mean_torques import mean_torques
from vccm_cmg.plants.gyroscope.identification.parameters import (
    DELAY,
    DISK,
    DRY,
    MOTOR,
    SCALES,
    STEADY,
    UNBALANCE,
    parameters_of,
    rig_with,
)
from vccm_cmg.plants.gyroscope.identification.refusals import (
    BODIES,
    describe_weak_parameters,
    refusal,
    too_still,
)
from vccm_cmg.plants.gyroscope.identification.regression import fit, measured, torque_terms, unexplained
from vccm_cmg.plants.gyroscope.identification.selection import Selection, disagreement, essential, settle
from vccm_cmg.plants.gyroscope.model.parameters import NAMES, MeanTorque, MeanTorques
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.schema import choose

_SPEED_LAG = 0.01  # s by which a logged speed may lag; that of a first-order filter at 16 Hz
_WORTH_A_SUM = 0.5  # a mean torque is kept if its interval is below this share of its constant term's


@dataclass(frozen=True)
class Estimate:
    """One parameter.

    Attributes:
        value: in SI units; `prior` is the prior rig's.
        uncertainty: the half-width of the 95% interval; None unless it was fitted.
        source: "fitted"; "known", for the one that fixes the scale; or, for one that keeps the prior's
            value, "weak" if the data shows too little of it and "unseen" if it shows nothing.
    """

    value: float
    uncertainty: float | None
    prior: float
    source: str


class Torques(NamedTuple):
    """One joint's filtered torque in N·m: its motor's or, if it is never driven, the disk's on it."""

    t: Array
    measured: Array
    predicted: Array
    driven: bool


@dataclass(frozen=True)
class Identification:
    """A rig, and how well it is known.

    Attributes:
        parameters: those of `plants.gyroscope.model.parameters`, and each unbalance's size and phase.
        delay: the seconds from a logged current to its torque.
        held_out_error: for each joint that moved, the RMS torque error as a share of the torque. Each
            block of time is predicted by a fit to the others. `prior_error` is the prior rig's.
        torques: the held-out predictions; `load` has each joint's largest error, in N·m.
        seconds: how much of the recordings was usable.
        corrections: what was wrong with the logs, in words; `notes` has what else the user should know.
    """

    rig: Rig
    parameters: dict[str, Estimate]
    delay: Estimate
    held_out_error: dict[str, float]
    prior_error: dict[str, float]
    torques: dict[str, Torques]
    load: dict[str, float]
    seconds: float
    corrections: list[str]
    notes: list[str]


class RefusedFitError(JobError):
    """A fit that must not be used. `found` has its estimates, but the prior as its rig."""

    def __init__(self, cause: str, found: Identification) -> None:
        super().__init__(cause)
        self.found = found


def identify(
    logs: Sequence[Log], prior: Rig, known: str = "disk", value: float | None = None
) -> Identification:
    """Fit one rig to logs of either mode or both.

    Multiplying all parameters by one factor changes no motion, so the parameter `known` is fixed at `value`,
    or at the prior's.

    Raises:
        InputError: if `known` cannot fix the scale of these logs.
        JobError: if the logs excite too little or do not fit the model, saying what is missing. It is a
            `RefusedFitError` if they gave any estimates.
    """
    modes, prior_values = {log.mode for log in logs}, _values_of(prior)
    known_index = NAMES.index(choose(known, SCALES, "parameter"))
    _require_usable_scale(known_index, essential(modes))
    known_value = prior_values[known_index] if value is None else value
    if not 1e-6 <= known_value <= 1e3:
        raise InputError(f"{NAMES[known_index]} must be from 1e-6 to 1000 in SI units, not {known_value:g}")

    logs, selection, corrections = corrected(logs, prior_values)
    if not selection:
        raise JobError(too_still(equations(logs), logs))
    _require_trustworthy(selection, logs, prior, corrections)

    is_seen_motor = MOTOR <= known_index < DRY and selection.seen[known_index]
    if not is_seen_motor:  # a motor constant can set its own joint's scale, even if it was not fitted
        _require_usable_scale(known_index, [k for k in essential(modes) if selection.free[k]])
    selection = _refitted_at_scale(selection, prior_values, known_index, known_value)
    return _final_result(logs, selection, prior, known_index, known_value, corrections)


def _values_of(rig: Rig, delay: float = 0.0) -> Array:
    """Return the rig's parameters and then the delay, as a fit has them."""
    return np.append(parameters_of(rig), delay)


def _require_usable_scale(known: int, usable: Sequence[int]) -> None:
    if known not in (DISK, *usable):
        names = ", ".join(NAMES[k] for k in (DISK, *usable))
        raise InputError(
            f"{NAMES[known]} plays no part in these recordings; fix the scale with one of {names}"
        )


def _require_trustworthy(
    selection: Selection, logs: Sequence[Log], prior: Rig, corrections: list[str]
) -> None:
    """Raise `RefusedFitError`, with the estimates as they stand, if there is a cause to refuse them."""
    any_gimbal_inertia = selection.free[1:4].any()
    rows = selection.rows if any_gimbal_inertia else equations(logs)  # all rows, to say what hardly moved
    if cause := refusal(selection, rows, logs):
        found, sources = selection.fit, _sources(selection.seen, selection.free, DISK)
        estimates = _estimates(found.values, found.uncertainty(), _values_of(prior), sources)
        raise RefusedFitError(
            cause, _identification(prior, selection.rows, found.jackknife, estimates, corrections, [])
        )


def _fixes_the_disk(selection: Selection, known: int) -> bool:
    """Tell whether the data gives the ratio of the known parameter to the disk's inertia."""
    return bool(known == DISK or selection.free[known])


def _refitted_at_scale(selection: Selection, prior_values: Array, known: int, value: float) -> Selection:
    """Refit with parameter `known` at `value`. Scaling alone would also scale the values from the prior."""
    start = np.where(selection.free, selection.fit.scaled(known, value).values, prior_values)
    if _fixes_the_disk(selection, known):
        start[DISK] *= value / selection.fit.values[known]
    start[known] = value
    return selection._replace(fit=fit(selection.rows, start, selection.free))


def _final_result(
    logs: Sequence[Log], selection: Selection, prior: Rig, known: int, value: float, corrections: list[str]
) -> Identification:
    """Fix the weak parameters, find the intervals, and build the rig."""
    prior_values = _values_of(prior)
    final, free, zeroed = settle(selection, prior_values)
    final = final.scaled(known, value)
    full = selection.fit.scaled(known, value)  # with the weak parameters still free

    sources = _sources(selection.seen, free | zeroed, known)
    if known != DISK:
        sources[DISK] = "fitted" if _fixes_the_disk(selection, known) else "weak"
    values = np.where(np.isin(sources, ("weak", "unseen")), prior_values, final.values)
    notes = _notes_on_missing_data(selection, logs)

    # Each interval is of a sum weights·values: first of each value alone, and then of each mean torque.
    means = mean_torques(selection)
    of_means = [np.append(each.weights(), 0.0) for each in means.sums().values()]
    weights = np.vstack([np.eye(len(values)), *of_means])

    # Fixing a weak parameter adds no knowledge, so each interval must also hold that of the full fit.
    to_full = np.abs(weights @ (values - full.values))
    widths = np.maximum(full.uncertainty(weights) + to_full, final.uncertainty(weights))

    between_logs = disagreement(selection.rows, final, free, known, weights)
    if names := [name for k, name in enumerate(NAMES) if between_logs[k] > widths[k]]:
        notes.append(f"The logs disagree on {', '.join(names)}, so those intervals hold what each log gives.")
    widths = np.maximum(widths, between_logs)

    if any(log.lagging for log in logs):
        widths += np.abs(weights @ _speed_lag_bias(logs, selection, known, value))
        notes.append(
            f"q1 is the integral of dq1, which a filter may have delayed; the intervals allow for "
            f"{1e3 * _SPEED_LAG:g} ms. Log q1 too."
        )
    widths[known] = 0.0
    widths, mean_widths = np.split(widths, [len(values)])

    estimates = _estimates(values, widths, prior_values, sources)
    found = _identification(prior, selection.rows, final.jackknife, estimates, corrections, notes)
    try:
        rig = rig_with(values[:DELAY], prior)
    except JobError as error:
        raise RefusedFitError(str(error), found) from None
    rig = rig.changed(
        intervals=_intervals(selection, widths, known),
        mean_torques=_well_known(means, mean_widths, widths),
        unexplained_torque=[found.load.get(joint) for joint in JOINTS],
    )
    return replace(found, rig=rig)


def _notes_on_missing_data(selection: Selection, logs: Sequence[Log]) -> list[str]:
    notes = [
        f"{text}, and keeps the prior's value, which the other values then assume."
        for text in describe_weak_parameters(selection.seen, selection.free, {log.mode for log in logs})
    ]
    notes += [
        f"i{joint + 1} is zero throughout a log, but {BODIES[joint]} does not coast as the model does; "
        "that part is left out."
        for joint in selection.dropped
    ]
    return notes


def _speed_lag_bias(logs: Sequence[Log], selection: Selection, known: int, value: float) -> Array:
    """Return how far each value moves if the disk speeds that were integrated to q1 lag by `_SPEED_LAG`."""
    values = selection.fit.scaled(known, value).values
    rows = equations([_without_speed_lag(log) for log in logs])
    refitted = fit(rows[np.isin(rows.group, selection.rows.group)], values, selection.free)
    return refitted.scaled(known, value).values - values


def _without_speed_lag(log: Log) -> Log:
    """Advance a lagging disk angle: q1(t + lag) ≈ q1(t) + lag·dq1(t)."""
    q = log.q.copy()
    q[:, 0] += log.lagging * _SPEED_LAG * np.gradient(q[:, 0], log.t)
    return log._replace(q=q)


def _intervals(selection: Selection, widths: Array, known: int) -> dict[str, float]:
    """Return the half-widths for the rig file, of the parameters that the data bounds."""
    bounded = selection.free.copy()
    # A steady torque that cannot be told from dry friction is covered by that friction's interval.
    bounded[STEADY:] |= selection.seen[STEADY:]
    bounded[known] = True
    bounded[DISK] = _fixes_the_disk(selection, known)
    return {name: _rounded_up(widths[k]) for k, name in enumerate(NAMES) if bounded[k]}


def _well_known(means: MeanTorques, mean_widths: Array, widths: Array) -> dict[str, MeanTorque] | None:
    """Return the mean torques that say much more than their constant terms' own intervals, if any do."""
    return {
        joint: getattr(means, joint).changed(interval=_rounded_up(width))
        for (joint, each), width in zip(means.sums().items(), mean_widths, strict=True)
        if width < _WORTH_A_SUM * widths[NAMES.index(each.first)]
    } or None


def _rounded_up(width: float) -> float:
    """Round to three digits. That takes off at most 0.5%, which is added first."""
    return float(f"{1.005 * width:.3g}")


def _sources(seen: Mask, free: Mask, known: int) -> list[str]:
    """Return each value's `Estimate.source`."""
    sources: list[str] = np.where(free, "fitted", np.where(seen, "weak", "unseen")).tolist()
    sources[known] = "known"
    return sources


def _estimate(value: float, width: float, prior: float, source: str) -> Estimate:
    return Estimate(float(value), float(width) if source == "fitted" else None, float(prior), source)


def _estimates(values: Array, widths: Array, prior_values: Array, sources: list[str]) -> dict[str, Estimate]:
    """Return every parameter and the delay by name, and then each unbalance's size and phase."""
    estimates = {
        name: _estimate(values[k], widths[k], prior_values[k], sources[k])
        for k, name in enumerate((*NAMES, "delay"))
    }
    for joint, first in ((2, UNBALANCE), (3, UNBALANCE + 2)):
        # The factors of sin(q) and cos(q) are the real and imaginary parts of size·exp(i·phase).
        parts = slice(first, first + 2)
        phasor, prior = complex(*values[parts]), complex(*prior_values[parts])
        size_width, phase_width = _polar_widths(phasor, *widths[parts])
        source = "fitted" if "fitted" in sources[parts] else sources[first]
        estimates[f"unbalance{joint}"] = _estimate(abs(phasor), size_width, abs(prior), source)
        estimates[f"phase{joint}"] = _estimate(np.angle(phasor), phase_width, np.angle(prior), source)
    return estimates


def _polar_widths(centre: complex, real_width: float, imag_width: float) -> tuple[float, float]:
    """Return the half-widths in size and in phase (rad) that hold a rectangle of the complex plane."""
    real, imag = abs(centre.real), abs(centre.imag)
    largest = math.hypot(real + real_width, imag + imag_width)
    smallest = math.hypot(max(real - real_width, 0), max(imag - imag_width, 0))
    size_width = max(largest - abs(centre), abs(centre) - smallest)
    if not smallest:  # the rectangle holds zero, and so every phase
        return size_width, np.pi
    corners = [centre + complex(x, y) for x in (-real_width, real_width) for y in (-imag_width, imag_width)]
    return size_width, max(abs(np.angle(corner / centre)) for corner in corners)


def _identification(
    prior: Rig,
    rows: Equations,
    jackknife: Array,
    estimates: dict[str, Estimate],
    corrections: list[str],
    notes: list[str],
) -> Identification:
    """Cross-validate: predict each block of time by the fit to the others. The result's rig is the prior."""
    parameters = {name: each for name, each in estimates.items() if name != "delay"}
    delay = estimates["delay"]
    held_out_terms = torque_terms(rows, jackknife)
    prior_terms = torque_terms(rows, [_values_of(prior, delay.value)] * BLOCKS)
    held_out_share = unexplained(rows, held_out_terms, rows.joint)
    prior_share = unexplained(rows, prior_terms, rows.joint)
    torque, residual = measured(rows, held_out_terms), held_out_terms.sum(axis=1)

    held_out_error, prior_error, torques, load = {}, {}, {}, {}
    for joint in np.unique(rows.joint):
        name, own = JOINTS[joint], rows.joint == joint
        held_out_error[name], prior_error[name] = float(held_out_share[joint]), float(prior_share[joint])
        predicted = torque[own] + residual[own]
        torques[name] = Torques(rows.t[own], torque[own], predicted, bool(rows.driven[own].any()))
        largest = np.abs(residual[own & ~rows.resting]).max()
        load[name] = float(f"{1.05 * largest:.2g}")  # rounded up to two digits

    instants_in_motion = np.unique(np.round(rows.t[~rows.resting], 6))
    seconds = len(instants_in_motion) * ROW_PERIOD
    return Identification(
        prior, parameters, delay, held_out_error, prior_error, torques, load, seconds, corrections, notes
    )
