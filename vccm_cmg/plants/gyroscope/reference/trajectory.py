"""What every kind of reference provides, and the step from tracked signals to a full reference."""

from collections.abc import Callable, Mapping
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
from vccm_cmg.plants.gyroscope.model.signals import MOTION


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
        packed, part = np.empty((len(t), 4, 4)), np.maximum(np.searchsorted(self.starts, t, "right") - 1, 0)
        for k in np.unique(part):
            packed[part == k] = self.parts[k].sample(t[part == k] - self.starts[k]).packed
        return Reference.from_packed(packed)


class Room(NamedTuple):
    """Where a reference and its feedback must stay: a range of (q, dq), and a current for each motor.

    `fault` has the size of each measured signal at which the supervisor would end the run. `margins` has,
    for each of the twelve signals, how far the scenario's uncertainty may take it from its reference.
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
        return float(momentum(self.rig, self.start[:4], self.start[4:]))

    def resting(self, name: str, t: Array) -> Array:
        """Return the motion of a tracked signal that stays at its start value, as `complete` takes it."""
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
        given = {
            name: motions[name] if name in motions else self.resting(name, t) for name in self.mode.tracked
        }
        reference = self.follow(given, moving)
        if not (possible := np.isfinite(reference.packed).all(axis=(1, 2))).all():
            raise InputError(
                f"reference: OM-2 cannot follow it at t = {t[possible.argmin()]:.3f} s, as no tilt of "
                "gimbal C gives that q4 and dq4; make the q4 motion smaller or slower, or the disk faster"
                if self.underactuated
                else f"reference: its values overflow at t = {t[possible.argmin()]:.3f} s"
            )
        return reference

    def follow(self, motions: Mapping[str, Array], moving: bool = True) -> Reference:
        """Do as `complete` for the motions of all tracked signals, but give NaN where OM-2 cannot follow."""
        joints = np.zeros((4, *motions["dq1"].shape))
        for name, motion in motions.items():
            joints[MOTION.index(name) % 4] = motion
        if moving and self.underactuated:
            joints[1, :3] = tilt_motion(self.rig, self.conserved, joints[3], joints[0, 1:])
        return with_currents(self.rig, self.mode, *joints[:, :3].transpose(1, 2, 0))


def with_currents(rig: Rig, mode: Mode, q: Array, dq: Array, ddq: Array) -> Reference:
    """Add the inverse dynamics of each row as the current of the motors that are on."""
    q, dq, ddq = map(np.ascontiguousarray, (q, dq, ddq))
    packed = np.zeros((len(q), 4, 4))
    packed[:, Q], packed[:, DQ], packed[:, DDQ] = q, dq, ddq
    on = mode.input_index
    packed[:, CURRENT, on] = (torques(rig.packed(), q, dq, dq, ddq) / rig.motor_constant)[:, on]
    return Reference.from_packed(packed)


def spline_motion(spline: Callable[[Array, int], Array], t: Array) -> Array:
    """Return the motion of a joint whose angle is one of SciPy's splines."""
    return np.array([spline(t, order) for order in range(4)])
