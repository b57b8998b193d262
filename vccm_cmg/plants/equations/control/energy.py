"""The Riemannian energy of a polynomial path, with its gradient and Hessian in the path's coefficients.

The path is γ(s) = start + s·(end - start) + Σ c_k·φ_k(s), where each mode φ_k is zero at both ends. With
v = dγ/ds and the metric M = W(γ)⁻¹, its energy is E = Σ weight·vᵀMv over the nodes of a quadrature rule.

Write p = Mv, and G for the matrix whose column i is ∂W/∂γ_i·p. At one node, the variations of vᵀMv/2 are

    first      pᵀδv - ½·pᵀG·δγ
    second     (δv - G·δγ)ᵀM(δv - G·δγ) - ½·δγᵀ(pᵀ ∂²W p)δγ

where δγ = Σ δc_k·φ_k and δv = Σ δc_k·dφ_k/ds. Without its last term, the second variation is never negative.

In the loops q counts the nodes, k the modes, j the basis functions, and a, b, h and i the coordinates.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.tape import Tape, play


class PathSpace(NamedTuple):
    """The dual metric W = Σ b_j·W_j, and the polynomials among which a geodesic is sought.

    Attributes:
        basis: from the varying coordinates and the fixed variables to every b_j, then the gradient of each
            in those coordinates, and then the Hessian of each.
        metric: (terms, n, n), the W_j.
        varying: W varies along only this many of the n coordinates, which come first.
        nodes: the values of s of the quadrature rule, which has these `weights`.
        shape: (nodes, modes), φ_k at each node. `slope` has dφ_k/ds.
    """

    basis: Tape
    metric: Array
    varying: int
    nodes: Array
    weights: Array
    shape: Array
    slope: Array


class TrialPath(NamedTuple):
    """A path at the nodes, one row for each. `path_energy` fills it in, and the derivatives read it."""

    points: Array  # γ
    velocity: Array  # v
    momentum: Array  # p
    inverse: Array  # M
    basis: Array  # the outputs of `PathSpace.basis`


@kernel
def cholesky_in_place(A: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Return false if A is not positive definite."""
    for i in range(len(A)):
        for j in range(i + 1):
            value = A[i, j]
            for k in range(j):
                value -= A[i, k] * A[j, k]
            if j < i:
                A[i, j] = value / A[j, j]
            elif 0 < value < np.inf:
                A[i, i] = np.sqrt(value)
            else:
                return False
    return True


@kernel
def solve_in_place(L: Array, b: Array) -> None:
    """Overwrite b with the solution of L·Lᵀ·x = b, where L is a lower triangle."""
    for i in range(len(b)):  # forward, through L
        for k in range(i):
            b[i] -= L[i, k] * b[k]
        b[i] /= L[i, i]
    for i in range(len(b) - 1, -1, -1):  # backward, through Lᵀ
        b[i] /= L[i, i]
        for k in range(i):
            b[k] -= L[i, k] * b[i]


@kernel
def path_energy(
    space: PathSpace, start: Array, end: Array, fixed: Array, coefficients: Array, path: TrialPath
) -> float:
    """Fill in `path`, and return its energy: `inf` if W is not positive definite at a node.

    Args:
        fixed: the values of the variables of W that do not move along the path.
        coefficients: (modes, n), the c_k.
    """
    points, velocity, momentum, inverse, bases = path
    tape, metric, varying, nodes, weights, shape, slope = space
    n = len(start)
    arguments = np.empty(varying + len(fixed))
    W = np.empty((n, n))
    energy = 0.0
    for q in range(len(nodes)):
        # γ and v
        for i in range(n):
            points[q, i] = start[i] + nodes[q] * (end[i] - start[i])
            velocity[q, i] = end[i] - start[i]
            for k in range(len(coefficients)):
                points[q, i] += shape[q, k] * coefficients[k, i]
                velocity[q, i] += slope[q, k] * coefficients[k, i]

        # W = Σ b_j(γ)·W_j
        for i in range(len(arguments)):
            arguments[i] = points[q, i] if i < varying else fixed[i - varying]
        basis = play(tape, arguments)
        for j in range(len(basis)):
            bases[q, j] = basis[j]
        for a in range(n):
            for b in range(n):
                W[a, b] = 0.0
                for j in range(len(metric)):
                    W[a, b] += basis[j] * metric[j, a, b]
        if not cholesky_in_place(W):
            return np.inf

        # Row a of M = W⁻¹, entry a of p = Mv, and its part of vᵀp
        for a in range(n):
            for b in range(n):
                inverse[q, a, b] = 1.0 if a == b else 0.0
            solve_in_place(W, inverse[q, a])
            momentum[q, a] = 0.0
            for b in range(n):
                momentum[q, a] += inverse[q, a, b] * velocity[q, b]
            energy += weights[q] * momentum[q, a] * velocity[q, a]
    return energy


@kernel
def energy_derivatives(
    space: PathSpace, path: TrialPath, modes: int, curvature: float
) -> tuple[Array, Array]:
    """Return the gradient and the Hessian of E/2 in the first `modes` coefficients. c_k[i] is entry k·n + i.

    Args:
        curvature: the factor on the term with ∂²W: 1 for the true Hessian, or 0 to leave that term out.
    """
    weights, shape, slope = space.weights, space.shape, space.slope
    nodes, n = path.momentum.shape
    gradient = np.zeros(modes * n)

    # The second variation is δvᵀ(M·δv - MG·δγ) + δγᵀ(Q·δγ - (MG)ᵀδv). Its sum over the nodes is done as one
    # matrix product, left @ right, whose inner index runs over the nodes twice: for δvᵀ, and then for δγᵀ.
    left = np.empty((modes, 2 * nodes))
    right = np.empty((2 * nodes, n * modes * n))
    for q in range(nodes):
        p, M = path.momentum[q], path.inverse[q]
        G, MG, Q = _variation_terms(space.metric, space.varying, path.basis[q], p, M, curvature)
        for i in range(n):
            half_pG = 0.0
            for a in range(n):
                half_pG += G[a, i] * p[a] / 2
            for k in range(modes):
                phi, dphi = shape[q, k], slope[q, k]
                gradient[k * n + i] += weights[q] * (dphi * p[i] - phi * half_pG)
                left[k, q] = weights[q] * dphi
                left[k, nodes + q] = weights[q] * phi
                for h in range(n):
                    column = (i * modes + k) * n + h  # coordinate i, paired with c_k[h]
                    right[q, column] = M[i, h] * dphi - MG[i, h] * phi
                    right[nodes + q, column] = Q[i, h] * phi - MG[h, i] * dphi
    return gradient, np.dot(left, right).reshape(modes * n, modes * n)


@kernel
def _variation_terms(
    metric: Array, varying: int, basis: Array, p: Array, M: Array, curvature: float
) -> tuple[Array, Array, Array]:
    """Return G, M·G and Q = GᵀMG - curvature/2·(pᵀ ∂²W p) at one node. Each is (n, n)."""
    terms, n = len(metric), len(p)
    first_hessian = terms + terms * varying  # `basis` has the values, the gradients and then the Hessians
    gradients = basis[terms:first_hessian].reshape(terms, varying)
    hessians = basis[first_hessian:].reshape(terms, varying, varying)
    G, MG, Q = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    for j in range(terms):
        for a in range(n):
            Wp = 0.0  # entry a of W_j·p
            for b in range(n):
                Wp += metric[j, a, b] * p[b]
            for i in range(varying):
                G[a, i] += gradients[j, i] * Wp
                for h in range(varying):
                    Q[i, h] -= curvature / 2 * hessians[j, i, h] * Wp * p[a]
    for a in range(n):
        for i in range(varying):
            for b in range(n):
                MG[a, i] += M[a, b] * G[b, i]
            for h in range(varying):
                Q[h, i] += G[a, h] * MG[a, i]
    return G, MG, Q
