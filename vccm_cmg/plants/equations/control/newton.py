"""The compiled core of the geodesic solve: Newton's method on the energy of a polynomial path.

The path is γ(s) = start + s·(end - start) + Σ c_k·φ_k(s), and its energy is Σ weight·vᵀW(γ)⁻¹v over
quadrature nodes, with v = dγ/ds. Write p = W⁻¹v, and G for the matrix whose column i is ∂W/∂γ_i·p. Half
the second variation at a node is then (δv - G δγ)ᵀW⁻¹(δv - G δγ) - ½·δγᵀ(pᵀ ∂²W p)δγ. The first term
alone is never negative, and stands in wherever the whole is not positive definite.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.tape import Tape, play

TOLERANCE = 1e-8  # on the energy's relative gain in a step; the path's error after it is of that size
HALVINGS = 12
COARSE = 6  # far from the minimum, only this many modes move, which is much cheaper


class Spectral(NamedTuple):
    """A metric W = Σ basis[j]·W_j that varies along its first `bent` coordinates, and the discretisation."""

    basis: Tape  # from (those coordinates, x) to the basis, then its gradients, then its Hessians
    metric: Array
    bent: int
    nodes: Array
    weights: Array
    shape: Array  # φ_k at each node
    slope: Array


class TrialPath(NamedTuple):
    """A path at the quadrature nodes."""

    points: Array
    velocity: Array
    momentum: Array  # p
    inverse: Array  # W⁻¹
    basis: Array


@kernel
def _factor(A: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor; false if it is not positive definite."""
    for i in range(len(A)):
        for j in range(i + 1):
            value = A[i, j]
            for k in range(j):
                value -= A[i, k] * A[j, k]
            if i == j and not 0 < value < np.inf:
                return False
            A[i, j] = np.sqrt(value) if i == j else value / A[j, j]
    return True


@kernel
def _solve(L: Array, b: Array) -> None:
    for i in range(len(b)):
        for k in range(i):
            b[i] -= L[i, k] * b[k]
        b[i] /= L[i, i]
    for i in range(len(b) - 1, -1, -1):
        b[i] /= L[i, i]
        for k in range(i):
            b[k] -= L[i, k] * b[i]


@kernel
def energy(model: Spectral, start: Array, end: Array, x: Array, c: Array, trial: TrialPath) -> float:
    """Fill `trial` for the coefficients `c`, and return the energy: `inf` if W fails to be a metric."""
    points, velocity, momentum, inverse, bases = trial
    tape, metric, bent, nodes, weights, shape, slope = model
    n, total = len(start), 0.0
    arguments, W = np.empty(bent + len(x)), np.empty((n, n))
    for q in range(len(nodes)):
        for i in range(n):
            points[q, i], velocity[q, i] = start[i] + nodes[q] * (end[i] - start[i]), end[i] - start[i]
            for k in range(len(c)):
                points[q, i] += shape[q, k] * c[k, i]
                velocity[q, i] += slope[q, k] * c[k, i]
        for i in range(len(arguments)):
            arguments[i] = points[q, i] if i < bent else x[i - bent]
        basis = play(tape, arguments)
        for j in range(len(basis)):
            bases[q, j] = basis[j]
        for i in range(n):
            for k in range(n):
                W[i, k], inverse[q, i, k] = 0.0, 1.0 if i == k else 0.0
                for j in range(len(metric)):
                    W[i, k] += basis[j] * metric[j, i, k]
        if not _factor(W):
            return np.inf
        for i in range(n):
            _solve(W, inverse[q, i])
            momentum[q, i] = 0.0
            for k in range(n):
                momentum[q, i] += inverse[q, i, k] * velocity[q, k]
            total += weights[q] * momentum[q, i] * velocity[q, i]
    return total


@kernel
def _derivatives(model: Spectral, trial: TrialPath, modes: int, curvature: float) -> tuple[Array, Array]:
    """Return half the gradient and Hessian in the first `modes`, the last term times `curvature`."""
    _, metric, bent, _, weights, shape, slope = model
    _, _, momentum, inverse, bases = trial
    terms, n = len(metric), momentum.shape[1]
    gradient, count = np.zeros(modes * n), len(weights)
    left, right = np.empty((modes, 2 * count)), np.empty((2 * count, n * modes * n))  # the Hessian's factors
    work = np.empty((3, n, n))
    G, MG, Q = work[0], work[1], work[2]
    for q in range(len(weights)):
        p, M, basis = momentum[q], inverse[q], bases[q]
        work.fill(0.0)
        for j in range(terms):
            for a in range(n):
                pushed = 0.0
                for b in range(n):
                    pushed += metric[j, a, b] * p[b]
                for i in range(bent):
                    G[a, i] += basis[terms + j * bent + i] * pushed
                    for h in range(bent):
                        second = basis[terms * (1 + bent) + (j * bent + i) * bent + h]
                        Q[i, h] -= curvature / 2 * second * pushed * p[a]
        for a in range(n):
            for i in range(bent):
                for b in range(n):
                    MG[a, i] += M[a, b] * G[b, i]
                for h in range(bent):
                    Q[h, i] += G[a, h] * MG[a, i]
        for i in range(n):
            pull = 0.0
            for a in range(n):
                pull += G[a, i] * p[a] / 2
            for k in range(modes):
                gradient[k * n + i] += weights[q] * (slope[q, k] * p[i] - shape[q, k] * pull)
                first, second = slope[q, k], shape[q, k]
                left[k, q], left[k, count + q] = weights[q] * first, weights[q] * second
                for h in range(n):
                    right[q, (i * modes + k) * n + h] = M[i, h] * first - MG[i, h] * second
                    right[count + q, (i * modes + k) * n + h] = Q[i, h] * second - MG[h, i] * first
    return gradient, np.dot(left, right).reshape(modes * n, modes * n)


@kernel
def minimise(
    model: Spectral, start: Array, end: Array, x: Array, c: Array, trial: TrialPath, iterations: int
) -> tuple[float, int, bool]:
    """Improve `c` in place, from itself or the straight line, whichever has less energy.

    Return the energy, the iterations used and whether they converged; `trial` holds that path.
    """
    moved = np.zeros(c.shape)
    best = straight = energy(model, start, end, x, moved, trial)
    if c.any():
        best = energy(model, start, end, x, c, trial)
        if not best < straight:
            c.fill(0.0)
            best = energy(model, start, end, x, c, trial)
    if best == np.inf or best < 1e-200 or len(c) == 0:
        return best, 0, best < np.inf
    decrement = np.inf if best == straight else 0.0
    for iteration in range(1, iterations + 1):
        modes = min(len(c), COARSE) if decrement > 1e-2 * best else len(c)
        gradient, hessian = _derivatives(model, trial, modes, 1.0)
        is_minimum = _factor(hessian)
        if not is_minimum:
            gradient, hessian = _derivatives(model, trial, modes, 0.0)
            if not _factor(hessian):
                return best, iteration, False
        step, decrement = gradient.copy(), 0.0
        _solve(hessian, step)
        for k in range(len(step)):
            decrement += gradient[k] * step[k]
        stationary, length, tried = decrement <= TOLERANCE * best and modes == len(c), 1.0, np.inf
        for _ in range(HALVINGS):
            for k in range(c.size):
                moved.flat[k] = c.flat[k] - (length * step[k] if k < len(step) else 0.0)
            tried = energy(model, start, end, x, moved, trial)
            if tried <= best * (1 + 1e-13) - 1e-4 * length * decrement:
                break
            length, tried = length / 2, np.inf
        if tried == np.inf:
            energy(model, start, end, x, c, trial)
            return best, iteration, stationary and is_minimum
        best = tried
        for k in range(len(step)):
            c.flat[k] = moved.flat[k]
        if stationary:
            return best, iteration, is_minimum
    return best, iterations, False
