"""Faults of a log that its own motion gives away: a wrong zero, flipped signs, an amplifier that clips."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.identification.equations import equations
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import DRY, MOTOR
from vccm_cmg.plants.gyroscope.identification.selection import MOST_UNEXPLAINED, Selection, select

_GOOD = 0.1  # a fit that leaves less unexplained is not searched for a current limit
_BETTER = 0.75  # a correction must shrink what is unexplained to this share
_LIMITS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)  # of the largest logged current
_QUARTER = np.pi / 2


class Correction(NamedTuple):
    """The true q is `encoders` times the logged, plus quarter `turns`. The true i is `motors` times it."""

    encoders: tuple[int, ...] = (1, 1, 1, 1)
    motors: tuple[int, ...] = (1, 1, 1, 1)
    turns: int = 0  # of gimbal C
    limit: float = np.inf

    def apply(self, log: Log) -> Log:
        q = log.q * self.encoders + [0, self.turns * _QUARTER, 0, 0]
        if log.mode.locked == 2:  # OM-2 needs gimbal B level
            q[:, 2] -= _QUARTER * _locked_turns(log) * self.encoders[2]
        return log._replace(q=q, current=np.clip(log.current * self.motors, -self.limit, self.limit))

    def flipped(self, joints: Sequence[int], turns: int) -> "Correction":
        """Return it with the joints turned round, both encoder and motor, and a new zero."""
        signs = [-1 if joint in joints else 1 for joint in range(4)]
        encoders, motors = (tuple(np.multiply(old, signs).tolist()) for old in (self.encoders, self.motors))
        return Correction(encoders, motors, (turns + 1) % 4 - 1, self.limit)

    def changes(self, logs: Sequence[Log]) -> list[str]:
        """Say what it changes in the signals that these logs have."""
        angles = {joint for log in logs for joint in log.mode.moving}
        currents = {j for log in logs for j in np.flatnonzero(log.driven)}
        flips = [f"q{j + 1}" for j in sorted(angles) if self.encoders[j] < 0]
        flips += [f"i{j + 1}" for j in sorted(currents) if self.motors[j] < 0]
        turn = "a half turn" if self.turns == 2 else "a quarter turn"
        true = f"the true q2 is the {'flipped' if 'q2' in flips else 'logged'} one {90 * self.turns:+d} deg"
        zero = f"gimbal C's zero is {turn} off ({true})"
        return [*(f"the sign of {name} is flipped" for name in flips), *[zero] * bool(self.turns)]


def corrected(logs: Sequence[Log], before: Array) -> tuple[list[Log], Selection | None, list[str]]:
    """Return the logs as they fit the model best, their fit, and what had to be corrected, in words."""

    def tried(correction: Correction) -> tuple[Correction, Selection | None]:
        return correction, select(equations([correction.apply(log) for log in logs]), before)

    best = given = tried(Correction())
    if given[1] and (_misfit(given[1]) > MOST_UNEXPLAINED or given[1].dropped):
        frames = (1, -1) if len({log.mode for log in logs}) > 1 else (1,)
        others = [Correction((1, 1, 1, sign), turns=turns) for sign in frames for turns in (0, 1, -1, 2)][1:]
        other = min(map(tried, others), key=lambda each: _misfit(each[1]))
        best = other if _misfit(other[1]) < min(_BETTER * _misfit(given[1]), 0.5) else given
    if _GOOD < _misfit(best[1]) < 1:
        peak, clipped = max(np.nanmax(np.abs(log.current)) for log in logs), best
        for share in _LIMITS:
            lower = tried(best[0]._replace(limit=float(f"{share * peak:.2g}")))
            if _misfit(lower[1]) > 1.001 * _misfit(clipped[1]):
                break
            clipped = lower
        best = clipped if _misfit(clipped[1]) < _BETTER * _misfit(best[1]) else best
    correction, found = best
    if not found or _misfit(found) >= 0.5:
        return list(logs), given[1], []
    motors = np.where(found.fit.values[MOTOR:DRY] < 0, -1, 1)
    equals = _simplest(correction._replace(motors=tuple(motors.tolist())), logs)
    notes = _notes(equals, logs)
    return [equals[0].apply(log) for log in logs], tried(equals[0])[1] if notes else found, notes


def _misfit(found: Selection | None) -> float:
    """Return the worst joint's unexplained share. A joint that was left out, or has no mass, has it all."""
    if not found:
        return np.inf
    impossible = (found.fit.values[1:4] < 0).any()
    return float(np.nanmax(found.error)) + impossible + _GOOD * len(found.dropped)


def _locked_turns(log: Log) -> int:
    return round(float(np.nanmedian(log.q[:, 2])) / _QUARTER) if log.mode.locked == 2 else 0


def _simplest(correction: Correction, logs: Sequence[Log]) -> list[Correction]:
    """Return, of the corrections that no motion tells from this one, those that change least."""
    equals = []
    for mirrored, reversed_, spun in itertools.product((False, True), repeat=3):
        each = correction.flipped((1, 3), -correction.turns) if mirrored else correction
        each = each.flipped((0, 2, 3), each.turns) if reversed_ else each
        equals.append(each.flipped((0,), each.turns + 2) if spun else each)
    equals.sort(key=lambda each: (len(each.changes(logs)), each.turns == 2, -sum(each.encoders)))
    distinct = {tuple(each.changes(logs)): each for each in reversed(equals)}
    fewest = len(equals[0].changes(logs))
    return [each for each in equals if each in distinct.values() and len(each.changes(logs)) == fewest]


def _notes(equals: list[Correction], logs: Sequence[Log]) -> list[str]:
    notes, (first, *others) = [], (" and ".join(each.changes(logs)) for each in equals)
    if first:
        notes.append(
            f"In the data {first}. The fit corrects that; correct it in your column map or hardware "
            "configuration too, before you run gains for this rig."
        )
        notes += [f"The motion would be the same if {' or if '.join(others)}."] * bool(others)
    if turns := {90 * _locked_turns(log) for log in logs} - {0}:
        notes.append(f"Gimbal B is locked at q3 = {min(turns)} deg, so its zero is taken to be that far off.")
    if (limit := equals[0].limit) < np.inf:
        notes.append(
            f"The torques stop rising at about {limit:g} A, as if the amplifier clips, and the fit allows "
            "for that. Give its true limit in a column map."
        )
    return notes
