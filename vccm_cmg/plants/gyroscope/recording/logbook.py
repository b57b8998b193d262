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

_REFERENCE = ("q_ref", "dq_ref", "ddq_ref", "current_ref")  # in the order of `Reference.packed`
STATE_ROW = np.dtype(
    [("tick", "i8"), ("time", "f8"), ("phase", "u1"), *((name, "f8", 4) for name in ("q", "dq", "current"))]
)
COMMAND_ROW = np.dtype([("tick", "i8"), *((name, "f8", 4) for name in ("current", *_REFERENCE))])

Messages = Mapping[str, Array] | np.ndarray
"""Columns by the message's field names, one row a message: a structured array or a dictionary."""


def rebuild(
    experiment: Experiment, states: Messages, commands: Messages, outcome: str = "", cause: str = ""
) -> GyroscopeRun:
    """Return the tracking phase of one run, from tables with the fields of `STATE_ROW` and `COMMAND_ROW`.

    Rows may repeat and come in any order. A tick's current is that in the next state. A tick that has no
    command keeps the command before it, and its reference is interpolated. `outcome` and `cause` are the
    last state's; a run that has none was cut short.

    Raises:
        InputError: if no state was tracked, or none was answered.
    """
    ticks, rows = np.unique(states["tick"], return_index=True)
    ordered = {name: column[rows] for name, column in state_columns(states).items()}
    answers = Answers(ticks.astype(np.intp))
    answers.add(commands)
    return tracking_run(experiment, ordered, answers, outcome, cause)


def state_columns(states: Messages) -> dict[str, np.ndarray]:
    """Return the columns that a run is made from. `x` has q and dq side by side, as the run does."""
    columns = {name: states[name] for name in ("tick", "time", "phase", "current")}
    return {**columns, "x": np.hstack([states["q"], states["dq"]])}


class Answers:
    """The first command that answered each of a run's `ticks`, which rise.

    Attributes:
        given: whether each tick has one.
        current: its four currents.
        reference: the reference that it was made for, laid out as `Reference.packed`.
    """

    def __init__(self, ticks: Indices) -> None:
        self.ticks = ticks
        self.given = np.zeros(len(ticks), dtype=bool)
        self.current = np.zeros((len(ticks), 4))
        self.reference = np.zeros((len(ticks), len(_REFERENCE), 4))

    def add(self, commands: Messages) -> tuple[Indices, Indices]:
        """Take in commands. Return the rows that they filled, and the command that filled each."""
        if not len(self.ticks):
            return np.empty(0, np.intp), np.empty(0, np.intp)
        command_ticks, first_commands = np.unique(commands["tick"].astype(np.int64), return_index=True)
        nearest_rows = np.minimum(np.searchsorted(self.ticks, command_ticks), len(self.ticks) - 1)
        is_new = (self.ticks[nearest_rows] == command_ticks) & ~self.given[nearest_rows]
        rows, used = nearest_rows[is_new], first_commands[is_new]
        self.given[rows] = True
        self.current[rows] = commands["current"][used]
        for k, name in enumerate(_REFERENCE):
            self.reference[rows, k] = commands[name][used]
        return rows, used

    def fill(self) -> None:
        """Give each unanswered tick the command before it, and an interpolated reference."""
        known, holes = np.flatnonzero(self.given), np.flatnonzero(~self.given)
        if not len(holes):
            return
        following = np.searchsorted(known, holes)
        before = known[np.maximum(following - 1, 0)]
        after = known[np.minimum(following, len(known) - 1)]
        self.current[holes] = self.current[before]
        neighbours = np.union1d(before, after)  # all that the interpolation needs of a long run
        for column in self.reference.reshape(len(self.ticks), -1).T:
            column[holes] = np.interp(self.ticks[holes], self.ticks[neighbours], column[neighbours])


def tracking_rows(phase: np.ndarray) -> slice | Indices:
    """Return the rows of the tracking phase; as a slice if they are in one piece, which copies nothing."""
    rows = np.flatnonzero(phase == Phase.TRACKING)
    is_one_piece = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
    return slice(rows[0], rows[-1] + 1) if is_one_piece else rows


def _next_rows(rows: slice | Indices, count: int) -> slice | Indices:
    """Return the row after each of `rows`, as a slice if possible. The last of `count` stands for its own."""
    if isinstance(rows, slice) and rows.stop < count:
        return slice(rows.start + 1, rows.stop + 1)
    return np.minimum(np.arange(count)[rows] + 1, count - 1)


def tracking_run(
    experiment: Experiment, states: Mapping[str, np.ndarray], answers: Answers, outcome: str, cause: str
) -> GyroscopeRun:
    """Do as `rebuild`, for `state_columns` that are in order with no repeats. The run shares their memory."""
    rows = tracking_rows(states["phase"])
    if not len(answers.ticks[rows]) or not answers.given.any():
        raise InputError("the run has no tracking phase with commands")
    answers.fill()
    return GyroscopeRun(
        experiment=experiment,
        t=states["time"][rows],
        x=states["x"][rows],
        u=states["current"][_next_rows(rows, len(answers.ticks))],
        command=answers.current[rows],
        reference=Reference.from_packed(answers.reference[rows]),
        outcome=outcome or "stopped",
        cause=cause if outcome else "interrupted",
    )


class Logbook:
    """Collects one run's messages. Any objects with the fields of `State` and `Command` will do."""

    def __init__(self) -> None:
        self.outcome = self.cause = ""
        self._states, self._commands = bytearray(), bytearray()

    def note(self, message: Any) -> None:
        """Take in a state or a command. The first outcome that a state has is the run's."""
        is_state = hasattr(message, "phase")
        if is_state:
            self._states += _packed(message, STATE_ROW)
            if not self.outcome:
                self.outcome, self.cause = message.outcome, message.cause
        else:
            self._commands += _packed(message, COMMAND_ROW)

    def run(self, experiment: Experiment) -> GyroscopeRun:
        states, commands = np.frombuffer(self._states, STATE_ROW), np.frombuffer(self._commands, COMMAND_ROW)
        return rebuild(experiment, states, commands, self.outcome, self.cause)


def _packed(message: Any, row: np.dtype) -> bytes:
    """Return a message's fields as the bytes of one row."""
    return np.array(tuple(getattr(message, name) for name in row.names or ()), row).tobytes()
