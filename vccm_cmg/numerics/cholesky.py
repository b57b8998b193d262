"""Prove matrices positive definite by a Cholesky factorisation in floats, with its rounding allowed for.

This is the test of "Smooth gains", step 3, in docs/proof.md, which runs on millions of matrices.
`interval.positive_definite` is the test for a few: it is slower, but needs no compiled code.
"""

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.interval_rules import LEAST_RADIUS, ROUNDING


@kernel
def definite(middle: Array, radius: Array, weights: Array) -> Mask:
    """Tell where every symmetric matrix within `radius` of `middle` is proved positive definite.

    Two things are taken off the diagonal of `middle`, and what is left must have a Cholesky factor L:

    - The radius. By Gershgorin's theorem, a symmetric R with |R| ≤ radius is ⪰ -diag(Σ_j radius_ij·w_j/w_i).
    - The factorisation's own error. One that succeeds in floats is exact for a matrix that differs by at
      most about (n + 1)·2⁻⁵³·√(a_ii·a_jj) in each entry. The share `margin` of the diagonal covers that.

    Args:
        middle, radius: shape (matrices, n, n). Only their lower triangles are read.
        weights: w, with shape (matrices, n). Any positive ones are sound; 1/√a_ii makes units play no part.
    """
    count, n, _ = middle.shape
    margin = 4 * (n + 2) ** 2 * ROUNDING
    L = np.empty((n, n))
    proved = np.zeros(count, dtype=np.bool_)
    for k in range(count):
        for i in range(n):
            row_sum = 0.0
            for j in range(n):
                row_sum += radius[k, max(i, j), min(i, j)] * weights[k, j]
            pivot = middle[k, i, i] * (1 - margin) - row_sum / weights[k, i] * (1 + margin) - LEAST_RADIUS
            for j in range(i):
                entry = middle[k, i, j]
                for column in range(j):
                    entry -= L[i, column] * L[j, column]
                L[i, j] = entry / L[j, j]
                pivot -= L[i, j] * L[i, j]
            if not (0 < pivot < np.inf and weights[k, i] > 0):
                break
            L[i, i] = np.sqrt(pivot)
            proved[k] = i == n - 1  # once the last pivot is positive too
    return proved
