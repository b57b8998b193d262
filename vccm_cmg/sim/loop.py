"""The offline closed loop, for any plant, law and reference that have the interfaces of `core`.

At each tick the sensors are read, the law makes a command, the supervisor decides what may act, and the plant
moves on under that input for one period. `run_ticks` does that. It is plain Python which Numba can compile
too, so a plant whose parts are compiled runs the very same lines at the speed of machine code.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.law import Law, Supervisor
from vccm_cmg.core.plant import SampledPlant
from vccm_cmg.core.reference import Trajectory
from vccm_cmg.core.signals import Signals
from vccm_cmg.jit import compilable

NOT_ENDED = -1

DisturbanceRows = Callable[[int, int], Array]
"""Given a first tick and a number of ticks, returns the disturbance d with one row for each."""


class TickLog(NamedTuple):
    """What happened at each tick, one row for each.

    Attributes:
        x: the state as it was measured.
        true_state: the simulator's own.
        commands: what the law asked for.
        u: the input that acted until the next tick, after the supervisor's limits and the plant's delay.
    """

    x: Array
    true_state: Array
    commands: Array
    u: Array

    def rows(self, which: slice) -> "TickLog":
        return TickLog(*(table[which] for table in self))


class LoopRecord(NamedTuple):
    """A whole run of the loop. Each row of `reference` has the trajectory's `x_ref` and then its `u_ref`."""

    t: Array
    log: TickLog
    reference: Array


@compilable
def run_ticks(
    plant: SampledPlant, law: Law, supervisor: Supervisor, x_ref: Array, u_ref: Array, d: Array, log: TickLog
) -> int:
    """Run one tick for each row of the reference and the disturbance, and fill in that row of `log`.

    Returns:
        The row at which the supervisor or the plant ended the run, or `NOT_ENDED`.
    """
    for row in range(len(x_ref)):
        x = plant.read()
        _store(log.x, row, x)
        _store(log.true_state, row, plant.true_state())
        command = law.command(x, x_ref[row], u_ref[row])
        _store(log.commands, row, command)
        acted = plant.advance(supervisor.permit(x, command), d[row])
        _store(log.u, row, acted)
        if supervisor.faulted() or plant.failed():
            return row
    return NOT_ENDED


@compilable
def _store(table: Array, row: int, values: Array) -> None:
    """Do `table[row] = values`, which takes Numba seconds to compile."""
    for column in range(table.shape[1]):
        table[row, column] = values[column]


def close_loop(
    signals: Signals,
    plant: SampledPlant,
    law: Law,
    supervisor: Supervisor,
    trajectory: Trajectory,
    disturbance: DisturbanceRows,
    t: Array,
    *,
    ticks_at_once: int = 1,
    run_block: Callable[..., int] = run_ticks,
) -> LoopRecord:
    """Run the loop at the ticks `t`. A run that the supervisor or the plant ends is cut after that tick.

    Args:
        ticks_at_once: for how many ticks ahead the reference and the disturbance are sampled. With 1 they are
            never asked for a time that the run does not reach.
        run_block: `run_ticks`, or a kernel that calls it.
    """
    states, inputs = len(signals.states), len(signals.inputs)
    log = TickLog(*(np.empty((len(t), width)) for width in (states, states, inputs, inputs)))
    reference, kept = np.empty(0), slice(None)
    for first in range(0, len(t), ticks_at_once):
        block = slice(first, first + ticks_at_once)
        wanted = trajectory.sample(t[block])
        if first == 0:  # only now is it known how many columns the reference has
            reference = np.empty((len(t), wanted.x_ref.shape[1] + inputs))
        x_ref, u_ref = reference[block, :-inputs], reference[block, -inputs:]
        x_ref[:], u_ref[:] = wanted.x_ref, wanted.u_ref
        d = disturbance(first, len(x_ref))
        last_row = run_block(plant, law, supervisor, x_ref, u_ref, d, log.rows(block))
        if last_row != NOT_ENDED:
            kept = slice(first + last_row + 1)
            break
    return LoopRecord(t[kept], log.rows(kept), reference[kept])
