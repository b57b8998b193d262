"""H(q)·ddq + (C(q, dq) + F_v)·dq + g(q) = K_m·i, as compiled kernels. `p` is `Rig.packed()`.

C comes from H by Christoffel symbols; five entries of the paper's Γ matrices are misprinted.
"""

from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.jit import compilable, kernel
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, STEADY, UNBALANCE, VISCOUS

SLIP_SPEED = 0.01  # rad/s; dry friction is dry·tanh(dq / SLIP_SPEED)


@kernel
def inertia_terms(p: Any, q2: Scalar, q3: Scalar) -> Any:
    """Return H, ∂H/∂q2 and ∂H/∂q3 as nested tuples, in kg·m². H depends on no other angle.

    I, J and K are a body's moments about its own x, y and z axes. The bodies are A, B, C and the disk D.
    """
    KA, IB, JB, KB, IC, JC, KC, ID, JD = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8]
    s2, c2, s3, c3 = np.sin(q2), np.cos(q2), np.sin(q3), np.cos(q3)
    x, y, z = IC + ID, JC + JD, KC + ID  # gimbal C with the disk in it
    yz = (y - z) * s2 * c2  # its product of inertia in gimbal B's axes
    yz_slope = (y - z) * (c2 * c2 - s2 * s2)  # by q2
    zz = KB + z + (y - z) * s2 * s2  # of B, C and the disk together, about B's z axis
    H = (
        (JD, 0.0, JD * c2, JD * s2 * c3),
        (0.0, x, 0.0, -x * s3),
        (JD * c2, 0.0, JB + z + (y - z) * c2 * c2, yz * c3),
        (JD * s2 * c3, -x * s3, yz * c3, KA + (IB + x) * s3 * s3 + zz * c3 * c3),
    )
    by_q2 = (
        (0.0, 0.0, -JD * s2, JD * c2 * c3),
        (0.0, 0.0, 0.0, 0.0),
        (-JD * s2, 0.0, -2 * yz, yz_slope * c3),
        (JD * c2 * c3, 0.0, yz_slope * c3, 2 * yz * c3 * c3),
    )
    by_q3 = (
        (0.0, 0.0, 0.0, -JD * s2 * s3),
        (0.0, 0.0, 0.0, -x * c3),
        (0.0, 0.0, 0.0, -yz * s3),
        (-JD * s2 * s3, -x * c3, -yz * s3, 2 * (IB + x - zz) * s3 * c3),
    )
    return H, by_q2, by_q3


@kernel
def coriolis_entry(by_q2: Any, by_q3: Any, dq: Any, i: int, j: int) -> Scalar:
    """Return C_ij = ½ Σ_k (∂H_ij/∂q_k + ∂H_ik/∂q_j - ∂H_jk/∂q_i)·dq_k.

    Only the derivatives by q2 and q3, the joints of index 1 and 2, are not zero. Where i = j, the last two
    terms cancel.
    """
    total = by_q2[i][j] * dq[1] + by_q3[i][j] * dq[2]
    if i != j:
        if j == 1 or j == 2:
            row = by_q2[i] if j == 1 else by_q3[i]
            total = total + (row[0] * dq[0] + row[1] * dq[1] + row[2] * dq[2] + row[3] * dq[3])
        if i == 1 or i == 2:
            row = by_q2[j] if i == 1 else by_q3[j]
            total = total - (row[0] * dq[0] + row[1] * dq[1] + row[2] * dq[2] + row[3] * dq[3])
    return 0.5 * total


@kernel
def static_terms(p: Any, q2: Scalar, q3: Scalar) -> Any:
    """Return g(q), the four torques that hold the rig still against its unbalance and steady torques.

    Gravity's part is the gradient of a3·(1 - cos q3) + b3·sin q3 + cos q3·(a2·(1 - cos q2) + b2·sin q2).
    """
    a2, b2, a3, b3 = p[UNBALANCE], p[UNBALANCE + 1], p[UNBALANCE + 2], p[UNBALANCE + 3]
    s2, c2, s3, c3 = np.sin(q2), np.cos(q2), np.sin(q3), np.cos(q3)
    return (
        0.0 - p[STEADY],
        (a2 * s2 + b2 * c2) * c3 - p[STEADY + 1],
        (a3 - a2 * (1.0 - c2) - b2 * s2) * s3 + b3 * c3 - p[STEADY + 2],
        0.0 - p[STEADY + 3],
    )


@kernel
def torque(p: Array, q: Array, coriolis_speed: Array, dq: Array, ddq: Array) -> Array:
    """Return H(q)·ddq + (C(q, coriolis_speed) + F_v)·dq + g(q)."""
    H, by_q2, by_q3 = inertia_terms(p, q[1], q[2])
    static, result = static_terms(p, q[1], q[2]), np.empty(4)
    for i in range(4):
        result[i] = p[VISCOUS + i] * dq[i] + static[i]
        for j in range(4):
            result[i] += H[i][j] * ddq[j] + coriolis_entry(by_q2, by_q3, coriolis_speed, i, j) * dq[j]
    return result


@kernel
def torques(p: Array, q: Array, coriolis_speed: Array, dq: Array, ddq: Array) -> Array:
    """Return `torque` for each row of the arguments."""
    result = np.empty((len(q), 4))
    for k in range(len(q)):
        row = torque(p, q[k], coriolis_speed[k], dq[k], ddq[k])
        for i in range(4):
            result[k, i] = row[i]
    return result


@kernel
def acceleration(p: Array, locked: int, q: Array, dq: Array, current: Array, load: Array) -> Array:
    """Return ddq under the motor currents and load torques. Joint index `locked` is fixed; -1 fixes none.

    It solves H·ddq = net torque, with the locked joint's equation replaced by ddq = 0.
    """
    H, by_q2, by_q3 = inertia_terms(p, q[1], q[2])
    static = static_terms(p, q[1], q[2])
    system = np.empty((5, 4))  # H, and under it the net torque
    ddq = system[4]  # starts as the net torque, and is solved for in place
    for i in range(4):
        ddq[i] = p[MOTOR + i] * current[i] + load[i] - p[VISCOUS + i] * dq[i] - static[i]
        if p[DRY + i] > 0:
            ddq[i] -= p[DRY + i] * np.tanh(dq[i] / SLIP_SPEED)
        for j in range(4):
            ddq[i] -= coriolis_entry(by_q2, by_q3, dq, i, j) * dq[j]
            system[i, j] = (1.0 if i == j else 0.0) if i == locked or j == locked else H[i][j]
    if locked >= 0:
        ddq[locked] = 0.0
    _solve_in_place(system, ddq)
    return ddq


@compilable
def _solve_in_place(H: Array, b: Array) -> None:
    """Overwrite b with H⁻¹b, by Gaussian elimination. H is positive definite, so no rows need be swapped."""
    for pivot in range(3):
        for i in range(pivot + 1, 4):
            factor = H[i, pivot] / H[pivot, pivot]
            b[i] -= factor * b[pivot]
            for j in range(pivot + 1, 4):
                H[i, j] -= factor * H[pivot, j]
    for i in range(3, -1, -1):
        for j in range(i + 1, 4):
            b[i] -= H[i, j] * b[j]
        b[i] /= H[i, i]
