"""The LPV and NPV embeddings of the two modes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.jit import uncompiled
from vccm_cmg.method.embedding import Dependence, Differential
from vccm_cmg.plants.gyroscope.model.dynamics import coriolis_entry, inertia_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, VISCOUS, Rig
from vccm_cmg.plants.gyroscope.model.signals import SPEEDS

EMBEDDINGS = ("lpv", "npv")


@dataclass(frozen=True, eq=False)
class GyroscopeEmbedding:
    """The gyroscope's differential dynamics, in the state x = (tracked angles, speeds of the moving joints).

        A = [[0, ∂angles/∂speeds  ],      B = [[0      ],
             [0, -H⁻¹·(c·C + F_v)]]           [H⁻¹·K_m]]

    The factor c is 1 for the `kind` "lpv", and 2 for "npv". With gimbal A locked, no entry of H or C among
    the other joints depends on q3. So in both modes q2 is the only curved variable.
    """

    rig: Rig
    mode: Mode
    kind: str

    @property
    def variables(self) -> dict[str, Dependence]:
        angles = {"q2": Dependence.CURVED, "q3": Dependence.NONE}
        return {name: angles.get(name, Dependence.AFFINE) for name in self.mode.region}

    @property
    def disturbance(self) -> Array:
        """B_d: a column of the identity for each disturbed state."""
        states = self.mode.states
        return np.eye(len(states))[:, [states.index(name) for name in self.mode.disturbed]]

    def differential(self, sigma: Sequence[Scalar]) -> Differential:
        mode = self.mode
        scheduled = dict(zip(mode.region, sigma, strict=True))
        zero = 0 * sigma[0]
        p = [zero + value for value in self.rig.packed()]  # of σ's type, as `Embedding` asks
        H, by_q2, by_q3 = uncompiled(inertia_terms)(p, scheduled["q2"], 0.0)
        H_inverse = symmetric_inverse([[H[i][j] for j in mode.moving] for i in mode.moving])
        speeds = [scheduled.get(name, 0.0) for name in SPEEDS]  # that of the locked joint is zero
        c = 2 if self.kind == "npv" else 1

        def damping(i: int, j: int) -> Scalar:
            """Return an entry of c·C + F_v."""
            coriolis = uncompiled(coriolis_entry)(by_q2, by_q3, speeds, i, j) * c
            return coriolis + p[VISCOUS + i] if i == j else coriolis

        damping_columns = [[damping(i, j) for i in mode.moving] for j in mode.moving]
        angles = [state for state in mode.states if state not in SPEEDS]
        A: list[list[Scalar]] = []
        B: list[list[Scalar]] = []
        for angle in angles:
            A.append([1.0 if state == f"d{angle}" else 0.0 for state in mode.states])
            B.append([0.0] * len(mode.inputs))
        for row in H_inverse:
            A.append([0.0] * len(angles) + [-_dot(row, column) for column in damping_columns])
            B.append([row[mode.moving.index(joint)] * p[MOTOR + joint] for joint in mode.input_index])
        return Differential(A, B)


def _dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def symmetric_inverse(M: list[list[Scalar]]) -> list[list[Scalar]]:
    """Invert a symmetric 3x3 matrix by cofactors, which needs only arithmetic."""

    def cofactor(i: int, j: int) -> Scalar:
        """Taking the other rows and columns in cyclic order gives the minor its sign."""
        top, bottom = M[(i + 1) % 3], M[(i + 2) % 3]
        left, right = (j + 1) % 3, (j + 2) % 3
        return top[left] * bottom[right] - top[right] * bottom[left]

    cofactors = [[cofactor(i, j) for j in range(3)] for i in range(3)]
    inverse_determinant = 1 / _dot(M[0], cofactors[0])
    return [[entry * inverse_determinant for entry in row] for row in cofactors]
