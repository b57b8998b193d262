"""A primal-dual interior-point method for many small LMIs in the same few hundred unknowns.

That shape makes every matrix of the Newton step dense, so BLAS solves it several times faster than a
sparse conic solver. It can stop early, at an answer that is strictly feasible and nearly optimal, which
leaves a proof room. With ⟨,⟩ the trace of a product, summed over all the LMIs, it solves

    primal:  minimise cost·x     with the slacks       S = F0 + Σ x_i·F_i ⪰ 0
    dual:    maximise -⟨F0, Z⟩   with the multipliers  Z ⪰ 0 and ⟨F_i, Z⟩ = cost_i

S and Z stay positive definite, while Newton steps drive the residuals of the two equations and the duality
gap ⟨S, Z⟩ to zero. Each step is Mehrotra's predictor and corrector, in the scaling of Nesterov and Todd.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.numerics.packing import congruence, packed, unpacked

ITERATIONS = 80
RAY = 1e-8  # "infeasible" means that no solution is smaller than 1/RAY, where the data are of size 1
DIVERGED = 1e4  # the growth of the duality gap, from one feasible point to a later one, that ends a solve
_SHORTEST_STEP = 1e-4  # as a share of the Newton step; a shorter one ends a solve
_TO_BOUNDARY = 0.9  # a step goes at most this share of the way to where S or Z turns singular


class Blocks(NamedTuple):
    """LMIs of one size: `constant[p] + coefficients[p] @ x[unknowns]` ⪰ 0 for each p.

    Attributes:
        constant: the `packed` matrices F0, with shape (LMIs, entries).
        coefficients: the `packed` matrices F_i, with shape (LMIs, entries, unknowns).
        unknowns: the places in x of the unknowns that these LMIs contain.
    """

    constant: Array
    coefficients: Array
    unknowns: Indices


class Outcome(NamedTuple):
    """`x` satisfies every LMI if "solved". Otherwise a dual ray shows only that no solution is small.

    Attributes:
        least_size: no solution is smaller, with each unknown measured by its largest term in the LMIs.
    """

    status: Literal["solved", "infeasible", "stalled"]
    x: Array
    least_size: float = 0.0


class _Step(NamedTuple):
    """A direction for x, with the shares of it to take: `primal` for x and S, and `dual` for Z."""

    dx: Array
    primal: float
    dual: float


class _Cone:
    """One `Blocks` with its slacks S and multipliers Z, each a stack of matrices.

    An iteration calls `scale`; then `find_changes` for the predictor, `aim_at`, and `find_changes` again for
    the corrector; and last `take`. In between, all is in the scaled coordinates, where S and Z are the same
    diagonal matrix: Gᵀ·S·G = G⁻¹·Z·G⁻ᵀ = Λ.
    """

    def __init__(self, blocks: Blocks, sizes: Array) -> None:
        self.F0, self.unknowns = blocks.constant, blocks.unknowns
        self.F = blocks.coefficients / sizes[self.unknowns]
        self.identity = np.eye(unpacked(self.F0[0]).shape[-1])
        self.order = len(self.F0) * len(self.identity)  # the rows of all its LMIs together
        self.Z = np.tile(self.identity, (len(self.F0), 1, 1))
        self.S = 1e3 * self.Z
        self.scaled_F = np.empty(self.F.shape)
        self.scaled_rows = self.scaled_F.reshape(self.F0.size, -1)  # the same memory, as one tall matrix

    def lmis(self, x: Array) -> Array:
        """Return the matrices F0 + Σ x_i·F_i."""
        return unpacked(self.F0 + self.F @ x[self.unknowns])

    def start_near(self, x: Array, mean_gap: float) -> None:
        """Start from an earlier answer, pushed well inside the cone, and with S·Z = mean_gap·I."""
        eigenvalues, U = np.linalg.eigh(self.lmis(x))
        sizes = np.abs(eigenvalues)
        inside = sizes + 0.03 * np.median(sizes) + 1e-6 * sizes.max() + 1e-9
        self.S = U * inside[:, None] @ U.swapaxes(1, 2)
        self.Z = U * (mean_gap / inside)[:, None] @ U.swapaxes(1, 2)

    def is_satisfied_by(self, x: Array) -> bool:
        try:
            np.linalg.cholesky(self.lmis(x))
        except np.linalg.LinAlgError:
            return False
        return True

    def scale(self, x: Array) -> None:
        """Find G and the diagonal of Λ, scale the data, and aim the predictor at a gap of zero."""
        L = np.linalg.cholesky(self.S)
        squares, U = np.linalg.eigh(L.swapaxes(1, 2) @ self.Z @ L)
        self.diagonal = np.sqrt(squares)
        self.G = np.linalg.solve(L.swapaxes(1, 2), U) * np.sqrt(self.diagonal)[:, None]
        np.matmul(congruence(self.G), self.F, out=self.scaled_F)
        self.residual = self.lmis(x) - self.S
        self.scaled_residual = self.G.swapaxes(1, 2) @ self.residual @ self.G
        self.target = -self.diagonal[..., None] * self.identity  # of dS + dZ

    def find_changes(self, dx: Array) -> tuple[float, float]:
        """Find the scaled dS and dZ that go with dx. Return the inverse of the longest step along each."""
        self.dS = unpacked(self.scaled_F @ dx[self.unknowns]) + self.scaled_residual
        self.dZ = self.target - self.dS
        # Λ + t·dS turns singular when 1/t is minus the least eigenvalue of Λ^-½·dS·Λ^-½.
        root = np.sqrt(self.diagonal[:, :, None] * self.diagonal[:, None])
        primal, dual = (-float(np.linalg.eigvalsh(change / root).min()) for change in (self.dS, self.dZ))
        return primal, dual

    def gap_after(self, step: _Step) -> float:
        """Return what ⟨S, Z⟩ would be after the step."""
        now = self.diagonal[..., None] * self.identity
        return float(((now + step.primal * self.dS) * (now + step.dual * self.dZ)).sum())

    def aim_at(self, mean_gap: float) -> None:
        """Aim the corrector at S·Z = mean_gap·I, allowing for the predictor's term of second order."""
        product = self.dS @ self.dZ
        wanted = 2 * mean_gap * self.identity - product - product.swapaxes(1, 2)
        self.target = self.target + wanted / (self.diagonal[:, :, None] + self.diagonal[:, None])

    def take(self, step: _Step) -> None:
        """Move S and Z, in their own coordinates. Z is kept exactly symmetric."""
        self.S = self.S + step.primal * (unpacked(self.F @ step.dx[self.unknowns]) + self.residual)
        change = self.G @ self.dZ @ self.G.swapaxes(1, 2)
        self.Z = self.Z + step.dual / 2 * (change + change.swapaxes(1, 2))


def minimise(
    cost: Array, constraints: Sequence[Blocks], tolerance: float, near: Array | None = None, ray: float = RAY
) -> Outcome:
    """Minimise cost·x to a relative `tolerance`. The LMIs' entries should be roughly of size 1.

    Args:
        near: the answer to a similar problem, which saves steps. If they lead nowhere, it starts afresh.
        ray: it gives up as "infeasible" once it has shown that no solution is smaller than 1/ray.
    """
    sizes = _largest_coefficients(constraints, len(cost))

    def solve(start: Array | None) -> Outcome:
        """Iterate on the unknowns x·sizes, whose coefficients are at most 1."""
        cones = [_Cone(blocks, sizes) for blocks in constraints]
        scaled_cost = cost / sizes
        x = np.zeros(len(cost))
        if start is not None:
            x = start * sizes
            mean_gap = 3 * abs(float(scaled_cost @ x)) / sum(cone.order for cone in cones)
            for cone in cones:
                cone.start_near(x, mean_gap)
        outcome = _iterate(scaled_cost, cones, x, tolerance, ray)
        return outcome._replace(x=outcome.x / sizes)

    with np.errstate(all="ignore"):  # what overflows ends the iteration, as "stalled"
        outcome = solve(near)
        if near is not None and outcome.status == "stalled":
            outcome = solve(None)
    return outcome


def _largest_coefficients(constraints: Sequence[Blocks], unknowns: int) -> Array:
    """Return the size of each unknown's largest coefficient in any LMI. It is never zero."""
    sizes = np.full(unknowns, 1e-100)
    for blocks in constraints:
        largest = np.abs(blocks.coefficients).max(axis=(0, 1), initial=0)
        sizes[blocks.unknowns] = np.maximum(sizes[blocks.unknowns], largest)
    return sizes


def _iterate(cost: Array, cones: list[_Cone], x: Array, tolerance: float, ray: float) -> Outcome:
    """Step from `x`. Short of the `tolerance`, return the cheapest point that satisfied every LMI."""
    best: Array | None = None
    feasible = False  # whether the latest x satisfies every LMI
    least_gap = np.inf
    least_size = 0.0
    for _ in range(ITERATIONS):
        F_dot_Z = _adjoint(cones, len(x))
        dual_value = -sum(float((cone.F0 * packed(cone.Z)).sum()) for cone in cones)
        gap = sum(float((cone.S * cone.Z).sum()) for cone in cones)
        if best is None:  # as Z ⪰ 0, every solution has F_dot_Z·x ≥ dual_value, which bounds |x| from below
            least_size = max(least_size, dual_value / (np.linalg.norm(F_dot_Z) + _rounding_of_adjoint(cones)))
            if least_size > 1 / ray:
                return Outcome("infeasible", x, least_size)
        if feasible:
            least_gap = min(least_gap, gap)
            if not gap < DIVERGED * least_gap:
                return Outcome("stalled", x)
            if max(gap, abs(cost @ x - dual_value)) <= tolerance * abs(cost @ x):
                return Outcome("solved", x)

        least_centring = 0.2 if best is None else 0.05  # the gap must not close before x is feasible
        try:
            step = _predict_and_correct(cones, x, cost - F_dot_Z, gap, least_centring)
        except (np.linalg.LinAlgError, ValueError):
            break
        if not max(step.primal, step.dual) > _SHORTEST_STEP:
            break
        for cone in cones:
            cone.take(step)
        x = x + step.primal * step.dx
        feasible = bool(np.isfinite(x).all()) and all(cone.is_satisfied_by(x) for cone in cones)
        if feasible and (best is None or cost @ x < cost @ best):
            best = x
    return Outcome("stalled", x, least_size) if best is None else Outcome("solved", best)


def _adjoint(cones: list[_Cone], unknowns: int) -> Array:
    """Return ⟨F_i, Z⟩ for each unknown i."""
    total = np.zeros(unknowns)
    for cone in cones:
        total[cone.unknowns] += packed(cone.Z).ravel() @ cone.F.reshape(cone.scaled_rows.shape)
    return total


def _rounding_of_adjoint(cones: list[_Cone]) -> float:
    """Estimate the rounding error of `_adjoint` from the multipliers' size. No coefficient is above 1."""
    return float(np.finfo(np.float64).eps * sum(np.linalg.norm(cone.Z) for cone in cones))


def _predict_and_correct(
    cones: list[_Cone], x: Array, dual_residual: Array, gap: float, least_centring: float
) -> _Step:
    """Return Mehrotra's step, which aims to shrink the gap by a factor of no less than `least_centring`.

    The predictor aims at a gap of zero. The less it would gain, the more the corrector aims at the centre.
    """
    for cone in cones:
        cone.scale(x)
    factor = cho_factor(_normal_matrix(cones, len(x)))

    def newton_step(to_boundary: float) -> _Step:
        right_side = -dual_residual
        for cone in cones:
            right_side[cone.unknowns] += packed(cone.target - cone.scaled_residual).ravel() @ cone.scaled_rows
        dx = cho_solve(factor, right_side)
        inverse_longest = np.max([cone.find_changes(dx) for cone in cones], axis=0)
        primal, dual = to_boundary / np.maximum(inverse_longest, to_boundary)  # at most a whole step
        return _Step(dx, float(primal), float(dual))

    predictor = newton_step(1.0)
    centring = min(1.0, sum(cone.gap_after(predictor) for cone in cones) / gap) ** 2
    mean_gap = max(centring, least_centring) * gap / sum(cone.order for cone in cones)
    for cone in cones:
        cone.aim_at(mean_gap)
    return newton_step(_TO_BOUNDARY)


def _normal_matrix(cones: list[_Cone], unknowns: int) -> Array:
    """Return the matrix of the Newton step, ⟨F_i, F_j⟩ in the scaled coordinates, made safe to factorise."""
    H = np.zeros((unknowns, unknowns))
    for cone in cones:
        H[np.ix_(cone.unknowns, cone.unknowns)] += cone.scaled_rows.T @ cone.scaled_rows
    in_no_lmi = H.diagonal() == 0
    np.fill_diagonal(H, np.where(in_no_lmi, 1.0, H.diagonal() * (1 + 1e-13)))
    return H
