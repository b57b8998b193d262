"""The closed differential loop for W = Σ b_j·W_j and Ŷ = Σ c_j·Y_j, as matrix functions.

In general Y = KW is Ŷ itself. But where the m inputs act on just m rows, through an invertible B̄, they can
set those rows at will. Then Y = B̄⁻¹(Ŷ - N), and N cancels those rows and columns of AW + WAᵀ - dW/dt
exactly: "the law cancels". What is left of S is the annihilator form B⊥ᵀ(...)B⊥, bordered by Ŷ.

So the inputs, which dW/dt and A may contain, need no range as long as they stay out of that block. N then
contains them, and K = K(χ, x, μ).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.method.weighting import Weighting
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.matrix_function import Lift, MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.formulas.inverse import determinant, inverse
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding

CANCELLED_INPUTS = 8  # beyond this many, B̄⁻¹ is too long to write out

_Rows = list[list[ex.Expression]]


class Dynamics:
    """The differential dynamics with the weighting filters appended, as rows of expressions.

    They are dδ/dt = (A + A_load) δ + B δμ + B_d δd and δζ = C δ + D δμ, with δ = (δχ, filter states).

    Attributes:
        A_load: the part of A that a disturbance adds, which the law cannot know.
        driven: true for each row that an input acts on.
        driven_B: B̄, those rows of B.
    """

    def __init__(self, embedding: SymbolicEmbedding, weighting: Weighting) -> None:
        self.embedding = embedding
        self.weighting = weighting
        plant = embedding.plant
        n, order = len(plant.states), weighting.order
        self.A = _with_filter_rows(embedding.A, n, np.hstack([weighting.B[:, :n], weighting.A]))
        self.A_load = _with_filter_rows(embedding.A_load, n, np.zeros((order, n + order)))
        self.B = _with_filter_rows(embedding.B, n, weighting.B[:, n:])
        self.Bd = _with_filter_rows(plant.Bd, n, np.zeros((order, plant.disturbances)))
        self.C = np.hstack([weighting.D[:, :n], weighting.C])
        self.D = weighting.D[:, n:]
        self.driven = np.array([any(entry is not ex.ZERO for entry in row) for row in self.B])
        self.driven_B = [row for row, driven in zip(self.B, self.driven, strict=True) if driven]

    @property
    def may_cancel(self) -> bool:
        """Whether F is affine in the inputs, and they act on as many rows as there are of them."""
        inputs = self.embedding.plant.inputs
        affine = not any(entry.variables.intersection(inputs) for entry in self.embedding.B)
        return affine and len(self.driven_B) == len(inputs) <= CANCELLED_INPUTS

    @cached_property
    def can_cancel(self) -> bool:
        """Whether B̄ is also proved invertible all over the region: its determinant keeps one sign."""
        if not self.may_cancel:
            return False
        det_B = determinant(self.driven_B)
        for sign in (1.0, -1.0):
            signed = MatrixFunction([(det_B, np.full((1, 1), sign))], (1, 1))
            if prove_definite(signed, Domain(signed, self.embedding.range_of), "the inputs' hold").proved:
                return True
        return False


def _with_filter_rows(entries: Sequence[ex.Expression], plant_states: int, filter_rows: Array) -> _Rows:
    """Return a plant's matrix, given row after row, above the filters' rows. Zeros fill its rows up."""
    width = len(entries) // plant_states
    zeros = [ex.ZERO] * (filter_rows.shape[1] - width)
    plant_rows = [[*entries[row * width : (row + 1) * width], *zeros] for row in range(plant_states)]
    return plant_rows + [[ex.number(value) for value in row] for row in filter_rows]


def principal_block(symmetric: MatrixFunction, index: Mask | Indices | list[int]) -> MatrixFunction:
    """Return the part of a symmetric matrix in these rows and the same columns."""
    return symmetric.rows(index).T.rows(index)


class DifferentialLoop:
    """W, Y, S = AW + BY + (AW + BY)ᵀ - dW/dt and Z = CW + DY, each linear in `metric` and `gain`.

    Args:
        functions: the c_j. The b_j are the basis of the dynamics' embedding.
        metric: the W_j, and `gain` the Y_j. Any axes between the first and the last two are carried along.

    Attributes:
        uncancelled: true for each row that the law does not cancel.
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
        self.dynamics = dynamics
        self.cancels = cancels
        self.lift = lift
        self._metric = metric
        self.W = MatrixFunction.combination(dynamics.embedding.basis, metric, lift)
        self._Y_hat = MatrixFunction.combination(functions, gain, lift)
        self.uncancelled = ~dynamics.driven if cancels else np.ones_like(dynamics.driven)

    def constant(self, matrix: Array) -> MatrixFunction:
        return MatrixFunction.constant(self.lift(matrix))

    def _matrix(self, rows: Sequence[Sequence[ex.Expression]]) -> MatrixFunction:
        return MatrixFunction.of(rows, self.lift)

    def _W_rate(self, basis_rates: Sequence[ex.Expression], entries: Array | float = 1.0) -> MatrixFunction:
        """Return Σ basis_rates[j]·W_j, a part of dW/dt, with zeros outside the mask `entries`."""
        return MatrixFunction.combination(basis_rates, self._metric * entries, self.lift)

    @cached_property
    def open_S(self) -> MatrixFunction:
        """S where Ŷ is zero. The law cancels only what it knows, so the disturbance's terms stay whole."""
        dynamics, embedding, kept = self.dynamics, self.dynamics.embedding, self.uncancelled
        kept_rows_of_A = self._matrix(
            [row if keep else [ex.ZERO] * len(row) for row, keep in zip(dynamics.A, kept, strict=True)]
        )
        kept_columns_of_W = MatrixFunction.combination(embedding.basis, self._metric * kept, self.lift)
        flow = kept_rows_of_A @ kept_columns_of_W + self._matrix(dynamics.A_load) @ self.W
        known, unknown = embedding.rate_parts
        return flow + flow.T - self._W_rate(known, np.outer(kept, kept)) - self._W_rate(unknown)

    @cached_property
    def S(self) -> MatrixFunction:
        if self.cancels:  # B·B̄⁻¹ puts the rows of Ŷ in the places of the driven rows
            B = self.constant(np.eye(len(self.uncancelled))[:, self.dynamics.driven])
        else:
            B = self._matrix(self.dynamics.B)
        feedback = B @ self._Y_hat
        return self.open_S + feedback + feedback.T

    @cached_property
    def Y(self) -> MatrixFunction:
        if not self.cancels:
            return self._Y_hat
        dynamics, driven = self.dynamics, self.dynamics.driven
        flow = self._matrix(dynamics.A) @ self.W
        known, _ = dynamics.embedding.rate_parts
        driven_rows = flow.rows(driven) + flow.T.rows(driven) - self._W_rate(known).rows(driven)
        N = driven_rows * np.where(driven, 0.5, 1.0)  # BY and its transpose both reach the driven columns
        return self._matrix(inverse(dynamics.driven_B)) @ (self._Y_hat - N)

    @cached_property
    def Z(self) -> MatrixFunction:
        weighted = self.constant(self.dynamics.C) @ self.W
        return weighted + self.constant(self.dynamics.D) @ self.Y if self.dynamics.D.any() else weighted

    @cached_property
    def Bd(self) -> MatrixFunction:
        return self._matrix(self.dynamics.Bd)
