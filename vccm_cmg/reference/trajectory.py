"""What every kind of reference provides, and the step from tracked signals to a full reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.target import CURRENT, DDQ, DQ, Q, Reference
from vccm_cmg.errors import InputError
from vccm_cmg.gyroscope.dynamics import torques
from vccm_cmg.gyroscope.modes import Mode
from vccm_cmg.gyroscope.momentum import momentum, tilt_motion
from vccm_cmg.gyroscope.rig import Rig
from vccm_cmg.gyroscope.signals import MOTION


class Trajectory(Protocol):
    """A reference for all t ≥ 0."""

    def sample(self, t: Array) -> Reference:
        """Return one row for each time. A row does not depend on which other times are asked for."""


@dataclass(frozen=True, eq=False)
class Setting:
    """What a trajectory is built for: the controller's model of the rig, and the start (q, dq)."""

    rig: Rig
    mode: Mode
    start: Array

    def resting(self, name: str, t: Array) -> Array:
        """Return the motion of a tracked signal that stays at its start value, in the form `complete` takes."""
        index = MOTION.index(name)
        motion = np.zeros((4, len(t)))
        motion[index // 4] = self.start[index]
        if name == "dq1":
            motion[0] = self.start[0] + self.start[index] * t
        return motion

    def complete(self, t: Array, motions: Mapping[str, Array], moving: bool = True) -> Reference:
        """Build the reference from the motion of tracked signals; an omitted one stays at its start value.

        A motion has four rows: the joint's angle and its first three derivatives (for dq1, from q1 on).
        A `moving` OM-2 reference gets the q2 that the conserved quantity dictates, so that i4 = 0.
        Set-points leave q2, which no law tracks, at zero.

        Raises:
            InputError: if OM-2 cannot make the motion.
        """
        joints = np.zeros((4, 4, len(t)))
        for name in self.mode.tracked:
            joints[MOTION.index(name) % 4] = motions[name] if name in motions else self.resting(name, t)
        if moving and "q2" not in self.mode.tracked:
            conserved = float(momentum(self.rig, self.start[:4], self.start[4:]))
            joints[1, :3] = tilt_motion(self.rig, conserved, joints[3], joints[0, 1:])
            if not (possible := np.isfinite(joints[1]).all(axis=0)).all():
                raise InputError(
                    f"reference: OM-2 cannot follow it at t = {t[possible.argmin()]:.3f} s, as no tilt of gimbal C "
                    "gives that q4 and dq4; make the q4 motion smaller or slower, or the disk faster"
                )
        return with_currents(self.rig, self.mode, *joints[:, :3].transpose(1, 2, 0))


def with_currents(rig: Rig, mode: Mode, q: Array, dq: Array, ddq: Array) -> Reference:
    """Add the inverse dynamics of each row as the current of the motors that are on."""
    q, dq, ddq = map(np.ascontiguousarray, (q, dq, ddq))
    packed = np.zeros((len(q), 4, 4))
    packed[:, Q], packed[:, DQ], packed[:, DDQ] = q, dq, ddq
    on = mode.input_index
    packed[:, CURRENT, on] = (torques(rig.packed(), q, dq, dq, ddq) / rig.motor_constant)[:, on]
    return Reference.from_packed(packed)
