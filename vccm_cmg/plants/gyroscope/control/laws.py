"""The three control laws, as compiled kernels. All have the form u = feed-forward + K̄·(x - x*).

| Law          | K̄                                          | Feed-forward                                   |
| standard LPV | K(σ)                                       | u*                                             |
| LPV-VCCM     | K(σ)                                       | K_m⁻¹[H(q)·ddq* + (C(q, dq) + F_v)·dq* + g(q)] |
| NPV-VCCM     | mean of K(q, ·) on the line from dq* to dq | OM-1: the same with C(q, dq*)                  |
|              |                                            | OM-2: u* + K_m⁻¹[g(q) - g(q*)]                 |

In OM-2, dropping the row of the motor that is off is the paper's pseudo-inverse of K_m. Every law adds the
dry friction in `PackedLaw.rig`, taken at the reference's speeds.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.method.schedule import PackedSchedule, path_mean
from vccm_cmg.plants.gyroscope.control.reference import CURRENT, DDQ, DQ, Q
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, static_terms, torque
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR

REFERENCE_CURRENT, AT_MEASURED_SPEED, AT_REFERENCE_SPEED, AT_MEASURED_TILT = range(4)


class PackedLaw(NamedTuple):
    """A law as kernels take it."""

    rig: Array  # its dry friction is zero unless the design offsets that
    schedule: PackedSchedule
    state_index: Indices
    schedule_index: Indices
    input_index: Indices
    feedforward: int
    path_points: int  # 0 takes K at the state alone
    filter_step: Array  # maps (x - x*, filter states, feedback) to the next filter states


@kernel
def feedforward(law: PackedLaw, q: Array, dq: Array, reference: Array) -> Array:
    """Return the four feed-forward currents."""
    current = np.zeros(4)
    if law.feedforward == REFERENCE_CURRENT:
        for joint in law.input_index:
            current[joint] = reference[CURRENT, joint]
    elif law.feedforward == AT_MEASURED_TILT:
        here, there = (
            static_terms(law.rig, q[1], q[2]),
            static_terms(law.rig, reference[Q, 1], reference[Q, 2]),
        )
        for joint in law.input_index:
            current[joint] = reference[CURRENT, joint] + (here[joint] - there[joint]) / law.rig[MOTOR + joint]
    else:
        speed = dq if law.feedforward == AT_MEASURED_SPEED else reference[DQ]
        needed = torque(law.rig, q, speed, reference[DQ], reference[DDQ])
        for joint in law.input_index:
            current[joint] = needed[joint] / law.rig[MOTOR + joint]
    for joint in law.input_index:
        if law.rig[DRY + joint] > 0:
            friction = law.rig[DRY + joint] * np.tanh(reference[DQ, joint] / SLIP_SPEED)
            current[joint] += friction / law.rig[MOTOR + joint]
    return current


@kernel
def command(law: PackedLaw, q: Array, dq: Array, reference: Array, filter_state: Array) -> Array:
    """Return the four currents, and move the weighting filters' state one period on."""
    start, end = np.empty(len(law.schedule_index)), np.empty(len(law.schedule_index))
    for k, index in enumerate(law.schedule_index):
        end[k] = q[index] if index < 4 else dq[index - 4]
        start[k] = reference[DQ, index - 4] if index >= 4 and law.path_points else end[k]
    K = path_mean(law.schedule, start, end, max(law.path_points, 1))

    n = len(law.state_index) + len(filter_state)
    signal = np.zeros(n + len(law.input_index))
    for k, index in enumerate(law.state_index):
        signal[k] = q[index] - reference[Q, index] if index < 4 else dq[index - 4] - reference[DQ, index - 4]
    for k in range(len(filter_state)):
        signal[len(law.state_index) + k] = filter_state[k]

    current = feedforward(law, q, dq, reference)
    for row, joint in enumerate(law.input_index):
        for k in range(n):
            signal[n + row] += K[row * n + k] * signal[k]
        current[joint] += signal[n + row]
    for row in range(len(filter_state)):
        filter_state[row] = 0.0
        for k in range(len(signal)):
            filter_state[row] += law.filter_step[row, k] * signal[k]
    return current
