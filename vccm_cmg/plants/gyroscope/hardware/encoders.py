"""From a driver's samples to joint angles and speeds, and the checks that the encoders can be believed."""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed, filter_memory
from vccm_cmg.hardware.driver import DriverError, Sample
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration, static_terms
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

_JUMP_ANGLE, _JUMP_SPEED = 0.02, 15.0  # rad and rad/s by which a sample may differ from its forecast
_SETTLING = 10  # samples after a gap, in which the speeds are too unsure for a forecast
_COARSEST = 0.02  # rad; the size of a count until a smaller step has been seen
_UNSEEN_ANGLE = 0.03  # rad that a joint may be thought to have moved while its encoder stands still
MODEL_ERROR = 0.35  # the share of a motor's torque that is not relied on
_TIMING_ERROR = (0.1, 0.25, 0.25, 0.25)
"""For each joint, the largest share of its speed that a slow read may put into one difference."""
_SCALE, _WRAP, _RAW, _ANCHOR_ANGLE, _ANCHOR_INSTANT, _ANCHOR_DOUBT = range(6)
"""The rows of a table with a column for each joint. Its anchor is the last sample that its speed has used.

A sample's doubt is the time that its read took, at some instant of which the angles held.
"""


class Encoders:
    """Unwraps, zeroes and differentiates the samples, and finds a jump.

    Attributes:
        q: the joints' angles; `dq` their estimated speeds; `time` the driver's, when they were read.
        motion: `q`, `dq`, and the change of `q` in the last new sample, over `elapsed` seconds.
        surely_elapsed: `elapsed`, less what slow reads leave in doubt. A stall in a read leaves much.
        fault: why the angles can no longer be trusted. It stays, as the zero is lost.
    """

    def __init__(self, settings: Hardware, wrap: Array) -> None:
        self._settings, self._table = settings, np.zeros((6, 4))
        self._table[_SCALE] = np.divide(settings.encoder_signs, settings.gear_ratios)
        self._table[_WRAP] = wrap * np.abs(self._table[_SCALE])
        self.motion = np.zeros((3, 4))
        self.q, self.dq = self.motion[:2]
        self.samples, self.elapsed, self.surely_elapsed, self.fault = 0, 0.0, 0.0, ""
        self._least_doubt = math.inf
        self.time, self._latest, self._doubt, self._unbroken = 0.0, -math.inf, 0.0, -_SETTLING
        _follow(self._table.copy(), np.zeros((3, 4)), (0.0,) * 4, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # compile

    def update(self, sample: Sample) -> bool:
        """Take a sample, and tell whether it was new.

        Raises:
            DriverError: if it is not finite.
        """
        (angles, earliest, latest), settings = sample, self._settings
        if not math.isfinite(sum(angles)):
            raise DriverError(f"the position of {JOINTS[np.isfinite(angles).argmin()]} is not finite")
        if latest <= self._latest:
            return False
        doubt, motion = float(latest - earliest), self.motion.copy()
        instant = earliest + doubt / 2
        self._least_doubt = min(self._least_doubt, doubt)
        if self.samples:
            self.elapsed = max(instant - self.time, 1e-6)
            self.surely_elapsed = earliest - self._latest + self._least_doubt
        else:
            motion[0] = np.add(
                settings.offsets, 0.0 if settings.zero_at_start else angles * self._table[_SCALE]
            )
        times = instant, self.elapsed, doubt, self._doubt, self._least_doubt
        joint = _follow(self._table, motion, angles, self.samples, *times, float(settings.velocity_filter))
        self.motion, self.q, self.dq = motion, motion[0], motion[1]
        if self.samples > 1:
            self._unbroken = self._unbroken + 1 if self.elapsed <= settings.watchdog else -_SETTLING
        if joint >= 0 and self._unbroken >= 0 and not self.fault:
            what = f"jumped by {motion[2, joint]:.3g} rad" if motion[2, joint] else "is frozen"
            self.fault = f"the encoder of {JOINTS[joint]} {what}"
        self.time, self._latest, self._doubt = instant, latest, doubt
        self.samples += 1
        return True


@kernel
def _follow(
    table: Array,
    motion: Array,
    angles: tuple[float, ...],
    samples: int,
    instant: float,
    elapsed: float,
    doubt: float,
    last_doubt: float,
    least_doubt: float,
    cutoff: float,
) -> int:
    """Move (q, dq, moved) on by one sample. Return the joint that is furthest off its forecast, or -1."""
    q, dq, moved = motion[0], motion[1], motion[2]
    excess, unsure = np.zeros(4), doubt + last_doubt
    for joint in range(4):
        raw, wrap = angles[joint] * table[_SCALE, joint], table[_WRAP, joint]
        change, table[_RAW, joint] = raw - table[_RAW, joint], raw
        if samples:
            forecast = dq[0] * elapsed if joint == 0 else 0.0  # only the disk can go half way round
            moved[joint] = change - wrap * np.rint((change - forecast) / wrap)
            q[joint] += moved[joint]
        if samples == 1:  # the disk may be coasting already
            dq[joint] = moved[joint] / elapsed
        room = _JUMP_ANGLE + _JUMP_SPEED * (elapsed + unsure) + abs(dq[joint]) * (elapsed / 2 + unsure)
        excess[joint] = abs(moved[joint] - dq[joint] * elapsed) - room
        if samples > 1:
            # At 45 rad/s, a read timed 1 ms wrong would show as 7 rad/s. So wait for a longer baseline.
            baseline = max(instant - table[_ANCHOR_INSTANT, joint], 1e-6)
            if (doubt + table[_ANCHOR_DOUBT, joint]) / 2 - least_doubt > _TIMING_ERROR[joint] * baseline:
                continue
            this = slice(joint, joint + 1)
            estimate_speed(dq[this], q[this], table[_ANCHOR_ANGLE][this], cutoff, baseline)
        table[_ANCHOR_ANGLE, joint] = q[joint]
        table[_ANCHOR_INSTANT, joint], table[_ANCHOR_DOUBT, joint] = instant, doubt
    return int(excess.argmax()) if excess.max() > 0 else -1


class FreezeWatch:
    """Finds an encoder that stands still while, by the model, its joint cannot.

    From an encoder's last count on, it follows the least motion that the joint's speed and the torques on
    it would give, allowing for friction and model error. A joint that is blocked looks the same.
    """

    def __init__(self, settings: Hardware, rig: Rig, locked: int) -> None:
        self._settings, self._rig, self._locked = settings, rig.packed(), locked
        self._unseen = np.zeros((3, 4))  # speed, travel, and the size of a count
        self._unseen[2] = _COARSEST
        self.check(Encoders(settings, np.ones(4)), np.zeros(4))  # compile before the loop waits for it

    def reset(self) -> None:
        self._unseen[:2] = 0.0

    def check(self, encoders: Encoders, current: Array) -> None:
        """Take the encoders' new sample and the current that led to it, and set their `fault`."""
        elapsed, settings = max(encoders.surely_elapsed, 1e-6), self._settings
        sizes = settings.friction_current, settings.velocity_filter, elapsed
        joint = _frozen(self._rig, self._locked, self._unseen, encoders.motion, current, *sizes)
        if joint >= 0 and not encoders.fault:
            encoders.fault = f"the encoder of {JOINTS[joint]} is frozen, or the joint is blocked"


@kernel
def _shrunk(value: float, by: float) -> float:
    return math.copysign(max(abs(value) - by, 0.0), value)


@kernel
def _frozen(
    rig: Array,
    locked: int,
    unseen: Array,
    motion: Array,
    current: Array,
    friction: float,
    cutoff: float,
    elapsed: float,
) -> int:
    q, dq, moved, speed, travel, count = motion[0], motion[1], motion[2], unseen[0], unseen[1], unseen[2]
    count_speed = (1 - filter_memory(cutoff, elapsed)) / elapsed
    zero, doubt, found = np.zeros(4), np.zeros(4), -1
    expected = acceleration(rig, locked, q, dq, current, zero)
    static, unloaded = static_terms(rig, q[1], q[2]), acceleration(rig, locked, q, zero, zero, zero)
    for motor in range(4):
        load, driving = np.zeros(4), max(abs(current[motor]), abs(static[motor]) / rig[MOTOR + motor])
        load[motor] = rig[MOTOR + motor] * (friction + MODEL_ERROR * driving)
        effect = acceleration(rig, locked, q, zero, zero, load)
        for joint in range(4):
            doubt[joint] += abs(effect[joint] - unloaded[joint])
    for joint in range(4):
        if moved[joint] != 0:
            count[joint] = min(count[joint], abs(moved[joint]))
            speed[joint], travel[joint] = _shrunk(dq[joint], 1.5 * count_speed * count[joint]), 0.0
        elif joint != locked:
            speed[joint] = _shrunk(speed[joint] + expected[joint] * elapsed, doubt[joint] * elapsed)
            travel[joint] += speed[joint] * elapsed
            if abs(travel[joint]) > _UNSEEN_ANGLE + 2 * count[joint]:
                found = joint
    return found
