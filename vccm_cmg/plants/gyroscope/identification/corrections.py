"""Find and correct faults of a log: a wrong zero, flipped signs, or an amplifier that clips.

Candidate corrections are applied to the logs and fitted, and one is taken only if it fits clearly better.
Flipped currents need no search, as they show as negative motor constants.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.identification.equations import equations
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import DRY, MOTOR
from vccm_cmg.plants.gyroscope.identification.selection import MOST_UNEXPLAINED, Selection, select

_GOOD = 0.1  # a fit with a smaller misfit is not searched for a current limit
_HOPELESS = 0.5  # a correction that leaves this misfit is not believed
_BETTER = 0.75  # a correction must shrink the misfit to this share
_LIMITS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)  # the current limits to try, as shares of the largest current
_QUARTER = np.pi / 2
_DISK, _GIMBAL_C, _GIMBAL_B, _GIMBAL_A = range(4)


class Correction(NamedTuple):
    """How to get the true signals from the logged ones.

    Attributes:
        encoders: the sign by which each angle is multiplied.
        motors: the sign by which each current is multiplied.
        turns: the quarter turns that are then added to q2, from -1 to 2.
        limit: in A, at which the currents are clipped.
    """

    encoders: tuple[int, ...] = (1, 1, 1, 1)
    motors: tuple[int, ...] = (1, 1, 1, 1)
    turns: int = 0
    limit: float = np.inf

    def apply(self, log: Log) -> Log:
        q = log.q * self.encoders
        q[:, _GIMBAL_C] += _QUARTER * self.turns
        q[:, _GIMBAL_B] -= _QUARTER * _locked_turns(log) * self.encoders[_GIMBAL_B]  # OM-2 locks it level
        return log._replace(q=q, current=np.clip(log.current * self.motors, -self.limit, self.limit))

    def flipped(self, joints: Sequence[int], turns: int) -> "Correction":
        """Return it with both the encoder and the motor of these joints reversed, and with new `turns`."""
        signs = [-1 if joint in joints else 1 for joint in range(4)]
        encoders = tuple(np.multiply(self.encoders, signs).tolist())
        motors = tuple(np.multiply(self.motors, signs).tolist())
        return Correction(encoders, motors, (turns + 1) % 4 - 1, self.limit)

    def changes(self, logs: Sequence[Log]) -> list[str]:
        """Say in words which signs and which zero it changes, of the signals that these logs have."""
        moving = sorted({joint for log in logs for joint in log.mode.moving})
        driven = sorted({joint for log in logs for joint in np.flatnonzero(log.driven)})
        flips = [f"q{joint + 1}" for joint in moving if self.encoders[joint] < 0]
        flips += [f"i{joint + 1}" for joint in driven if self.motors[joint] < 0]
        changes = [f"the sign of {name} is flipped" for name in flips]
        if self.turns:
            turn = "a half turn" if self.turns == 2 else "a quarter turn"
            which = "flipped" if "q2" in flips else "logged"
            changes.append(
                f"gimbal C's zero is {turn} off (the true q2 is the {which} one {90 * self.turns:+d} deg)"
            )
        return changes


class _Trial(NamedTuple):
    """A correction, and the fit of the corrected logs; None if no driven joint moves."""

    correction: Correction
    selection: Selection | None

    @property
    def misfit(self) -> float:
        """The worst joint's unexplained share, plus penalties for a negative inertia and dropped joints."""
        if not self.selection:
            return np.inf
        negative_inertia = (self.selection.fit.values[1:4] < 0).any()
        return float(np.nanmax(self.selection.error)) + negative_inertia + _GOOD * len(self.selection.dropped)


def corrected(logs: Sequence[Log], prior_values: Array) -> tuple[list[Log], Selection | None, list[str]]:
    """Return the logs as they fit the model best, their fit, and what had to be corrected, in words."""
    best = as_logged = _try(Correction(), logs, prior_values)
    if as_logged.selection and (as_logged.misfit > MOST_UNEXPLAINED or as_logged.selection.dropped):
        best = _search_zero(as_logged, logs, prior_values)
    if _GOOD < best.misfit < 1:
        best = _search_current_limit(best, logs, prior_values)
    if not best.selection or best.misfit >= _HOPELESS:
        return list(logs), as_logged.selection, []

    motor_signs = np.where(best.selection.fit.values[MOTOR:DRY] < 0, -1, 1)
    equivalents = _simplest_equivalents(best.correction._replace(motors=tuple(motor_signs.tolist())), logs)
    correction, notes = equivalents[0], _notes(equivalents, logs)
    if notes:  # the logs change, so fit them as they are returned
        best = _try(correction, logs, prior_values)
    return [correction.apply(log) for log in logs], best.selection, notes


def _try(correction: Correction, logs: Sequence[Log], prior_values: Array) -> _Trial:
    return _Trial(correction, select(equations([correction.apply(log) for log in logs]), prior_values))


def _search_zero(as_logged: _Trial, logs: Sequence[Log], prior_values: Array) -> _Trial:
    """Try gimbal C's zero at each quarter turn. With logs of both modes, try both signs of q4 too."""
    both_modes = len({log.mode for log in logs}) > 1
    candidates = [
        Correction(encoders=(1, 1, 1, q4_sign), turns=turns)
        for q4_sign in ((1, -1) if both_modes else (1,))
        for turns in (0, 1, -1, 2)
    ]
    trials = (_try(each, logs, prior_values) for each in candidates if each != as_logged.correction)
    best = min(trials, key=lambda trial: trial.misfit)
    return best if best.misfit < min(_BETTER * as_logged.misfit, _HOPELESS) else as_logged


def _search_current_limit(unclipped: _Trial, logs: Sequence[Log], prior_values: Array) -> _Trial:
    """Clip the currents lower and lower, until the fit gets worse."""
    peak = max(np.nanmax(np.abs(log.current)) for log in logs)
    best = unclipped
    for share in _LIMITS:
        limit = float(f"{share * peak:.2g}")
        trial = _try(unclipped.correction._replace(limit=limit), logs, prior_values)
        if trial.misfit > 1.001 * best.misfit:
            break
        best = trial
    return best if best.misfit < _BETTER * unclipped.misfit else unclipped


def _locked_turns(log: Log) -> int:
    """Return the quarter turns at which gimbal B is logged while it is locked; 0 if it is free."""
    if log.mode.locked != _GIMBAL_B:
        return 0
    return round(float(np.nanmedian(log.q[:, _GIMBAL_B])) / _QUARTER)


def _equivalents(correction: Correction) -> list[Correction]:
    """Return the eight corrections that fit any motion just as well as this one, which is the first.

    Three changes of coordinates leave the equations of motion as they are, and so does any mix of them.
    """
    equivalents = []
    for reverse_c_and_a, reverse_all_but_c, turn_disk_over in itertools.product((False, True), repeat=3):
        each = correction
        if reverse_c_and_a:
            each = each.flipped((_GIMBAL_C, _GIMBAL_A), -each.turns)
        if reverse_all_but_c:
            each = each.flipped((_DISK, _GIMBAL_B, _GIMBAL_A), each.turns)
        if turn_disk_over:  # by half a turn of gimbal C, after which it spins the other way
            each = each.flipped((_DISK,), each.turns + 2)
        equivalents.append(each)
    return equivalents


def _simplest_equivalents(correction: Correction, logs: Sequence[Log]) -> list[Correction]:
    """Return the equivalent corrections that make the fewest changes to these logs, the preferred first."""

    def preference(each: Correction) -> tuple[int, bool, int]:
        half_turn, flipped_encoders = each.turns == 2, each.encoders.count(-1)
        return len(each.changes(logs)), half_turn, flipped_encoders

    ranked = sorted(_equivalents(correction), key=preference)
    fewest = len(ranked[0].changes(logs))
    by_changes: dict[tuple[str, ...], Correction] = {}  # some differ only in signals that the logs lack
    for each in ranked:
        if len(changes := each.changes(logs)) == fewest:
            by_changes.setdefault(tuple(changes), each)
    return list(by_changes.values())


def _notes(equivalents: list[Correction], logs: Sequence[Log]) -> list[str]:
    """Tell the user what the first correction changes, and which others would do as well."""
    notes = []
    applied, *alternatives = (" and ".join(each.changes(logs)) for each in equivalents)
    if applied:
        notes.append(
            f"In the data {applied}. The fit corrects that; correct it in your column map or hardware "
            "configuration too, before you run gains for this rig."
        )
        if alternatives:
            notes.append(f"The motion would be the same if {' or if '.join(alternatives)}.")
    if degrees := {90 * _locked_turns(log) for log in logs} - {0}:
        notes.append(
            f"Gimbal B is locked at q3 = {min(degrees)} deg, so its zero is taken to be that far off."
        )
    if (limit := equivalents[0].limit) < np.inf:
        notes.append(
            f"The torques stop rising at about {limit:g} A, as if the amplifier clips, and the fit allows "
            "for that. Give its true limit in a column map."
        )
    return notes
