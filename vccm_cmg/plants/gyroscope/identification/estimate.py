"""Identify a rig: fit what the logs show, and keep the prior rig's values for the rest."""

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
from vccm_cmg.plants.gyroscope.identification.refusals import BODIES, refusal, too_still, wanting
from vccm_cmg.plants.gyroscope.identification.regression import fit, measured, torque_terms, unexplained
from vccm_cmg.plants.gyroscope.identification.selection import Selection, disagreement, essential, settle
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.schema import choose

_SPEED_LAG = 0.01  # s; that of a first-order filter at 16 Hz


@dataclass(frozen=True)
class Estimate:
    """One parameter.

    Attributes:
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
    modes, before = {log.mode for log in logs}, np.append(parameters_of(prior), 0.0)
    anchor = NAMES.index(choose(known, SCALES, "parameter"))
    _require_part(anchor, essential(modes))
    value = before[anchor] if value is None else value
    if not 1e-6 <= value <= 1e3:
        raise InputError(f"{NAMES[anchor]} must be from 1e-6 to 1000 in SI units, not {value:g}")
    logs, chosen, corrections = corrected(logs, before)
    if not chosen:
        raise JobError(too_still(equations(logs), logs))
    if cause := refusal(chosen, equations(logs) if not chosen.free[1:4].any() else chosen.rows, logs):
        values, widths = chosen.fit.values, chosen.fit.uncertainty()
        estimates = _estimates(values, widths, before, _sources(chosen.seen, chosen.free, DISK))
        raise RefusedFitError(
            cause, _result(prior, chosen.rows, chosen.fit.without, estimates, corrections, [])
        )
    if anchor != DISK and not chosen.free[anchor] and not (MOTOR <= anchor < DRY and chosen.seen[anchor]):
        _require_part(anchor, [k for k in essential(modes) if chosen.free[k]])
    return _scaled_result(logs, chosen, prior, anchor, value, corrections)


def _require_part(anchor: int, usable: Sequence[int]) -> None:
    if anchor not in (DISK, *usable):
        names = ", ".join(NAMES[k] for k in (DISK, *usable))
        raise InputError(
            f"{NAMES[anchor]} plays no part in these recordings; fix the scale with one of {names}"
        )


def _scaled_result(
    logs: Sequence[Log], chosen: Selection, prior: Rig, anchor: int, value: float, corrections: list[str]
) -> Identification:
    """Refit at the known scale, so that what keeps the prior's value is held at just that."""
    rows, before = chosen.rows, np.append(parameters_of(prior), 0.0)
    tied = anchor == DISK or chosen.free[anchor]
    start = np.where(chosen.free, chosen.fit.scaled(anchor, value).values, before)
    start[DISK] *= value / chosen.fit.values[anchor] if tied else 1.0
    start[anchor] = value
    chosen = chosen._replace(fit=fit(rows, start, chosen.free))
    final, free, zeroed = settle(chosen, before)
    full, final = chosen.fit.scaled(anchor, value), final.scaled(anchor, value)
    sources = _sources(chosen.seen, free | zeroed, anchor)
    sources[DISK] = "known" if anchor == DISK else "fitted" if tied else "weak"
    values = np.where(np.isin(sources, ("weak", "unseen")), before, final.values)
    widths = np.maximum(full.uncertainty() + np.abs(values - full.values), final.uncertainty())

    notes = [
        f"{text}, and keeps the prior's value, which the other values then assume."
        for text in wanting(chosen.seen, chosen.free, {log.mode for log in logs})
    ]
    notes += [
        f"i{joint + 1} is zero throughout a log, but {BODIES[joint]} does not coast as the model does; "
        "that part is left out."
        for joint in chosen.dropped
    ]
    apart = disagreement(rows, final, free, anchor)
    if names := [NAMES[k] for k in np.flatnonzero(apart[:DELAY] > widths[:DELAY])]:
        notes.append(f"The logs disagree on {', '.join(names)}, so those intervals hold what each log gives.")
    widths = np.maximum(widths, apart)
    if any(log.lagging for log in logs):
        hastened = equations([_hastened(log) for log in logs])
        other = fit(hastened[np.isin(hastened.group, rows.group)], full.values, chosen.free)
        widths += np.abs(other.scaled(anchor, value).values - full.values)
        notes.append(
            f"q1 is the integral of dq1, which a filter may have delayed; the intervals allow for "
            f"{1e3 * _SPEED_LAG:g} ms. Log q1 too."
        )

    # A steady torque that is one with dry friction is in that one's interval.
    bounded = chosen.free | (chosen.seen & (np.arange(DELAY + 1) >= STEADY))
    bounded[[anchor, DISK]], widths[anchor] = (True, tied), 0.0
    intervals = {NAMES[k]: _rounded_up(widths[k]) for k in np.flatnonzero(bounded[:DELAY])}
    found = _result(
        prior, rows, final.without, _estimates(values, widths, before, sources), corrections, notes
    )
    try:
        return replace(found, rig=rig_with(values[:DELAY], prior).changed(intervals=intervals))
    except JobError as error:
        raise RefusedFitError(str(error), found) from None


def _hastened(log: Log) -> Log:
    q = log.q.copy()
    q[:, 0] += log.lagging * _SPEED_LAG * np.gradient(q[:, 0], log.t)
    return log._replace(q=q)


def _rounded_up(width: float) -> float:
    return float(f"{1.005 * width:.3g}")


def _sources(seen: Mask, free: Mask, anchor: int) -> list[str]:
    kinds = np.where(free, "fitted", np.where(seen, "weak", "unseen")).tolist()
    return [*kinds[:anchor], "known", *kinds[anchor + 1 :]]


def _estimates(values: Array, widths: Array, before: Array, sources: list[str]) -> dict[str, Estimate]:
    """Return every parameter and the delay, then the size and phase that each unbalance's two parts make."""

    def estimate(value: float, width: float, prior: float, source: str) -> Estimate:
        return Estimate(float(value), float(width) if source == "fitted" else None, float(prior), source)

    found = dict(zip((*NAMES, "delay"), map(estimate, values, widths, before, sources), strict=True))
    for joint, k in ((2, UNBALANCE), (3, UNBALANCE + 2)):
        now, old, (a, b) = complex(*values[k : k + 2]), complex(*before[k : k + 2]), widths[k : k + 2]
        source = "fitted" if "fitted" in sources[k : k + 2] else sources[k]
        furthest = math.hypot(abs(now.real) + a, abs(now.imag) + b)
        nearest = math.hypot(max(abs(now.real) - a, 0), max(abs(now.imag) - b, 0))
        turn = (
            max(abs(np.angle((now + complex(x, y)) / now)) for x in (-a, a) for y in (-b, b))
            if nearest
            else np.pi
        )
        found[f"unbalance{joint}"] = estimate(
            abs(now), max(furthest - abs(now), abs(now) - nearest), abs(old), source
        )
        found[f"phase{joint}"] = estimate(np.angle(now), turn, np.angle(old), source)
    return found


def _result(
    prior: Rig,
    rows: Equations,
    without: Array,
    estimates: dict[str, Estimate],
    corrections: list[str],
    notes: list[str],
) -> Identification:
    delay, terms = estimates.pop("delay"), torque_terms(rows, without)
    of_prior = torque_terms(rows, [np.append(parameters_of(prior), delay.value)] * BLOCKS)
    joints = {JOINTS[joint]: int(joint) for joint in np.unique(rows.joint)}
    held_out, prior_error = (
        {name: float(errors[joint]) for name, joint in joints.items()}
        for errors in (unexplained(rows, each, rows.joint) for each in (terms, of_prior))
    )
    torques, load = {}, {}
    for name, joint in joints.items():
        own = rows.joint == joint
        driven = bool(rows.driven[own].any())
        torque, error = measured(rows, terms)[own], terms[own].sum(axis=1)
        torques[name] = Torques(rows.t[own], torque, torque + error, driven)
        load[name] = float(f"{1.05 * np.abs(error[~rows.resting[own]]).max():.2g}")
    seconds = len(np.unique(np.round(rows.t[~rows.resting], 6))) * ROW_PERIOD
    return Identification(
        prior, estimates, delay, held_out, prior_error, torques, load, seconds, corrections, notes
    )
