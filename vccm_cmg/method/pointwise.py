"""The bounds that given gains reach at single points, by eigenvalues. These are samples, not proofs."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.system import ClosedLoop, Feedback, System
from vccm_cmg.numerics.matrices import transpose


class Pointwise(NamedTuple):
    """For each point: the least L2 bound (inf if none), and the slowest and fastest contraction rate."""

    alpha: Array
    rate: Array
    fastest_rate: Array


def relative_eigenvalues(matrix: Array, definite: Array) -> Array:
    """Return the λ with det(matrix - λ·definite) = 0, in rising order, for stacks of symmetric matrices.

    They are NaN where an entry is not finite, or `definite` is not positive definite.
    """
    matrix, definite = np.broadcast_arrays(matrix, definite)
    finite = (np.isfinite(matrix) & np.isfinite(definite)).all(axis=(-1, -2), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(finite, definite, 0.0))
    valid = values.min(axis=-1, keepdims=True) > 1e-100
    # Tᵀ·definite·T = I, so the λ are the eigenvalues of Tᵀ·matrix·T.
    T = vectors / np.sqrt(np.where(valid, values, 1.0))[..., None, :]
    result = np.linalg.eigvalsh(transpose(T) @ np.where(valid[..., None], matrix, 0.0) @ T)
    return np.where(valid, result, np.nan)


def bounds(loop: ClosedLoop, Bd: Array) -> Pointwise:
    """Solve S + (B_d B_dᵀ + ZᵀZ)/α ⪯ 0 for α, the L2 LMI's Schur complement, and S + 2λW ⪯ 0 for λ."""
    alpha = relative_eigenvalues(Bd @ Bd.T + transpose(loop.Z) @ loop.Z, -loop.S)[..., -1]
    rates = relative_eigenvalues(-loop.S / 2, loop.W)
    slowest, fastest = rates[..., 0], rates[..., -1]
    no_metric = np.isnan(slowest)
    return Pointwise(
        alpha=np.where(np.isnan(alpha) | no_metric, np.inf, alpha),
        rate=np.where(no_metric, -np.inf, slowest),
        fastest_rate=np.where(no_metric, np.inf, fastest),
    )


def loop_at(system: System, feedback: Feedback, points: Array) -> ClosedLoop:
    """Close the loop with the interpolated gains at each row of `points`."""
    return system.closed(feedback, list(points.T), feedback.schedule(points))
