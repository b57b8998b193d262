"""A run rebuilt from the loop's state and command messages, live or from a recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_REFERENCE = ("q_ref", "dq_ref", "ddq_ref", "current_ref")
STATE_ROW = np.dtype(
    [("tick", "i8"), ("time", "f8"), ("phase", "u1"), *((name, "f8", 4) for name in ("q", "dq", "current"))]
)
COMMAND_ROW = np.dtype([("tick", "i8"), *((name, "f8", 4) for name in ("current", *_REFERENCE))])

Table = Mapping[str, Array] | np.ndarray
"""Columns by the message's field names, one row a message: a structured array or a dictionary."""


def rebuild(
    experiment: Experiment, states: Table, commands: Table, outcome: str = "", cause: str = ""
) -> GyroscopeRun:
    """Return the tracking phase of one run, from tables with the fields of `STATE_ROW` and `COMMAND_ROW`.

    Rows may repeat and come in any order. A tick's current is that in the next state. A tick that has no
    command keeps the command before it, and its reference is interpolated. `outcome` and `cause` are the
    last state's; a run that has none was cut short.

    Raises:
        InputError: if no state was tracked, or none was answered.
    """
    ticks, row = np.unique(states["tick"], return_index=True)
    ordered = {name: states[name][row] for name in STATE_ROW.names or ()}
    answers = Answers(ticks.astype(np.intp))
    answers.add(commands)
    return tracked(experiment, ordered, answers, outcome, cause)


class Answers:
    """The first command for each of a run's `ticks`, which rise. `given` tells which ticks have one."""

    def __init__(self, ticks: Indices) -> None:
        self.ticks, self.given = ticks, np.zeros(len(ticks), dtype=bool)
        self.current, self.reference = np.zeros((len(ticks), 4)), np.zeros((len(ticks), 4, 4))

    def add(self, commands: Table) -> tuple[Indices, Indices]:
        """Take in commands. Return the rows that they filled, and the command that filled each."""
        answered, first = np.unique(commands["tick"].astype(np.int64), return_index=True)
        rows = np.minimum(np.searchsorted(self.ticks, answered), len(self.ticks) - 1)
        if not len(self.ticks):
            return rows[:0], first[:0]
        new = (self.ticks[rows] == answered) & ~self.given[rows]
        rows, first = rows[new], first[new]
        self.given[rows], self.current[rows] = True, commands["current"][first]
        for k, name in enumerate(_REFERENCE):
            self.reference[rows, k] = commands[name][first]
        return rows, first

    def fill(self) -> None:
        """Give each unanswered tick the command before it, and an interpolated reference."""
        known, holes = np.flatnonzero(self.given), np.flatnonzero(~self.given)
        self.current[holes] = self.current[known[np.maximum(np.searchsorted(known, holes) - 1, 0)]]
        near = np.searchsorted(known, holes)
        known = known[np.unique(np.clip([near - 1, near], 0, len(known) - 1))]
        for column in self.reference.reshape(-1, 16).T if len(holes) else ():
            column[holes] = np.interp(self.ticks[holes], self.ticks[known], column[known])


def tracking_rows(phase: np.ndarray) -> slice | Indices:
    """Return the rows of the tracking phase; as a slice if they are in one piece, which copies nothing."""
    rows = np.flatnonzero(phase == Phase.TRACKING)
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows


def tracked(
    experiment: Experiment, states: Table, answers: Answers, outcome: str, cause: str
) -> GyroscopeRun:
    """Like `rebuild`, for states that are in order with no repeats. The run shares their memory."""
    here, count = tracking_rows(states["phase"]), len(answers.ticks)
    if not len(answers.ticks[here]) or not answers.given.any():
        raise InputError("the run has no tracking phase with commands")
    following: slice | Indices = np.minimum(np.arange(count)[here] + 1, count - 1)
    if isinstance(here, slice) and here.stop < count:
        following = slice(here.start + 1, here.stop + 1)
    answers.fill()
    return GyroscopeRun(
        experiment=experiment,
        t=states["time"][here],
        x=np.hstack([states["q"][here], states["dq"][here]]),
        u=states["current"][following],
        command=answers.current[here],
        reference=Reference.from_packed(answers.reference[here]),
        outcome=outcome or "stopped",
        cause=cause if outcome else "interrupted",
    )


class Logbook:
    """Collects one run's messages. Any objects with the fields of `State` and `Command` will do."""

    def __init__(self) -> None:
        self.outcome = self.cause = ""
        self._states, self._commands = bytearray(), bytearray()

    def note(self, message: Any) -> None:
        if hasattr(message, "phase"):
            self._states += _packed(message, STATE_ROW)
            if not self.outcome:
                self.outcome, self.cause = message.outcome, message.cause
        else:
            self._commands += _packed(message, COMMAND_ROW)

    def run(self, experiment: Experiment) -> GyroscopeRun:
        states, commands = np.frombuffer(self._states, STATE_ROW), np.frombuffer(self._commands, COMMAND_ROW)
        return rebuild(experiment, states, commands, self.outcome, self.cause)


def _packed(message: Any, row: np.dtype) -> bytes:
    return np.array(tuple(getattr(message, name) for name in row.names or ()), row).tobytes()
