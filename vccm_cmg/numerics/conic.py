"""Hand affine matrix inequalities straight to Clarabel, with no modelling layer between."""

import math
from collections.abc import Mapping
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.centre import Unknowns, central_point
from vccm_cmg.numerics.packing import packed


class Program:
    """A semidefinite program with some shared variables, and one matrix Y for each of many points.

    An affine expression is an array of shape (coefficients, points, rows, columns). It has a coefficient for
    each shared unknown, then one for each entry of the point's own Y, and last the constant. So linear NumPy
    code builds constraints for all points at once. Where all points are alike, their axis has length 1.

    Attributes:
        one, Y: the expressions of the number 1 and of each point's own Y.
        variable: the expression of each shared variable, with one more axis that counts its matrices.
        rows: how many rows all the required matrices have together.
        infeasible: whether `minimise` ended with a certificate that there is no solution.
    """

    def __init__(
        self, shared: Mapping[str, tuple[int, int]], points: int, own: tuple[int, int], group: int = 1
    ) -> None:
        """Declare the unknowns.

        Args:
            shared: for each name, how many symmetric matrices it stands for, and their size.
            own: the shape of Y.
            group: this many consecutive points have the same Y.
        """
        unknowns = {name: count * size * (size + 1) // 2 for name, (count, size) in shared.items()}
        self._shared = sum(unknowns.values())
        self._own = math.prod(own)
        self._group = group
        self._all_unknowns = self._shared + points // group * self._own

        units = np.eye(self._shared + self._own + 1)  # column k is the expression of unknown k
        self.one = units[:, -1].reshape(-1, 1, 1, 1)
        self.Y = units[:, self._shared : -1].reshape(-1, 1, *own)
        self.variable: dict[str, Array] = {}
        first = 0
        for name, (count, size) in shared.items():
            self.variable[name] = _symmetric(units[:, first : first + unknowns[name]], count, size)
            first += unknowns[name]

        # Clarabel asks for b - A·x to lie in a product of cones. These are the parts of A and b.
        self._blocks: list[sparse.coo_matrix] = []
        self._constants: list[Array] = []
        self._cones: list[Any] = []
        self._lmis: list[Array] = []  # the same, in the form that `central_point` takes
        self.rows = 0
        self.infeasible = False

    def require(self, expression: Array, weight: int = 1) -> None:
        """Require the matrix of `expression` at each point to be positive semidefinite.

        Args:
            weight: how many times it counts in `centre` and in `rows`.
        """
        points, size = expression.shape[1], expression.shape[-1]
        vectors = packed(expression)
        self._lmis += [np.ascontiguousarray(np.moveaxis(vectors, 0, -1))] * weight
        self.rows += weight * points * size
        rows_per_point = vectors.shape[-1]
        vectors = vectors.reshape(len(expression), points * rows_per_point)
        coefficients, constant = vectors[:-1], vectors[-1]

        # In x, the shared unknowns are followed by the Y of each group of points in turn.
        unknown, row = np.nonzero(coefficients)
        group = row // rows_per_point // self._group
        column = np.where(unknown < self._shared, unknown, unknown + group * self._own)
        shape = len(constant), self._all_unknowns
        self._blocks.append(sparse.coo_matrix((-coefficients[unknown, row], (row, column)), shape=shape))
        self._constants.append(constant)
        self._cones += [clarabel.PSDTriangleConeT(size)] * points

    def minimise(self, name: str) -> Unknowns | None:
        """Minimise a shared scalar. Return one of the optima, or None on failure."""
        cost = np.zeros(self._all_unknowns)
        cost[: self._shared] = self.variable[name].ravel()[: self._shared]
        status, x = self._solve(cost)
        self.infeasible = status.endswith("PrimalInfeasible")
        if "Infeasible" in status or not np.isfinite(x).all():
            return None
        return Unknowns(x[: self._shared], x[self._shared :].reshape(-1, self._own))

    def centre(self, cost: Array, start: Unknowns) -> Unknowns | None:
        """Minimise cost - Σ log det over all the required matrices. Return None on failure.

        Args:
            cost: the expression of a number, in the shared variables.
            start: a point that meets the requirements, or nearly does.
        """
        return central_point(cost.ravel()[: self._shared], self._lmis, start)

    def values(self, x: Unknowns) -> tuple[dict[str, Array], Array]:
        """Return the shared variables, and each point's Y."""
        values = {
            key: np.tensordot(x.shared, expression[: self._shared, 0], 1)
            for key, expression in self.variable.items()
        }
        Y_of_groups = x.own.reshape(-1, *self.Y.shape[-2:])
        return values, Y_of_groups.repeat(self._group, axis=0)

    def _solve(self, cost: Array) -> tuple[str, Array]:
        """Return Clarabel's status and its x."""
        A, b = sparse.vstack(self._blocks, format="csc"), np.concatenate(self._constants)
        no_quadratic_cost = sparse.csc_matrix((len(cost), len(cost)))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.chordal_decomposition_enable = False
        settings.direct_solve_method = "qdldl"
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
        for equilibrate in (True, False):  # rescaling usually helps, but stalls on weights of 300 and more
            settings.equilibrate_enable = equilibrate
            solution = clarabel.DefaultSolver(no_quadratic_cost, cost, A, b, self._cones, settings).solve()
            if str(solution.status) in ("Solved", "PrimalInfeasible"):
                break
        return str(solution.status), np.array(solution.x)


def _symmetric(entries: Array, count: int, size: int) -> Array:
    """Return the expression of `count` symmetric matrices. `entries` are their lower triangles."""
    rows, columns = np.tril_indices(size)
    triangles = entries.reshape(len(entries), 1, count, len(rows))
    matrices = np.zeros((len(entries), 1, count, size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices


def bordered(corner: Array, border: Array, rest: Array) -> Array:
    """Return [[corner, borderᵀ], [border, rest]] for affine expressions."""
    lead = np.broadcast_shapes(corner.shape[:-2], border.shape[:-2], rest.shape[:-2])
    corner, border, rest = (np.broadcast_to(m, (*lead, *m.shape[-2:])) for m in (corner, border, rest))
    return np.block([[corner, border.swapaxes(-1, -2)], [border, rest]])
