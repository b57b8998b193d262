"""A primal-dual interior-point method for many small LMIs in the same few hundred unknowns.

That shape makes every matrix of the Newton step dense, so BLAS solves it several times faster than a
sparse conic solver. The steps are Mehrotra's, in the scaling of Nesterov and Todd. It can stop early, at
an answer that is strictly feasible and nearly optimal, which leaves a proof room.
"""

import functools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from vccm_cmg.arrays import Array, Indices

ITERATIONS = 80
RAY = 1e-8  # "infeasible" means that no solution is smaller than 1/RAY, where the data are of size 1
DIVERGED = 1e4  # the growth of the duality gap, from one feasible point to a later one, that ends a solve


class Blocks(NamedTuple):
    """`constant[p] + coefficients[p] @ x[unknowns]` ⪰ 0 for each p, with the matrices `packed`."""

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


@functools.cache
def _triangle(size: int) -> tuple[Indices, Indices, Array, Indices]:
    rows, columns = np.tril_indices(size)
    place = np.empty((size, size), dtype=np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2)), place


def packed(matrices: Array) -> Array:
    """Return symmetric matrices as vectors with the same inner products."""
    rows, columns, weights, _ = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * weights


def _unpacked(vectors: Array) -> Array:
    _, _, weights, place = _triangle(int(np.sqrt(2 * vectors.shape[-1])))
    return (vectors / weights)[..., place]


class _Cone:
    """One `Blocks` with its slack S and multiplier Z. `scale` maps both to the same diagonal matrix."""

    def __init__(self, blocks: Blocks, sizes: Array) -> None:
        self.F0, self.unknowns = blocks.constant, blocks.unknowns
        self.F = blocks.coefficients / sizes[self.unknowns]
        self.identity = np.eye(_unpacked(self.F0[0]).shape[-1])
        self.Z = np.tile(self.identity, (len(self.F0), 1, 1))
        self.S = 1e3 * self.Z
        self.scaled = np.empty(self.F.shape)
        self.rows = self.scaled.reshape(self.F0.size, -1)

    def start_near(self, x: Array, mean_gap: float) -> None:
        """Start from an earlier answer, pushed well inside the cone."""
        values, U = np.linalg.eigh(_unpacked(self.F0 + self.F @ x[self.unknowns]))
        values = np.abs(values) + 0.03 * np.median(np.abs(values)) + 1e-6 * np.abs(values).max() + 1e-9
        self.S, self.Z = (U * part[:, None] @ U.swapaxes(1, 2) for part in (values, mean_gap / values))

    def holds(self, x: Array) -> bool:
        try:
            np.linalg.cholesky(_unpacked(self.F0 + self.F @ x[self.unknowns]))
        except np.linalg.LinAlgError:
            return False
        return True

    def scale(self, x: Array) -> None:
        L = np.linalg.cholesky(self.S)
        squares, U = np.linalg.eigh(L.swapaxes(1, 2) @ self.Z @ L)
        self.level = np.sqrt(squares)
        self.G = np.linalg.solve(L.swapaxes(1, 2), U) * np.sqrt(self.level)[:, None]
        rows, columns, weights, _ = _triangle(len(self.identity))
        a, b = self.G.swapaxes(1, 2)[:, rows], self.G.swapaxes(1, 2)[:, columns]
        congruence = a[..., rows] * b[..., columns] + a[..., columns] * b[..., rows]
        congruence *= np.outer(weights, weights) / 2
        np.matmul(congruence, self.F, out=self.scaled)
        self.residual = _unpacked(self.F0 + self.F @ x[self.unknowns]) - self.S
        self.scaled_residual = self.G.swapaxes(1, 2) @ self.residual @ self.G
        self.target = -self.level[..., None] * self.identity  # of dS + dZ

    def direct(self, dx: Array) -> tuple[float, float]:
        """Find dS and dZ, scaled, and return the inverse of the longest step along each."""
        self.dS = _unpacked(self.scaled @ dx[self.unknowns]) + self.scaled_residual
        self.dZ = self.target - self.dS
        root = np.sqrt(self.level[:, :, None] * self.level[:, None])
        primal, dual = (-float(np.linalg.eigvalsh(d / root).min()) for d in (self.dS, self.dZ))
        return primal, dual

    def gap_after(self, primal: float, dual: float) -> float:
        level = self.level[..., None] * self.identity
        return float(((level + primal * self.dS) * (level + dual * self.dZ)).sum())

    def correct(self, mean_gap: float) -> None:
        product = self.dS @ self.dZ
        wanted = 2 * mean_gap * self.identity - product - product.swapaxes(1, 2)
        self.target = self.target + wanted / (self.level[:, :, None] + self.level[:, None])

    def step(self, dx: Array, primal: float, dual: float) -> None:
        self.S = self.S + primal * (_unpacked(self.F @ dx[self.unknowns]) + self.residual)
        change = self.G @ self.dZ @ self.G.swapaxes(1, 2)
        self.Z = self.Z + dual / 2 * (change + change.swapaxes(1, 2))


def minimise(
    cost: Array, constraints: Sequence[Blocks], tolerance: float, near: Array | None = None, ray: float = RAY
) -> Outcome:
    """Minimise cost·x to a relative `tolerance`. The LMIs' entries should be roughly of size 1.

    Args:
        near: the answer to a similar problem, which saves steps. If they lead nowhere, it starts afresh.
        ray: it gives up as "infeasible" once it has shown that no solution is smaller than 1/ray.
    """
    sizes = np.full(len(cost), 1e-100)
    for blocks in constraints:
        largest = np.abs(blocks.coefficients).max(axis=(0, 1), initial=0)
        sizes[blocks.unknowns] = np.maximum(sizes[blocks.unknowns], largest)
    with np.errstate(all="ignore"):  # what overflows ends the iteration, as "stalled"
        cones, cost = [_Cone(blocks, sizes) for blocks in constraints], cost / sizes
        x = np.zeros(len(cost))
        if near is not None:
            x, rows = near * sizes, sum(len(cone.F0) * len(cone.identity) for cone in cones)
            for cone in cones:
                cone.start_near(x, 3 * abs(cost @ x) / rows)
        outcome = _iterate(cost, cones, x, tolerance, ray)
        if near is not None and outcome.status == "stalled":
            cones = [_Cone(blocks, sizes) for blocks in constraints]
            outcome = _iterate(cost, cones, np.zeros(len(cost)), tolerance, ray)
        return outcome._replace(x=outcome.x / sizes)


def _iterate(cost: Array, cones: list[_Cone], x: Array, tolerance: float, ray: float) -> Outcome:
    """Step from `x`. Short of the `tolerance`, return the cheapest point that satisfied every LMI."""
    best: Array | None = None
    feasible, least_gap, least_size = False, np.inf, 0.0
    for _ in range(ITERATIONS):
        pull = np.zeros(len(x))
        for cone in cones:
            pull[cone.unknowns] += packed(cone.Z).ravel() @ cone.F.reshape(cone.rows.shape)
        bound = -sum(float((cone.F0 * packed(cone.Z)).sum()) for cone in cones)
        gap = sum(float((cone.S * cone.Z).sum()) for cone in cones)
        if best is None:  # as Z ⪰ 0, every solution has pull·x ≥ bound
            least_size = max(least_size, bound / (np.linalg.norm(pull) + _rounding_of_pull(cones)))
            if least_size > 1 / ray:
                return Outcome("infeasible", x, least_size)
        if feasible:
            least_gap = min(least_gap, gap)
            if not gap < DIVERGED * least_gap:
                return Outcome("stalled", x)
            if max(gap, abs(cost @ x - bound)) <= tolerance * abs(cost @ x):
                return Outcome("solved", x)
        try:
            dx, primal, dual = _direction(cones, x, cost - pull, gap, 0.2 if best is None else 0.05)
        except (np.linalg.LinAlgError, ValueError):
            break
        if not max(primal, dual) > 1e-4:
            break
        for cone in cones:
            cone.step(dx, primal, dual)
        x = x + primal * dx
        feasible = bool(np.isfinite(x).all()) and all(cone.holds(x) for cone in cones)
        if feasible and (best is None or cost @ x < cost @ best):
            best = x
    return Outcome("stalled", x, least_size) if best is None else Outcome("solved", best)


def _rounding_of_pull(cones: list[_Cone]) -> float:
    """Estimate it from the multipliers' size. No coefficient is above 1."""
    return float(np.finfo(np.float64).eps * sum(np.linalg.norm(cone.Z) for cone in cones))


def _direction(
    cones: list[_Cone], x: Array, residual: Array, gap: float, least: float
) -> tuple[Array, float, float]:
    """Return the step in x, and the primal and dual step lengths. It aims at no less than `least`·gap."""
    H = np.zeros((len(x), len(x)))
    for cone in cones:
        cone.scale(x)
        H[np.ix_(cone.unknowns, cone.unknowns)] += cone.rows.T @ cone.rows
    H[np.diag_indices(len(x))] = H.diagonal() * (1 + 1e-13) + (H.diagonal() == 0)
    factor = cho_factor(H)

    def solve(share: float) -> tuple[Array, float, float]:
        right = -residual
        for cone in cones:
            right[cone.unknowns] += packed(cone.target - cone.scaled_residual).ravel() @ cone.rows
        dx = cho_solve(factor, right)
        primal, dual = share / np.maximum(np.max([cone.direct(dx) for cone in cones], axis=0), share)
        return dx, float(primal), float(dual)

    _, primal, dual = solve(1.0)
    centring = min(1.0, sum(cone.gap_after(primal, dual) for cone in cones) / gap) ** 2
    for cone in cones:
        cone.correct(max(centring, least) * gap / sum(cone.level.size for cone in cones))
    return solve(0.9)
