"""A run rebuilt from the loop's state and command messages, live or from a recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.supervisor import Phase
from vccm_cmg.control.target import Reference
from vccm_cmg.errors import InputError
from vccm_cmg.sim.experiment import Experiment
from vccm_cmg.sim.run import Run

_REFERENCE = ("q_ref", "dq_ref", "ddq_ref", "current_ref")
STATE_ROW = np.dtype(
    [("tick", "i8"), ("time", "f8"), ("phase", "u1"), *((name, "f8", 4) for name in ("q", "dq", "current"))]
)
COMMAND_ROW = np.dtype([("tick", "i8"), *((name, "f8", 4) for name in ("current", *_REFERENCE))])

Table = Mapping[str, Array] | np.ndarray
"""Columns by the message's field names, one row a message: a structured array or a dictionary."""


def rebuild(
    experiment: Experiment, states: Table, commands: Table, outcome: str = "", cause: str = ""
) -> Run:
    """Return the tracking phase of one run, from tables with the fields of `STATE_ROW` and `COMMAND_ROW`.

    Rows may repeat and come in any order. A tick's current is that in the next state. A tick that has no
    command keeps the command before it, and its reference is interpolated. `outcome` and `cause` are the
    last state's; a run that has none was cut short.

    Raises:
        InputError: if no state was tracked, or none was answered.
    """
    ticks, row = np.unique(states["tick"], return_index=True)
    tracking = np.flatnonzero(states["phase"][row] == Phase.TRACKING)
    answered, answer = np.unique(commands["tick"], return_index=True)
    if not len(tracking) or not len(answered):
        raise InputError("the run has no tracking phase with commands")
    here, following, ticks = row[tracking], row[np.minimum(tracking + 1, len(row) - 1)], ticks[tracking]
    latest = answer[np.maximum(np.searchsorted(answered, ticks, side="right") - 1, 0)]
    reference = np.empty((len(ticks), 4, 4))
    for k, name in enumerate(_REFERENCE):
        for joint in range(4):
            reference[:, k, joint] = np.interp(ticks, answered, commands[name][answer, joint])
    return Run(
        experiment,
        t=states["time"][here],
        q=states["q"][here],
        dq=states["dq"][here],
        current=states["current"][following],
        command=commands["current"][latest],
        reference=Reference.from_packed(reference),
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

    def run(self, experiment: Experiment) -> Run:
        states, commands = np.frombuffer(self._states, STATE_ROW), np.frombuffer(self._commands, COMMAND_ROW)
        return rebuild(experiment, states, commands, self.outcome, self.cause)


def _packed(message: Any, row: np.dtype) -> bytes:
    return np.array(tuple(getattr(message, name) for name in row.names or ()), row).tobytes()
