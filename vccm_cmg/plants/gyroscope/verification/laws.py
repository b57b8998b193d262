"""The controller's law and the supervisor's hold, in affine arithmetic.

These are `control/laws.py` and `control/hold.py` written a second time. Those are compiled kernels that fill
arrays of floats, and these must be recorded, in an order of terms that keeps the remainders small.
test/gyroscope/verification/test_proved_laws.py checks that the two agree.

Both take `measured`: the forms of the three free joints' angles and speeds, as the sensors give them.
"""

from functools import partial

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.affine import REMAINDER
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.hold import DAMPER, GOAL, SPRING
from vccm_cmg.plants.gyroscope.control.reference import DQ
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, VISCOUS
from vccm_cmg.plants.gyroscope.verification.coordinates import (
    FREE_ANGLES,
    FREE_JOINTS,
    FREE_SPEEDS,
    with_locked,
)
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion
from vccm_cmg.verification.gain_table import AffineGainTable
from vccm_cmg.verification.vectors import Scalars, dot, plus, split, times

CONTROLLER_ROUNDING = 1e-9
"""A, a bound on the error of the controller's own arithmetic."""
_JOINTS = 4


class EnclosedLaw:
    """The controller's law, u = feed-forward + K̄·(x - x*), with its weighting filters."""

    def __init__(self, problem: TubeProblem) -> None:
        mode, law = problem.mode, problem.law
        self._law = law
        self._friction_currents = law.rig[DRY : DRY + _JOINTS] / law.rig[MOTOR : MOTOR + _JOINTS]

        # NPV-VCCM takes the mean of K along a line, on which only the speeds move. The others take K(σ).
        self._gain = AffineGainTable(problem.schedule, max(law.path_points, 1))
        self._scheduled = np.array([free_motion(mode).index(index) for index in law.schedule_index])
        is_speed = law.schedule_index >= _JOINTS
        self._moves_on_line = is_speed if law.path_points else np.zeros_like(is_speed)

        gain_entries, filters = law.schedule.table.shape[1], len(law.filter_step)
        self._tape = AffineTape(
            partial(_command, mode, law),
            [2 * FREE_JOINTS, gain_entries, filters],
            [4 * _JOINTS, _JOINTS, len(law.rig)],
        )

    def __call__(
        self, measured: Array, filters: Array, reference: Array, radii: Array
    ) -> tuple[Array, Array]:
        """Return the forms of the command for each motor that is on, and those of the filters' next states.

        Args:
            filters: the forms of the weighting filters' states.
            reference: one instant of `Reference.packed`.
        """
        flat_reference = reference.ravel()  # it begins with (q*, dq*)
        line_start = flat_reference[self._law.schedule_index]
        K = self._gain(measured[self._scheduled], line_start, self._moves_on_line, radii)
        offset = self._friction_currents * np.tanh(reference[DQ] / SLIP_SPEED)
        results = self._tape(radii, measured, K, filters, numbers=(flat_reference, offset, self._law.rig))
        motors = len(self._law.input_index)
        results[:motors, REMAINDER] += CONTROLLER_ROUNDING
        return results[:motors], results[motors:]


class EnclosedHold:
    """The supervisor's own law, once its plan has ended at the goal."""

    def __init__(self, problem: TubeProblem) -> None:
        self._numbers = (problem.hold[SPRING], problem.hold[DAMPER], problem.hold[GOAL], problem.model)
        sizes = [len(numbers) for numbers in self._numbers]
        self._tape = AffineTape(partial(_hold_current, problem.mode), [2 * FREE_JOINTS], sizes)

    def __call__(self, measured: Array, radii: Array) -> Array:
        """Return the form of the current of each motor that is on."""
        currents = self._tape(radii, measured, numbers=self._numbers)
        currents[:, REMAINDER] += CONTROLLER_ROUNDING
        return currents


def _command(
    mode: Mode,
    law: laws.PackedLaw,
    measured: Scalars,
    K: Scalars,
    filters: Scalars,
    reference: Scalars,
    offset: Scalars,
    p: Scalars,
) -> list[Scalar]:
    """Do as `laws.command`: return the currents of the motors that are on, and the filters' next states.

    Args:
        K: the gain, row by row.
        reference: q*, dq*, ddq* and the reference's currents, one after the other.
        offset: the four currents that offset dry friction.
    """
    q, dq = with_locked(mode, measured[FREE_ANGLES]), with_locked(mode, measured[FREE_SPEEDS])
    motion = [*q, *dq]
    error = [*(motion[index] - reference[index] for index in law.state_index), *filters]
    feedback = [dot(row, error) for row in split(K, len(error))]
    feedforward = _feedforward(law, q, dq, reference, p)
    currents = plus([feedforward[joint] + offset[joint] for joint in law.input_index], feedback)
    next_filters = times(law.filter_step.tolist(), [*error, *feedback])
    return [*currents, *next_filters]


def _feedforward(law: laws.PackedLaw, q: Scalars, dq: Scalars, reference: Scalars, p: Scalars) -> Scalars:
    """Do as `laws.feedforward`, but for the offset of dry friction."""
    q_ref, dq_ref, ddq_ref, current_ref = split(reference, _JOINTS)
    if law.feedforward == laws.REFERENCE_CURRENT:
        return current_ref
    if law.feedforward == laws.AT_MEASURED_TILT:
        here, there = _static_torque(p, q), _static_torque(p, q_ref)
        return [current_ref[j] + (here[j] - there[j]) / p[MOTOR + j] for j in range(_JOINTS)]
    coriolis_speed = dq if law.feedforward == laws.AT_MEASURED_SPEED else dq_ref
    needed = _torque(p, q, coriolis_speed, dq_ref, ddq_ref)
    return [needed[j] / p[MOTOR + j] for j in range(_JOINTS)]


def _hold_current(
    mode: Mode, measured: Scalars, spring: Scalars, damper: Scalars, goal: Scalars, p: Scalars
) -> list[Scalar]:
    """Do as `hold.hold_current` after the end of its plan, where only the disk is to move."""
    q, dq = with_locked(mode, measured[FREE_ANGLES]), with_locked(mode, measured[FREE_SPEEDS])
    disk_speed, q2_goal, q3_goal, q4_goal = goal
    speed = [disk_speed, 0.0, 0.0, 0.0]
    error = [0.0, q[1] - q2_goal, q[2] - q3_goal, q[3] - q4_goal]
    needed = _torque(p, q, speed, speed, ddq=[0.0] * _JOINTS)
    return [
        (needed[j] - spring[j] * error[j] - damper[j] * (dq[j] - speed[j])) / p[MOTOR + j]
        for j in mode.input_index
    ]


def _torque(p: Scalars, q: Scalars, coriolis_speed: Scalars, dq: Scalars, ddq: Scalars) -> list[Scalar]:
    """Do as `dynamics.torque`: return F_v·dq + H(q)·ddq + C(q, coriolis_speed)·dq + g(q)."""
    _, q2, q3, _ = q
    joints = range(_JOINTS)
    H, by_q2, by_q3 = uncompiled(inertia_terms)(p, q2, q3)
    C = [[uncompiled(coriolis_entry)(by_q2, by_q3, coriolis_speed, i, j) for j in joints] for i in joints]
    g = _static_torque(p, q)
    return [p[VISCOUS + i] * dq[i] + dot(H[i], ddq) + dot(C[i], dq) + g[i] for i in joints]


def _static_torque(p: Scalars, q: Scalars) -> Scalars:
    """Return g(q)."""
    _, q2, q3, _ = q
    return uncompiled(static_terms)(p, q2, q3)
