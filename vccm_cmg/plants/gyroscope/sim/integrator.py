"""One tick of the simulated plant, as compiled kernels: hold a current, then read the sensors."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed
from vccm_cmg.jit import compilable, kernel
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration

DIVERGED_SPEED = 1e4  # rad/s
LOAD, PUSH, ANGLE_NOISE, SPEED_NOISE = 0, 4, 8, 12
"""A tick's outside influences are one row, with four groups of one entry a joint. This is where each starts:
torques (N·m), added accelerations (rad/s²), and the noise on the angles (rad) and on the speeds (rad/s)."""
INFLUENCES = 16
_RUNGE_KUTTA = ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0))
"""Each stage of RK4: how far into the step it looks along the last slope, and its weight in sixths."""


class Machine(NamedTuple):
    """A simulated plant as kernels take it. The last four change in place."""

    rig: Array  # `Rig.packed()`
    locked: int  # the index of the joint that cannot move
    step: float  # s from tick to tick
    substeps: int  # of RK4, in one tick
    encoder_step: Array  # rad; 0 reads exactly
    cutoff: float  # Hz, of the velocity filter; 0 reads exact speeds
    state: Array  # the true (q, dq)
    measured: Array  # (q, dq) as the sensors give them
    estimate: Array  # the velocity filter's state
    waiting: Array  # delayed currents, oldest first; the last row is room for the newest


@kernel
def counted(angle: float, encoder_step: float) -> float:
    """Return the angle that an encoder reads: the nearest whole count."""
    return np.rint(angle / encoder_step) * encoder_step if encoder_step > 0 else angle


@kernel
def advance(machine: Machine, command: Array, outside: Array) -> Array:
    """Move one tick on under the `outside` influences; read the sensors. Return the current that flowed."""
    current = delayed(machine.waiting, command)
    integrate(machine, current, outside, machine.step)
    read_sensors(machine, outside, machine.step)
    return current


@compilable
def delayed(waiting: Array, command: Array) -> Array:
    """Put the command at the end of the queue, and take the oldest from its front."""
    current = np.empty(4)
    for joint in range(4):
        waiting[-1, joint] = command[joint]
        current[joint] = waiting[0, joint]
        for k in range(len(waiting) - 1):
            waiting[k, joint] = waiting[k + 1, joint]
    return current


@compilable
def integrate(machine: Machine, current: Array, outside: Array, duration: float) -> None:
    """Move the true state on by `duration`, which is at most a tick, by the classical Runge-Kutta method."""
    state, h = machine.state, duration / machine.substeps
    work = np.empty((3, 8))
    trial, slope, weighted_slopes = work[0], work[1], work[2]
    for _ in range(machine.substeps):
        for k in range(8):
            slope[k] = weighted_slopes[k] = 0.0
        for ahead, weight in _RUNGE_KUTTA:
            for k in range(8):
                trial[k] = state[k] + ahead * h * slope[k]
            _derivative(machine, trial, current, outside, slope)
            for k in range(8):
                weighted_slopes[k] += weight * slope[k]
        for k in range(8):
            state[k] += h / 6 * weighted_slopes[k]


@kernel
def _derivative(machine: Machine, state: Array, current: Array, outside: Array, slope: Array) -> None:
    """Fill `slope` with d(q, dq)/dt at `state`."""
    q, dq = state[:4], state[4:]
    ddq = acceleration(machine.rig, machine.locked, q, dq, current, outside[LOAD : LOAD + 4])
    for joint in range(4):
        slope[joint] = dq[joint]
        slope[4 + joint] = ddq[joint] + outside[PUSH + joint]


@compilable
def read_sensors(machine: Machine, outside: Array, elapsed: float) -> None:
    """Fill `measured`: whole encoder counts, and the speeds that the velocity filter makes of them.

    The filter takes the last reading to be `elapsed` seconds old.
    """
    state, measured = machine.state, machine.measured
    angle = np.empty(4)
    for joint in range(4):
        angle[joint] = counted(state[joint] + outside[ANGLE_NOISE + joint], machine.encoder_step[joint])
    filtered = machine.cutoff > 0
    if filtered:  # `measured` still has the last tick's angles
        estimate_speed(machine.estimate, angle, measured, machine.cutoff, elapsed)
    for joint in range(4):
        speed = machine.estimate[joint] if filtered else state[4 + joint]
        measured[joint] = angle[joint]
        measured[4 + joint] = speed + outside[SPEED_NOISE + joint]


@kernel
def diverged(state: Array) -> bool:
    """Tell whether a speed has run away or is not a number."""
    all_bounded = True
    for joint in range(4):
        all_bounded &= abs(state[4 + joint]) < DIVERGED_SPEED
    return not all_bounded
