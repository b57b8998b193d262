"""One tick of the simulated plant, as compiled kernels: read the sensors, then hold a current."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration

DIVERGED_SPEED = 1e4  # rad/s
LOAD, PUSH, ANGLE_NOISE, SPEED_NOISE = 0, 4, 8, 12
"""Where each group of four starts in a tick's row of outside influences."""


class Machine(NamedTuple):
    """A simulated plant as kernels take it. The last four change in place."""

    rig: Array
    locked: int
    step: float
    substeps: int
    encoder_step: Array  # rad; 0 reads exactly
    cutoff: float  # Hz; 0 reads exact speeds
    state: Array  # the true (q, dq)
    measured: Array  # (q, dq) as the sensors give them
    estimate: Array  # the velocity filter's state
    waiting: Array  # delayed currents, oldest first; the last row is room for the newest


@kernel
def counted(angle: float, encoder_step: float) -> float:
    """Return the angle that an encoder reads: the nearest whole count."""
    return np.rint(angle / encoder_step) * encoder_step if encoder_step > 0 else angle


@kernel
def _slope(machine: Machine, state: Array, current: Array, outside: Array, slope: Array) -> None:
    ddq = acceleration(machine.rig, machine.locked, state[:4], state[4:], current, outside[LOAD : LOAD + 4])
    for joint in range(4):
        slope[joint], slope[4 + joint] = state[4 + joint], ddq[joint] + outside[PUSH + joint]


@kernel
def advance(machine: Machine, command: Array, outside: Array) -> Array:
    """Integrate one step by RK4, and read the sensors at its end. Return the current that flowed."""
    waiting, current = machine.waiting, np.empty(4)
    for joint in range(4):
        waiting[-1, joint] = command[joint]
        current[joint] = waiting[0, joint]
        for k in range(len(waiting) - 1):
            waiting[k, joint] = waiting[k + 1, joint]

    state, h, work = machine.state, machine.step / machine.substeps, np.empty((3, 8))
    trial, slope, total = work[0], work[1], work[2]
    for _ in range(machine.substeps):
        for k in range(8):
            slope[k] = total[k] = 0.0
        for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for k in range(8):
                trial[k] = state[k] + reach * h * slope[k]
            _slope(machine, trial, current, outside, slope)
            for k in range(8):
                total[k] += weight * slope[k]
        for k in range(8):
            state[k] += h / 6 * total[k]

    angle = trial[:4]
    for joint in range(4):
        angle[joint] = counted(state[joint] + outside[ANGLE_NOISE + joint], machine.encoder_step[joint])
    if machine.cutoff > 0:
        estimate_speed(machine.estimate, angle, machine.measured, machine.cutoff, machine.step)
    for joint in range(4):
        speed = machine.estimate[joint] if machine.cutoff > 0 else state[4 + joint]
        machine.measured[joint], machine.measured[4 + joint] = (
            angle[joint],
            speed + outside[SPEED_NOISE + joint],
        )
    return current


@kernel
def diverged(state: Array) -> bool:
    """Tell whether a speed has run away or is not a number."""
    calm = True
    for joint in range(4):
        calm &= abs(state[4 + joint]) < DIVERGED_SPEED
    return not calm
