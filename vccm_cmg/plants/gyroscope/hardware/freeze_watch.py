"""Find an encoder that stands still while, by the model, its joint cannot.

From an encoder's last count on, the watch follows the least motion that the joint's speed and the torques on
it would give, allowing for friction and model error. If even that would have shown, the encoder is frozen. A
joint that is blocked looks the same.
"""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import filter_memory
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.hardware.encoders import DQ, MOVED, Encoders, Q
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration, static_terms
from vccm_cmg.plants.gyroscope.model.joints import GIMBAL_B, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

MODEL_ERROR = 0.35  # the share of a motor's torque that is not relied on
_COARSEST = 0.02  # rad; the size of a count until a smaller step has been seen
_UNSEEN_ANGLE = 0.03  # rad that a joint may be thought to have moved while its encoder stands still
_NONE_FROZEN = -1

# The rows of a table with a column for each joint
_LEAST_SPEED = 0  # rad/s that it must have, with the sign
_LEAST_TRAVEL = 1  # rad that it must have moved since its last count
_COUNT_SIZE = 2  # rad; the smallest change that its encoder has shown


class FreezeWatch:
    """Watches the joints of one rig, all but the one with the index `locked`."""

    def __init__(self, settings: Hardware, rig: Rig, locked: int) -> None:
        self._settings = settings
        self._rig = rig.packed()
        self._locked = locked
        self._table = np.zeros((3, 4))
        self._table[_COUNT_SIZE] = _COARSEST
        self.check(Encoders(settings, np.ones(4)), np.zeros(4))  # compile before the loop waits for it

    def reset(self) -> None:
        """Forget the motion so far, for a new run."""
        self._table[[_LEAST_SPEED, _LEAST_TRAVEL]] = 0.0

    def check(self, encoders: Encoders, current: Array) -> None:
        """Take the encoders' new sample and the current that led to it, and set their `fault`."""
        friction, cutoff = self._settings.friction_current, self._settings.velocity_filter
        elapsed = max(encoders.surely_elapsed, 1e-6)
        joint = _frozen_joint(
            self._rig, self._locked, self._table, encoders.motion, current, friction, cutoff, elapsed
        )
        if joint != _NONE_FROZEN and not encoders.fault:
            encoders.fault = f"the encoder of {JOINTS[joint]} is frozen, or the joint is blocked"


@kernel
def _frozen_joint(
    rig: Array,
    locked: int,
    table: Array,
    motion: Array,
    current: Array,
    friction: float,
    cutoff: float,
    elapsed: float,
) -> int:
    """Move the table on by `elapsed` seconds. Return a joint whose encoder is frozen, or `_NONE_FROZEN`.

    Args:
        friction: the most current, in A, that friction or a load may balance.
        cutoff: of the speeds' filter, in Hz.
    """
    q, dq, moved = motion[Q], motion[DQ], motion[MOVED]
    speed, travel, count_size = table[_LEAST_SPEED], table[_LEAST_TRAVEL], table[_COUNT_SIZE]
    filter_gain = (1 - filter_memory(cutoff, elapsed)) / elapsed  # rad/s in the estimate for a step of 1 rad
    expected = acceleration(rig, locked, q, dq, current, np.zeros(4))
    doubt = _acceleration_doubt(rig, locked, q, current, friction)
    frozen = _NONE_FROZEN
    for joint in range(4):
        if moved[joint] != 0:  # it has counted: start again from its speed, less what the counts can fake
            count_size[joint] = min(count_size[joint], abs(moved[joint]))
            speed[joint] = _towards_zero(dq[joint], 1.5 * filter_gain * count_size[joint])
            travel[joint] = 0.0
        elif joint != locked:
            speed[joint] = _towards_zero(speed[joint] + expected[joint] * elapsed, doubt[joint] * elapsed)
            travel[joint] += speed[joint] * elapsed
            if abs(travel[joint]) > _UNSEEN_ANGLE + 2 * count_size[joint]:
                frozen = joint
    return frozen


@kernel
def _acceleration_doubt(rig: Array, locked: int, q: Array, current: Array, friction: float) -> Array:
    """Return how far friction and model error can change each joint's acceleration, in rad/s².

    Each motor's axis may have an unknown torque: that of `friction`, plus a share of the motor's own or of
    the static torque there, whichever is larger. Their effects on a joint are added up.
    """
    zero, doubt = np.zeros(4), np.zeros(4)
    static = static_terms(rig, q[GIMBAL_C], q[GIMBAL_B])
    unloaded = acceleration(rig, locked, q, zero, zero, zero)
    for motor in range(4):
        motor_constant = rig[MOTOR + motor]
        driving = max(abs(current[motor]), abs(static[motor]) / motor_constant)  # in A
        load = np.zeros(4)
        load[motor] = motor_constant * (friction + MODEL_ERROR * driving)
        loaded = acceleration(rig, locked, q, zero, zero, load)
        for joint in range(4):
            doubt[joint] += abs(loaded[joint] - unloaded[joint])
    return doubt


@kernel
def _towards_zero(value: float, by: float) -> float:
    """Return the value moved this far towards zero, but not past it."""
    return math.copysign(max(abs(value) - by, 0.0), value)
