"""The guards that a run may trip although it keeps inside its tube: the watchdog, and the frozen encoder.

The bridge calls an encoder frozen if it stands still while, by the gains' model, its joint cannot
(`hardware/encoders.py`). At each joint it forgives a torque that the model does not explain, up to

    K·(friction_current + 0.35·|i|),    where K is the model's motor constant and i the current.

So whatever the plant has and the model lacks can trip it: dry friction, loads, and any difference in the
steady torque, the unbalance or the disk's viscous friction. A wrong motor constant or inertia leaves a torque
that grows with the current, and counts only as far as it passes the share of 0.35.

This is an estimate that refuses a proof. That the guard does not trip stays a premise of every tube.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import simulated_watchdog, timeout
from vccm_cmg.plants.gyroscope.hardware.freeze_watch import MODEL_ERROR
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.parameters import SUMS
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, STEADY, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

FROZEN = "which the bridge may take for a frozen encoder"
_NOTABLE = 0.1  # the share of a holding current from which its source is named


class Trip(NamedTuple):
    """The first row of a tube at which a guard may trip, and why."""

    row: int
    reason: str


def guards_at_start(experiment: Experiment, hardware: Hardware | None) -> list[str]:
    """Name the guards that the stated plant and uncertainty may trip, whatever the run does."""
    missed, step, reasons = experiment.uncertainty.missed, experiment.scenario.step, []
    watchdog = hardware.watchdog if hardware else simulated_watchdog(step)
    if missed and (missed + 2) * step > timeout(watchdog):
        reasons.append(f"`missed: {missed}` in a row may trip the watchdog of {1000 * watchdog:g} ms")
    if hardware:
        start = np.concatenate([np.abs(experiment.start()), np.zeros(4)])
        reasons += [trip.reason for trip in frozen_encoders(experiment, hardware, start[None])]
    return reasons


def frozen_encoders(experiment: Experiment, hardware: Hardware, sizes: Array) -> list[Trip]:
    """Find the joints that may stand still against a current which the bridge does not forgive.

    Args:
        sizes: bounds on the absolute values of the twelve signals, one row a tick.

    Returns:
        One entry for each such joint, the earliest first.
    """
    currents, trips = _holding_currents(experiment, sizes), []
    total = np.sum(list(currents.values()), axis=0)
    for joint in experiment.gains.mode.moving:
        if len(rows := np.flatnonzero(total[:, joint] > hardware.friction_current)):
            first, worst = int(rows[0]), total[:, joint].argmax()
            most = total[worst, joint]
            sources = [name for name, part in currents.items() if part[worst, joint] > _NOTABLE * most]
            reason = (
                f"{' and '.join(sources)} can hold {JOINTS[joint]} against {most:.2g} A, {FROZEN}; "
                "raise friction_current"
            )
            if set(sources) - {"friction", "loads"}:
                reason += ", or make the gains for this rig"
            trips.append(Trip(first, reason))
    return sorted(trips)


def _holding_currents(experiment: Experiment, sizes: Array) -> dict[str, Array]:
    """Return by source the current that the model cannot explain, in A: a row a tick, a column a joint."""
    model, (plant, spread) = experiment.gains.design.rig.packed(), experiment.parameter_set()
    radius = np.abs(spread).sum(axis=1)
    unknown = np.abs(plant - model) + radius  # the most by which each parameter differs from the model's
    friction = np.tile(unknown[DRY:UNBALANCE], (len(sizes), 1))
    friction[:, 0] += unknown[VISCOUS] * sizes[:, 4]
    torques = {
        "friction": friction,
        "loads": np.array(experiment.uncertainty.load),
        "a steady torque that the gains do not know": unknown[STEADY:],
        "an unbalance that the gains do not know": _gravity(unknown[UNBALANCE:STEADY], sizes),
    }
    weakest = np.minimum(model, plant - radius)[MOTOR:DRY].clip(min=1e-9)
    currents = {name: np.broadcast_to(torque / weakest, friction.shape) for name, torque in torques.items()}
    unforgiven = np.maximum(_response_error(model, plant, spread) - MODEL_ERROR, 0.0)
    return {**currents, "a motor constant or inertia far from the gains'": unforgiven * sizes[:, 8:]}


def _gravity(unbalance: Array, sizes: Array) -> Array:
    """Bound gravity's torques of `dynamics.static_terms`, given the sizes of its factors and the angles."""
    a2, b2, a3, b3 = unbalance
    sin2, sin3 = np.sin(np.minimum(sizes[:, 1:3], np.pi / 2)).T
    cos2 = np.cos(np.minimum(sizes[:, 1], np.pi))
    torques = np.zeros((len(sizes), 4))
    torques[:, 1] = a2 * sin2 + b2
    torques[:, 2] = (a3 + a2 * (1 - cos2) + b2 * sin2) * sin3 + b3
    return torques


def _response_error(model: Array, plant: Array, spread: Array) -> Array:
    """Return for each motor the largest share of its modelled torque that can be left unexplained.

    Let k and j be the plant's motor constant and inertia, each as a multiple of the model's. The share is
    |1 - k| against a steady torque, and |1 - k/j| against a torque of inertia: the joint's own, or the
    disk's gyroscopic one.
    """

    def multiples(rows: Array) -> Array:
        """The least and the greatest, for the parameters that `rows` makes of a packed rig."""
        radius = np.abs(rows @ spread).sum(axis=1)
        return (rows @ plant + np.outer([-1, 1], radius)) / (rows @ model)

    unit = np.eye(len(model))
    motors = multiples(unit[MOTOR:DRY])
    own = multiples(SUMS[:4] @ unit[:VISCOUS]).clip(min=1e-9)
    inertias = np.vstack([np.ones(4), own, np.tile(own[:, :1], 4)])
    return np.abs(1 - motors[:, None] / inertias).max(axis=(0, 1))
