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
from vccm_cmg.jit import compilable, kernel
from vccm_cmg.method.schedule import PackedSchedule, path_mean
from vccm_cmg.plants.gyroscope.control.reference import CURRENT, DDQ, DQ, Q
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, static_terms, torque
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR

REFERENCE_CURRENT, AT_MEASURED_SPEED, AT_REFERENCE_SPEED, AT_MEASURED_TILT = range(4)
"""The kinds of feed-forward: u*; the inverse dynamics with C(q, dq), or with C(q, dq*); and u* with gravity
taken at the measured angles."""


class PackedLaw(NamedTuple):
    """A law as kernels take it. The indices are the mode's."""

    rig: Array  # `Rig.packed()`; its dry friction is zero unless the design offsets that
    schedule: PackedSchedule  # K(σ)
    state_index: Indices  # where x lies in (q, dq)
    schedule_index: Indices  # where σ lies in (q, dq)
    input_index: Indices  # the joints whose motors are on
    feedforward: int  # its kind
    path_points: int  # at which K is averaged; 0 takes K at the state alone
    filter_step: Array  # maps (x - x*, filter states, feedback) to the next filter states


@kernel
def feedforward(law: PackedLaw, q: Array, dq: Array, reference: Array) -> Array:
    """Return the four feed-forward currents, in A. `reference` is one instant of `Reference.packed`."""
    current = np.zeros(4)
    if law.feedforward == REFERENCE_CURRENT:
        for joint in law.input_index:
            current[joint] = reference[CURRENT, joint]
    elif law.feedforward == AT_MEASURED_TILT:
        g_measured = static_terms(law.rig, q[1], q[2])
        g_reference = static_terms(law.rig, reference[Q, 1], reference[Q, 2])
        for joint in law.input_index:
            extra_torque = g_measured[joint] - g_reference[joint]
            current[joint] = reference[CURRENT, joint] + extra_torque / law.rig[MOTOR + joint]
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


@compilable
def _mean_gain(law: PackedLaw, q: Array, dq: Array, reference: Array) -> Array:
    """Return K̄, row after row. The line that it is averaged on ends at the measured σ.

    Only NPV-VCCM's line has a length: it starts at the reference's speeds, with the measured angles.
    """
    start, end = np.empty(len(law.schedule_index)), np.empty(len(law.schedule_index))
    for k, index in enumerate(law.schedule_index):
        if index < 4:
            start[k] = end[k] = q[index]
        else:
            end[k] = dq[index - 4]
            start[k] = reference[DQ, index - 4] if law.path_points else end[k]
    return path_mean(law.schedule, start, end, max(law.path_points, 1))


@kernel
def command(law: PackedLaw, q: Array, dq: Array, reference: Array, filter_state: Array) -> Array:
    """Return the four currents in A, and move the weighting filters' state one period on."""
    K = _mean_gain(law, q, dq, reference)

    # `signals` is (x - x*, filter states, feedback). K multiplies its first n entries.
    errors = len(law.state_index)
    n = errors + len(filter_state)
    signals = np.zeros(n + len(law.input_index))
    for k, index in enumerate(law.state_index):
        if index < 4:
            signals[k] = q[index] - reference[Q, index]
        else:
            signals[k] = dq[index - 4] - reference[DQ, index - 4]
    for k in range(len(filter_state)):
        signals[errors + k] = filter_state[k]

    current = feedforward(law, q, dq, reference)
    for row, joint in enumerate(law.input_index):
        feedback = 0.0
        for k in range(n):
            feedback += K[row * n + k] * signals[k]
        signals[n + row] = feedback
        current[joint] += feedback

    for row in range(len(filter_state)):
        filter_state[row] = 0.0
        for k in range(len(signals)):
            filter_state[row] += law.filter_step[row, k] * signals[k]
    return current
