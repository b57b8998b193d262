"""Guards round a law and a reference that are written in Python, and so may return anything.

Each gets copies of its arguments, so that changing them in place cannot alter the plant or the record. NumPy
would broadcast a result of the wrong shape in silence, so that is refused.
"""

import numpy as np

from vccm_cmg.arrays import Array, shaped
from vccm_cmg.core.law import Law
from vccm_cmg.core.reference import ReferenceArrays, Trajectory
from vccm_cmg.core.signals import Signals
from vccm_cmg.errors import InputError


class CheckedLaw:
    """A `Law` whose command is an array with one entry for each input."""

    def __init__(self, law: Law, signals: Signals) -> None:
        self._law = law
        self._shape = (len(signals.inputs),)

    def command(self, x: Array, x_ref: Array, u_ref: Array) -> Array:
        command = self._law.command(x.copy(), x_ref.copy(), u_ref.copy())
        return shaped(command, self._shape, "the law's command")


class CheckedTrajectory:
    """A `Trajectory` whose rows are finite, and have a column for each state and input."""

    def __init__(self, trajectory: Trajectory, signals: Signals) -> None:
        self._trajectory = trajectory
        self._states, self._inputs = len(signals.states), len(signals.inputs)

    def sample(self, t: Array) -> ReferenceArrays:
        rows = self._trajectory.sample(t.copy())
        if not (hasattr(rows, "x_ref") and hasattr(rows, "u_ref")):
            raise InputError(f"a reference must return ReferenceArrays(x_ref, u_ref), not {rows!r:.60}")
        given_columns = np.shape(rows.x_ref)[-1] if np.ndim(rows.x_ref) else 0
        columns = max(given_columns, self._states)  # further ones may follow those of the states
        x_ref = shaped(rows.x_ref, (len(t), columns), "the reference's x_ref, with a row for each time,")
        u_ref = shaped(rows.u_ref, (len(t), self._inputs), "the reference's u_ref, with a row for each time,")
        finite = np.isfinite(np.hstack([x_ref, u_ref])).all(axis=1)
        if not finite.all():
            raise InputError(f"the reference is not finite at t = {t[finite.argmin()]:g} s")
        return ReferenceArrays(x_ref, u_ref)
