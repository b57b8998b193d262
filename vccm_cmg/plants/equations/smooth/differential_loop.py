"""The closed differential loop for W = Σ b_j·W_j and Ŷ = Σ c_j·Y_j, as matrix functions.

In general Y = KW is Ŷ itself. But where the m inputs act on just m rows, through an invertible B̄, they can
set those rows at will. Then Y = B̄⁻¹(Ŷ - N), and N cancels those rows and columns of AW + WAᵀ - dW/dt
exactly. What is left of S is the annihilator form B⊥ᵀ(...)B⊥, bordered by Ŷ. So the inputs, which dW/dt and
A may hold, need no range as long as they stay out of that block. N then holds them, and K = K(χ, x, μ).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.weighting import Weighting
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.matrix_function import Lift, MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.formulas.inverse import determinant, inverse
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding

CANCELLED_INPUTS = 8  # beyond this many, B̄⁻¹ is too long to write out


class Dynamics:
    """The differential dynamics with the weighting filters appended, as rows of expressions.

    Attributes:
        A_load: the part of A that a disturbance adds, which the law cannot know.
        driven: true for each row that an input acts on.
    """

    def __init__(self, embedding: SymbolicEmbedding, weighting: Weighting) -> None:
        self.embedding, self.weighting, plant = embedding, weighting, embedding.plant
        n, m, order = len(plant.states), len(plant.inputs), weighting.order

        def grown(
            entries: Sequence[ex.Expression], width: int, more: int, below: Array
        ) -> list[list[ex.Expression]]:
            rows = [[*entries[k * width : (k + 1) * width], *[ex.ZERO] * more] for k in range(n)]
            return rows + [[ex.number(value) for value in row] for row in below]

        self.A = grown(embedding.A, n, order, np.hstack([weighting.B[:, :n], weighting.A]))
        self.A_load = grown(embedding.A_load, n, order, np.zeros((order, n + order)))
        self.B = grown(embedding.B, m, 0, weighting.B[:, n:])
        self.Bd = grown(plant.Bd, plant.disturbances, 0, np.zeros((order, plant.disturbances)))
        self.C, self.D = np.hstack([weighting.D[:, :n], weighting.C]), weighting.D[:, n:]
        self.driven = np.array([any(entry is not ex.ZERO for entry in row) for row in self.B])
        self.square = [row for row, driven in zip(self.B, self.driven, strict=True) if driven]

    @property
    def may_cancel(self) -> bool:
        """Whether F is affine in the inputs, and they act on as many rows as there are of them."""
        inputs = self.embedding.plant.inputs
        affine = not any(entry.variables.intersection(inputs) for entry in self.embedding.B)
        return affine and len(self.square) == len(inputs) <= CANCELLED_INPUTS

    @cached_property
    def can_cancel(self) -> bool:
        """Whether B̄ is also proved invertible all over the region."""
        if not self.may_cancel:
            return False
        size = determinant(self.square)
        for sign in (1.0, -1.0):
            matrix = MatrixFunction([(size, np.full((1, 1), sign))], (1, 1))
            if prove_definite(matrix, Domain(matrix, self.embedding.range_of), "the inputs' hold").proved:
                return True
        return False


class DifferentialLoop:
    """W, Y, S = AW + BY + (AW + BY)ᵀ - dW/dt and Z = CW + DY, each linear in `metric` and `gain`.

    Args:
        functions: the c_j. The b_j are the basis of the dynamics' embedding.
        metric: the W_j, and `gain` the Y_j. Any axes between the first and the last two are carried along.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        functions: Sequence[ex.Expression],
        cancels: bool,
        metric: Array,
        gain: Array,
        lift: Lift = np.asarray,
    ) -> None:
        self.dynamics, self.cancels, self.lift, self._metric = dynamics, cancels, lift, metric
        self.W = MatrixFunction.combination(dynamics.embedding.basis, metric, lift)
        self._free = MatrixFunction.combination(functions, gain, lift)
        self.kept = ~dynamics.driven if cancels else np.ones_like(dynamics.driven)

    def constant(self, matrix: Array) -> MatrixFunction:
        return MatrixFunction.constant(self.lift(matrix))

    def _rate(self, rates: Sequence[ex.Expression], mask: Array | float = 1.0) -> MatrixFunction:
        return MatrixFunction.combination(rates, self._metric * mask, self.lift)

    @cached_property
    def open_S(self) -> MatrixFunction:
        """S where Ŷ is zero."""
        dynamics, embedding, kept = self.dynamics, self.dynamics.embedding, self.kept
        A = [row if keep else [ex.ZERO] * len(row) for row, keep in zip(dynamics.A, kept, strict=True)]
        W = MatrixFunction.combination(embedding.basis, self._metric * kept, self.lift)
        flow = MatrixFunction.of(A, self.lift) @ W + MatrixFunction.of(dynamics.A_load, self.lift) @ self.W
        known, unknown = embedding.rate_parts
        return flow + flow.T - self._rate(known, np.outer(kept, kept)) - self._rate(unknown)

    @cached_property
    def S(self) -> MatrixFunction:
        if self.cancels:
            push = self.constant(np.eye(len(self.kept))[:, ~self.kept]) @ self._free
        else:
            push = MatrixFunction.of(self.dynamics.B, self.lift) @ self._free
        return self.open_S + push + push.T

    @cached_property
    def Y(self) -> MatrixFunction:
        if not self.cancels:
            return self._free
        dynamics, driven = self.dynamics, ~self.kept
        flow = MatrixFunction.of(dynamics.A, self.lift) @ self.W
        rate = self._rate(dynamics.embedding.rate_parts[0])
        N = (flow.rows(driven) + flow.T.rows(driven) - rate.rows(driven)) * np.where(driven, 0.5, 1.0)
        return MatrixFunction.of(inverse(dynamics.square), self.lift) @ (self._free - N)

    @cached_property
    def Z(self) -> MatrixFunction:
        weighted = self.constant(self.dynamics.C) @ self.W
        return weighted + self.constant(self.dynamics.D) @ self.Y if self.dynamics.D.any() else weighted

    @cached_property
    def Bd(self) -> MatrixFunction:
        return MatrixFunction.of(self.dynamics.Bd, self.lift)
