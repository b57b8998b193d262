"""Hand affine matrix inequalities straight to Clarabel, with no modelling layer between."""

from collections.abc import Mapping
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from vccm_cmg.arrays import Array


class Program:
    """A semidefinite program with some shared variables, and one matrix Y for each of many points.

    An affine expression is an array whose first axis lists its coefficients: one for each shared
    variable, one for each entry of the point's own Y, and last the constant. The second axis runs
    over the points. So linear NumPy code builds constraints for all points at once.
    """

    def __init__(
        self, shared: Mapping[str, tuple[int, int]], points: int, own: tuple[int, int], group: int = 1
    ) -> None:
        """`shared` gives, for each name, how many symmetric matrices it stands for and their size.

        Each `group` consecutive points have the same Y.
        """
        self._group = group
        counts = {name: count * size * (size + 1) // 2 for name, (count, size) in shared.items()}
        self._shared, self._own, self._points = sum(counts.values()), own[0] * own[1], points
        units = np.eye(self._shared + self._own + 1)
        self.one = units[:, -1].reshape(-1, 1, 1, 1)
        self.Y = units[:, self._shared : -1].reshape(-1, 1, *own)
        self.variable: dict[str, Array] = {}
        first = 0
        for name, (count, size) in shared.items():
            rows, columns = np.tril_indices(size)
            matrices = np.zeros((len(units), 1, count, size, size))
            entries = units[:, first : first + counts[name]].reshape(len(units), 1, count, len(rows))
            matrices[..., rows, columns] = matrices[..., columns, rows] = entries
            self.variable[name] = matrices
            first += counts[name]
        self._blocks: list[sparse.coo_matrix] = []
        self._constants: list[Array] = []
        self._cones: list[Any] = []
        self.infeasible = False  # whether `minimise` ended with a certificate of that

    def require(self, expression: Array) -> None:
        """Require each matrix of `expression` to be positive semidefinite."""
        count, size = expression.shape[1], expression.shape[-1]
        rows, columns = np.tril_indices(size)
        packed = (expression[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))).reshape(
            len(expression), -1
        )
        variable, row = np.nonzero(packed[:-1])
        column = variable + np.where(variable >= self._shared, row // len(rows) // self._group * self._own, 0)
        shape = (packed.shape[1], self._shared + self._points // self._group * self._own)
        self._blocks.append(sparse.coo_matrix((-packed[variable, row], (row, column)), shape=shape))
        self._constants.append(packed[-1])
        self._cones += [clarabel.PSDTriangleConeT(size)] * count

    def minimise(self, name: str) -> tuple[dict[str, Array], Array] | None:
        """Minimise a shared scalar. Return the shared variables and each Y, or None on failure."""
        A = sparse.vstack(self._blocks, format="csc")
        cost = np.zeros(A.shape[1])
        cost[: self._shared] = self.variable[name].ravel()[: self._shared]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.chordal_decomposition_enable = False
        settings.direct_solve_method = "qdldl"
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
        quadratic = sparse.csc_matrix((len(cost), len(cost)))
        b = np.concatenate(self._constants)
        for equilibrate in (True, False):  # rescaling usually helps, but stalls on weights of 300 and more
            settings.equilibrate_enable = equilibrate
            solution = clarabel.DefaultSolver(quadratic, cost, A, b, self._cones, settings).solve()
            if str(solution.status) in ("Solved", "PrimalInfeasible"):
                break
        x, self.infeasible = np.array(solution.x), str(solution.status).endswith("PrimalInfeasible")
        if "Infeasible" in str(solution.status) or not np.isfinite(x).all():
            return None
        shared = {
            k: np.tensordot(x[: self._shared], v[: self._shared, 0], 1) for k, v in self.variable.items()
        }
        return shared, x[self._shared :].reshape(-1, *self.Y.shape[-2:]).repeat(self._group, axis=0)


def bordered(corner: Array, border: Array, rest: Array) -> Array:
    """Return [[corner, borderᵀ], [border, rest]] for affine expressions."""
    lead = np.broadcast_shapes(corner.shape[:-2], border.shape[:-2], rest.shape[:-2])
    corner, border, rest = (np.broadcast_to(m, (*lead, *m.shape[-2:])) for m in (corner, border, rest))
    return np.block([[corner, border.swapaxes(-1, -2)], [border, rest]])
