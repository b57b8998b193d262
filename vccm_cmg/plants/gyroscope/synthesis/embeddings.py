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
    """The speed block of A is -H⁻¹(C + F_v) for "lpv" and -H⁻¹(2C + F_v) for "npv"; that of B is H⁻¹K_m.

    With gimbal A locked, no entry of H or C among the other joints holds q3. So in both modes q2 is
    the only curved variable.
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
        states = self.mode.states
        return np.eye(len(states))[:, [states.index(name) for name in self.mode.disturbed]]

    def differential(self, sigma: Sequence[Scalar]) -> Differential:
        mode, at, zero = self.mode, dict(zip(self.mode.region, sigma, strict=True)), 0 * sigma[0]
        p = [zero + value for value in self.rig.packed()]
        H, by_q2, by_q3 = uncompiled(inertia_terms)(p, at["q2"], 0.0)
        speeds = [at.get(name, 0.0) for name in SPEEDS]
        inverse = symmetric_inverse([[H[i][j] for j in mode.moving] for i in mode.moving])

        def drag(i: int, j: int) -> Scalar:
            entry = uncompiled(coriolis_entry)(by_q2, by_q3, speeds, i, j) * (2 if self.kind == "npv" else 1)
            return entry + p[VISCOUS + i] if i == j else entry

        columns = [[drag(i, j) for i in mode.moving] for j in mode.moving]
        angles = mode.states[:-3]
        A: list[list[Scalar]] = [[float(state == f"d{angle}") for state in mode.states] for angle in angles]
        A += [[0.0] * len(angles) + [-_dot(row, column) for column in columns] for row in inverse]
        B: list[list[Scalar]] = [[0.0] * len(mode.inputs) for _ in angles]
        B += [[row[mode.moving.index(j)] * p[MOTOR + j] for j in mode.input_index] for row in inverse]
        return Differential(A, B)


def _dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def symmetric_inverse(M: list[list[Scalar]]) -> list[list[Scalar]]:
    """Invert a symmetric 3x3 matrix by cofactors, which needs only arithmetic."""
    cofactors = [
        [M[i - 2][j - 2] * M[i - 1][j - 1] - M[i - 2][j - 1] * M[i - 1][j - 2] for j in range(3)]
        for i in range(3)
    ]
    scale = 1 / _dot(M[0], cofactors[0])
    return [[entry * scale for entry in row] for row in cofactors]
