"""Symmetric matrices as vectors, the form in which both LMI solvers take them.

The vector is the lower triangle, row after row, with the entries off the diagonal times √2. Then the dot
product of two vectors is the trace of the product of their matrices.
"""

import functools
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices


class _Triangle(NamedTuple):
    """The row, column and weight of each entry of the vector, and the place in it of each of the matrix's."""

    rows: Indices
    columns: Indices
    weights: Array
    place: Indices


@functools.cache
def _triangle(size: int) -> _Triangle:
    rows, columns = np.tril_indices(size)
    place = np.empty((size, size), dtype=np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return _Triangle(rows, columns, np.where(rows == columns, 1, np.sqrt(2)), place)


def packed(matrices: Array) -> Array:
    """Return the vector of each symmetric matrix in a stack."""
    triangle = _triangle(matrices.shape[-1])
    return matrices[..., triangle.rows, triangle.columns] * triangle.weights


def unpacked(vectors: Array) -> Array:
    """Return the symmetric matrix of each vector in a stack."""
    size = int(np.sqrt(2 * vectors.shape[-1]))  # the length is size·(size + 1)/2
    triangle = _triangle(size)
    return (vectors / triangle.weights)[..., triangle.place]


def congruence(G: Array) -> Array:
    """Return, for each G in a stack, the matrix that maps `packed(X)` to `packed(Gᵀ·X·G)`."""
    rows, columns, weights, _ = _triangle(G.shape[-1])
    # Entry (i, j) of GᵀXG is Σ G_ki·X_kl·G_lj, in which each X_kl off the diagonal comes twice.
    transposed = G.swapaxes(1, 2)
    G_i, G_j = transposed[:, rows], transposed[:, columns]
    matrix = G_i[..., rows] * G_j[..., columns] + G_i[..., columns] * G_j[..., rows]
    matrix *= np.outer(weights, weights) / 2
    return matrix
