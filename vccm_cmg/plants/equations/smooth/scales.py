"""The natural size of each state, of each input and of time. Dividing by them takes the units out."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.matrix_function import MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics

_REACH = 4.0  # time constants within which the other states should be able to move one by its size


class Scales(NamedTuple):
    """Sizes in the user's units.

    Attributes:
        speed: of the plant's own dynamics, or the rate that is asked for if that is more, in 1/s.
        load: the speed at which a disturbance of 1 moves the states, in their sizes a second.
        output: of the weighted output z.
    """

    states: Array
    inputs: Array
    speed: float
    load: float
    output: float


def natural_scales(dynamics: Dynamics, rate: float | None) -> Scales:
    """A state's size is half its range, or less if the other states cannot move it that far at `rate`.

    Raises:
        InputError: if the differential dynamics are not finite somewhere.
    """
    plant = dynamics.embedding.plant
    A, B = (_typical(MatrixFunction.of(rows, np.asarray), dynamics) for rows in (dynamics.A, dynamics.B))
    n, coupling = len(plant.states), A - np.diag(A.diagonal())
    states = np.ones(len(A))
    states[:n] = [(plant.ranges[name][1] - plant.ranges[name][0]) / 2 for name in plant.states]
    for _ in range(n if rate else 0):
        reach = _REACH * (coupling @ states)[:n] / (rate or 1)
        states[:n] = np.where((reach > 0) & ~dynamics.driven[:n], np.minimum(states[:n], reach), states[:n])
    balanced = (A * states / states[:, None])[:n, :n]
    own = float(np.abs(np.linalg.eigvals(balanced)).max())
    speed = max(own, rate or 1e-2 * balanced.max()) or 1.0
    hold = (B / states[:, None])[:n].max(axis=0)
    inputs = speed / np.where(hold > 0, hold, speed)
    for k in range(n, len(A)):  # a filter's state, which follows what comes before it
        states[k] = (A[k, :k] @ states[:k] + B[k] @ inputs) / speed
    Bd = (
        _typical(MatrixFunction.of(dynamics.Bd, np.asarray), dynamics)
        if plant.disturbances
        else states[:, None]
    )
    output = np.abs(np.hstack([dynamics.C * states, dynamics.D * inputs])).max()
    return Scales(states, inputs, speed, float((Bd / states[:, None]).max()), float(output))


def _typical(matrix: MatrixFunction, dynamics: Dynamics) -> Array:
    domain = Domain(matrix, dynamics.embedding.range_or_zero)
    values = matrix.at(domain.names)(points := domain.sample(256))
    require_finite(values, points, domain, dynamics.embedding)
    return np.abs(values).mean(axis=0)


def require_finite(values: Array, points: Array, domain: Domain, embedding: SymbolicEmbedding) -> None:
    """The `values`, one row a point, must come from the plant and the basis alone, not from a solver."""
    if not (finite := np.isfinite(values).reshape(len(values), -1).all(axis=1)).all():
        raise embedding.not_finite(domain.point(points[finite.argmin()]))
