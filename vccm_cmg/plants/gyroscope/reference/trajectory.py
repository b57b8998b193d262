"""What every kind of reference provides, and the step from tracked signals to a full reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.reference import CURRENT, DDQ, DQ, Q, Reference
from vccm_cmg.plants.gyroscope.control.supervisor import Limits
from vccm_cmg.plants.gyroscope.model.dynamics import torques
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.momentum import momentum, tilt_motion
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, MOTION
from vccm_cmg.plants.gyroscope.reference.motion import (
    ANGLE,
    JERK,
    Q1,
    Q2,
    Q4,
    SPEED,
    joint_of,
    row_of,
    zero_motion,
)


class GyroscopeTrajectory(Protocol):
    """A reference for all t ≥ 0."""

    def sample(self, t: Array) -> Reference:
        """Return one row for each time. A row does not depend on which other times are asked for."""


@dataclass(frozen=True, eq=False)
class Chain:
    """Trajectories in turn. Each counts its own time from its entry in `starts`, which rise."""

    starts: tuple[float, ...]
    parts: tuple[GyroscopeTrajectory, ...]

    def sample(self, t: Array) -> Reference:
        part_of_time = np.maximum(np.searchsorted(self.starts, t, "right") - 1, 0)
        packed = np.empty((len(t), 4, 4))
        for k in np.unique(part_of_time):
            rows = part_of_time == k
            packed[rows] = self.parts[k].sample(t[rows] - self.starts[k]).packed
        return Reference.from_packed(packed)


class Room(NamedTuple):
    """The limits within which a reference and its feedback must stay.

    Attributes:
        low: the lower end of the range of each of (q, dq), and `high` the upper.
        current: the largest size of any motor's current, in A.
        fault: for each of (q, dq), the measured size at which the supervisor would end the run.
        margins: for each of the twelve signals, how far the scenario's uncertainty may take it from its
            reference.
    """

    low: tuple[float, ...] = (-np.inf,) * 8
    high: tuple[float, ...] = (np.inf,) * 8
    current: float = np.inf
    fault: tuple[float, ...] = (np.inf,) * 8
    margins: tuple[float, ...] = (0.0,) * 12

    @classmethod
    def of(cls, region: Mapping[str, tuple[float, float]], limits: Limits) -> "Room":
        """Return the part of the gains' region that the supervisor's limits allow."""
        low, high = np.array([region.get(name, (-np.inf, np.inf)) for name in MOTION]).T
        largest = limits.motion()
        low, high = np.maximum(low, -largest), np.minimum(high, largest)
        return cls(tuple(low), tuple(high), limits.current, tuple(largest))

    def ranges(self) -> tuple[Array, Array]:
        """Return the low and the high end of each of the twelve signals."""
        currents = np.full(len(CURRENTS), self.current)
        return np.concatenate([self.low, -currents]), np.concatenate([self.high, currents])


@dataclass(frozen=True, eq=False)
class Setting:
    """What a trajectory is built for: the controller's model of the rig, the start (q, dq), and its room."""

    rig: Rig
    mode: Mode
    start: Array
    room: Room = Room()  # noqa: RUF009

    @property
    def underactuated(self) -> bool:
        """Whether q2 follows from the conserved quantity, as in OM-2."""
        return "q2" not in self.mode.tracked

    @cached_property
    def conserved(self) -> float:
        """OM-2's conserved momentum about gimbal A's axis, at the start."""
        q, dq = np.split(self.start, 2)
        return float(momentum(self.rig, q, dq))

    def start_of(self, name: str) -> float:
        """Return the start value of an angle or a speed."""
        return self.start[MOTION.index(name)]

    def resting(self, name: str, t: Array) -> Array:
        """Return the motion of a tracked signal that stays at its start value."""
        motion = zero_motion(t)
        motion[row_of(name)] = self.start_of(name)
        if name == "dq1":
            motion[ANGLE] = self.start_of("q1") + self.start_of("dq1") * t
        return motion

    def complete(self, t: Array, motions: Mapping[str, Array], moving: bool = True) -> Reference:
        """Build the reference from the motions of tracked signals; an omitted one stays at its start value.

        `motion.py` says what a motion is.
        A `moving` OM-2 reference gets the q2 that the conserved quantity dictates, so that i4 = 0.
        Set-points leave q2, which no law tracks, at zero.

        Raises:
            InputError: if OM-2 cannot make the motion.
        """
        given = {
            name: motions[name] if name in motions else self.resting(name, t) for name in self.mode.tracked
        }
        reference = self.follow(given, moving)
        possible = np.isfinite(reference.packed).all(axis=(1, 2))
        if possible.all():
            return reference
        when = f"at t = {t[possible.argmin()]:.3f} s"
        if self.underactuated:
            raise InputError(
                f"reference: OM-2 cannot follow it {when}, as no tilt of gimbal C gives that q4 and dq4; "
                "make the q4 motion smaller or slower, or the disk faster"
            )
        raise InputError(f"reference: its values overflow {when}")

    def follow(self, motions: Mapping[str, Array], moving: bool = True) -> Reference:
        """Do as `complete` for the motions of all tracked signals, but give NaN where OM-2 cannot follow."""
        joints = np.zeros((len(ANGLES), *motions["dq1"].shape))  # by joint, derivative and instant
        for name, motion in motions.items():
            joints[joint_of(name)] = motion
        if moving and self.underactuated:
            joints[Q2, :JERK] = tilt_motion(self.rig, self.conserved, joints[Q4], joints[Q1, SPEED:])
        q, dq, ddq, _ = joints.transpose(1, 2, 0)  # each by instant and joint
        return with_currents(self.rig, self.mode, q, dq, ddq)


def with_currents(rig: Rig, mode: Mode, q: Array, dq: Array, ddq: Array) -> Reference:
    """Return the reference of these rows, with the inverse dynamics as the currents of the mode's motors."""
    q, dq, ddq = map(np.ascontiguousarray, (q, dq, ddq))
    currents = torques(rig.packed(), q, dq, dq, ddq) / rig.motor_constant
    packed = np.zeros((len(q), 4, 4))
    packed[:, Q], packed[:, DQ], packed[:, DDQ] = q, dq, ddq
    packed[:, CURRENT, mode.input_index] = currents[:, mode.input_index]
    return Reference.from_packed(packed)
