"""The natural size of each state, of each input and of time. Dividing by them takes the units out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.expression import Expression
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

    @property
    def negligible_rate(self) -> float:
        """A contraction rate that is next to none for this plant, in 1/s."""
        return 1e-3 * self.speed


def natural_scales(dynamics: Dynamics, rate: float | None) -> Scales:
    """Return the sizes that the plant's region and its typical |A| and |B| suggest, for a design at `rate`.

    Raises:
        InputError: if the differential dynamics are not finite somewhere.
    """
    plant = dynamics.embedding.plant
    n = len(plant.states)
    A, B = _typical(dynamics.A, dynamics), _typical(dynamics.B, dynamics)
    states = _state_sizes(dynamics, A, rate)

    scaled_A = A[:n, :n] * states[:n] / states[:n, None]
    fastest_pole = float(np.abs(np.linalg.eigvals(scaled_A)).max())
    least_speed = rate if rate else 1e-2 * scaled_A.max()  # a chain of integrators has no pole to go by
    speed = max(fastest_pole, least_speed) or 1.0

    # An input's size is that which moves some state by its own size in the time 1/speed.
    input_effect = (B[:n] / states[:n, None]).max(axis=0)
    inputs = speed / np.where(input_effect > 0, input_effect, speed)

    for k in range(n, len(A)):  # a filter's state, which follows what comes before it
        states[k] = (A[k, :k] @ states[:k] + B[k] @ inputs) / speed

    Bd = _typical(dynamics.Bd, dynamics) if plant.disturbances else states[:, None]
    load = (Bd / states[:, None]).max()
    output = np.abs(np.hstack([dynamics.C * states, dynamics.D * inputs])).max()
    return Scales(states, inputs, speed, float(load), float(output))


def _state_sizes(dynamics: Dynamics, A: Array, rate: float | None) -> Array:
    """Return the size of each of the plant's states, and 1 for each of the filters'. `A` is the typical |A|.

    A state's size is half its range. One that no input drives gets less if the other states cannot move it
    that far at `rate`.
    """
    plant = dynamics.embedding.plant
    n = len(plant.states)
    sizes = np.ones(len(A))
    sizes[:n] = [(high - low) / 2 for low, high in (plant.ranges[name] for name in plant.states)]
    if rate:
        coupling = A - np.diag(A.diagonal())
        for _ in range(n):  # a smaller size is handed down a chain of at most n states
            reach = _REACH * (coupling @ sizes)[:n] / rate
            moved_by_states = (reach > 0) & ~dynamics.driven[:n]
            sizes[:n] = np.where(moved_by_states, np.minimum(sizes[:n], reach), sizes[:n])
    return sizes


def _typical(rows: Sequence[Sequence[Expression]], dynamics: Dynamics) -> Array:
    """Return the mean magnitude of each entry of a matrix over the region."""
    matrix = MatrixFunction.of(rows, np.asarray)
    domain = Domain(matrix, dynamics.embedding.range_or_zero)
    points = domain.sample(256)
    values = matrix.at(domain.names)(points)
    require_finite(values, points, domain, dynamics.embedding)
    return np.abs(values).mean(axis=0)


def require_finite(values: Array, points: Array, domain: Domain, embedding: SymbolicEmbedding) -> None:
    """Raise `InputError`, which names the point, unless all `values` are finite. They have one row a point.

    The error blames the plant or the basis, so the values must not come from a solver.
    """
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        raise embedding.not_finite(domain.point(points[finite.argmin()]))
