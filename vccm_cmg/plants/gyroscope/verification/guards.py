"""The guards that a run may trip although it keeps inside its tube: the watchdog, and the frozen encoder.

The bridge calls an encoder frozen if it stands still while, by the gains' model, its joint cannot
(`hardware/freeze_watch.py`). At each joint it forgives a torque that the model does not explain, up to

    K·(friction_current + 0.35·|i|),    where K is the model's motor constant and i the current.

So whatever the plant has and the model lacks can trip it: dry friction, loads, and any difference in the
steady torque, the unbalance or the disk's viscous friction. A wrong motor constant or inertia leaves a torque
that grows with the current, and counts only as far as it passes the share of 0.35.

This is an estimate that refuses a proof. That the guard does not trip stays a premise of every tube.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import timeout
from vccm_cmg.plants.gyroscope.hardware.freeze_watch import MODEL_ERROR
from vccm_cmg.plants.gyroscope.model.joints import DISK, GIMBAL_B, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.parameters import SUMS
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, STEADY, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, JOINTS, MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.verification.parameter_set import ParameterSet

FROZEN = "which the bridge may take for a frozen encoder"
_NOTABLE = 0.1  # the share of a joint's unexplained current from which a source is named


class Trip(NamedTuple):
    """The first row of a tube at which a guard may trip, and why."""

    row: int
    reason: str


def guards_at_start(problem: TubeProblem) -> list[str]:
    """Name the guards that the stated plant and uncertainty may trip, whatever the run does."""
    reasons = []
    longest_silence = (problem.missed + 2) * problem.period + problem.jitter
    if problem.missed and longest_silence > timeout(problem.watchdog):
        watchdog = f"{1000 * problem.watchdog:g} ms"
        reasons.append(f"`missed: {problem.missed}` in a row may trip the watchdog of {watchdog}")
    at_start = np.concatenate([np.abs(problem.start), np.zeros(len(CURRENTS))])
    return reasons + [trip.reason for trip in frozen_encoders(problem, at_start[np.newaxis])]


def frozen_encoders(problem: TubeProblem, sizes: Array) -> list[Trip]:
    """Find the joints that may stand still against a current which the bridge does not forgive.

    Args:
        sizes: bounds on the absolute values of the twelve signals, one row a tick.

    Returns:
        One entry for each such joint, the earliest first. Empty off a rig, where no such guard runs.
    """
    if problem.friction_current is None:
        return []
    by_source = _unexplained_currents(problem, sizes)
    total = np.sum(list(by_source.values()), axis=0)
    trips = []
    for joint in problem.mode.moving:
        rows = np.flatnonzero(total[:, joint] > problem.friction_current)
        if len(rows):
            worst = total[:, joint].argmax()
            at_worst = {source: currents[worst, joint] for source, currents in by_source.items()}
            trips.append(Trip(int(rows[0]), _frozen_reason(joint, total[worst, joint], at_worst)))
    return sorted(trips)


def _frozen_reason(joint: int, total: float, by_source: dict[str, float]) -> str:
    """Say what can stop a joint against the current `total`, and what to do about it."""
    sources = [source for source, current in by_source.items() if current > _NOTABLE * total]
    remedy = "raise friction_current"
    if set(sources) - {"friction", "loads"}:
        remedy += ", or make the gains for this rig"
    return f"{' and '.join(sources)} can hold {JOINTS[joint]} against {total:.2g} A, {FROZEN}; {remedy}"


def _unexplained_currents(problem: TubeProblem, sizes: Array) -> dict[str, Array]:
    """Return by source the current that the model cannot explain, in A: a row a tick, a column a joint."""
    model, plants = problem.model, problem.parameters
    unknown = np.abs(plants.nominal - model) + plants.radius  # how far each parameter can be from the model's
    friction = np.tile(unknown[DRY:UNBALANCE], (len(sizes), 1))
    friction[:, DISK] += unknown[VISCOUS + DISK] * sizes[:, SIGNALS.index("dq1")]
    steady, gravity = _static_torques(model, plants, sizes)
    torques = {
        "friction": friction,
        "loads": problem.loads,
        "a steady torque that the gains do not know": steady,
        "an unbalance that the gains do not know": gravity,
    }
    least = np.minimum(model, plants.nominal - plants.radius)
    weakest_motors = least[MOTOR:DRY].clip(min=1e-9)
    currents = {
        source: np.broadcast_to(torque / weakest_motors, friction.shape) for source, torque in torques.items()
    }
    unforgiven_share = np.maximum(_response_error(model, plants) - MODEL_ERROR, 0.0)
    motor_currents = sizes[:, len(MOTION) :]
    return {**currents, "a motor constant or inertia far from the gains'": unforgiven_share * motor_currents}


def _static_torques(model: Array, plants: ParameterSet, sizes: Array) -> tuple[Array, Array]:
    """Bound the steady torques and gravity's that the model lacks, in N·m: a row a tick, a column a joint.

    A gimbal's steady torque s and the part b·cos q of its unbalance may be unknown each, and yet known
    together. So s - b·cos q is also bounded as (s - b) + b·(1 - cos q), and the smaller bound is taken.
    """

    def furthest(rows: Array) -> Array:
        """Return how far the quantities rows·p of a packed plant p can be from the model's."""
        return np.abs(rows @ (plants.nominal - model)) + np.abs(rows @ plants.spread).sum(axis=1)

    unit, gimbals = np.eye(len(model)), [GIMBAL_C, GIMBAL_B]
    unbalance = furthest(unit[UNBALANCE:STEADY])
    steady, gravity = furthest(unit[STEADY:]), _gravity(unbalance, sizes, b_factors=np.ones(2))

    s_less_b = unit[STEADY:].copy()
    s_less_b[gimbals] -= unit[[UNBALANCE + 1, UNBALANCE + 3]]
    cos2, cos3 = np.cos(np.minimum(sizes[:, gimbals], np.pi)).T
    # Gimbal C's b is multiplied by cos q2·cos q3, and 1 less that is at most the sum below.
    from_level = np.array([(1 - cos2) + (1 - cos3), 1 - cos3])
    at_level, off_level = furthest(s_less_b), _gravity(unbalance, sizes, b_factors=from_level)

    together = at_level + off_level < (1 - 1e-9) * (steady + gravity)  # a tie keeps the two apart
    return np.where(together, at_level, steady), np.where(together, off_level, gravity)


def _gravity(unbalance: Array, sizes: Array, b_factors: Array) -> Array:
    """Bound gravity's torques of `dynamics.static_terms`, given the sizes of its factors and the angles.

    `b_factors` bound what multiplies b2 on gimbal C, and b3 on gimbal B.
    """
    a2, b2, a3, b3 = unbalance
    q2, q3 = sizes[:, SIGNALS.index("q2")], sizes[:, SIGNALS.index("q3")]
    sin2, sin3 = np.sin(np.minimum(q2, np.pi / 2)), np.sin(np.minimum(q3, np.pi / 2))
    cos2 = np.cos(np.minimum(q2, np.pi))
    torques = np.zeros((len(sizes), len(JOINTS)))
    torques[:, GIMBAL_C] = a2 * sin2 + b2 * b_factors[0]
    torques[:, GIMBAL_B] = (a3 + a2 * (1 - cos2) + b2 * sin2) * sin3 + b3 * b_factors[1]
    return torques


def _response_error(model: Array, plants: ParameterSet) -> Array:
    """Return for each motor the largest share of its modelled torque that can be left unexplained.

    Let k and j be the plant's motor constant and inertia, each as a multiple of the model's. The share is
    |1 - k| against a steady torque, and |1 - k/j| against a torque of inertia: the joint's own, or the
    disk's gyroscopic one.
    """

    def multiples(rows: Array) -> Array:
        """Return the least and the greatest multiples, for the quantities rows·p of a packed rig p."""
        centre, radius = rows @ plants.nominal, np.abs(rows @ plants.spread).sum(axis=1)
        return np.array([centre - radius, centre + radius]) / (rows @ model)

    unit = np.eye(len(model))
    motors = multiples(unit[MOTOR:DRY])
    joint_inertias = SUMS[: len(JOINTS)] @ unit[:VISCOUS]  # each is a sum of the moments of inertia
    own = multiples(joint_inertias).clip(min=1e-9)
    inertias = [1.0, *own, *own[:, DISK]]
    return np.max([np.abs(1 - k / j) for k in motors for j in inertias], axis=0)
