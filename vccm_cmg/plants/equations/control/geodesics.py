"""Geodesics of a dual metric W(χ, x), by a pseudo-spectral method with a warm start.

A geodesic is the path of least energy between two points. It is sought among the polynomials of one degree
with those ends: the straight line, plus a sum of modes φ_k(s) that are zero at s = 0 and s = 1.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.expression import Expression, jacobian
from vccm_cmg.numerics.tape import Tape
from vccm_cmg.plants.equations.control.energy import PathSpace, TrialPath
from vccm_cmg.plants.equations.control.newton import NO_ENERGY, minimise

DEGREE = 16
ITERATIONS = 20
_UNEVEN = 0.01  # the share by which two measures of a path's energy may differ


class Geodesic(NamedTuple):
    """A path γ(s) at the Gauss nodes `s` in (0, 1); `weights @ g` integrates a function g along it.

    Attributes:
        points: γ, one row a node. `velocity` has dγ/ds.
        energy: ∫ velocityᵀ W⁻¹ velocity ds; `inf` if W is not positive definite along the path.
        converged: true for a resolved local minimum of the energy. Otherwise this is the best path met,
            which has no more energy than the straight line.
    """

    s: Array
    weights: Array
    points: Array
    velocity: Array
    energy: float
    iterations: int
    converged: bool


def allowed_difference(energy: float) -> float:
    """Return how far another measure of a path's energy may be from it, if the path is well resolved."""
    return _UNEVEN * energy + NO_ENERGY


@functools.lru_cache(maxsize=8)  # most paths are read at the same places
def _modes_at(count: int, places: bytes) -> tuple[Array, Array]:
    """Return φ_k and dφ_k/ds for k = 1 to `count`, each as (places, count).

    dφ_k/ds is the Legendre polynomial P_k(2s - 1). So φ_k is zero at both ends, and the energy under a
    constant metric couples no two modes.

    Args:
        places: an array of values of 2s - 1, as bytes so that it can be the cache's key.
    """
    k = np.arange(1, count + 1)
    P = np.asarray(legendre.legvander(np.frombuffer(places), count + 1), dtype=np.float64)
    shape: Array = np.divide(P[:, k + 1] - P[:, k - 1], 4 * k + 2)  # the integral of P_k from s = 0
    return shape, P[:, k]


class Geodesics:
    """Solves for one geodesic after another, each starting from the last one's shape.

    Args:
        basis: the functions of W = Σ basis[j]·metric[j].
        along: the names of the first coordinates of χ. W is constant along any further ones.
        fixed: the names of the variables that stay fixed along a path.
        degree: of the polynomial that stands for a path.
        iterations: the most Newton steps for one path.

    Attributes:
        bends: whether W varies along χ. If not, every geodesic is straight.
    """

    def __init__(
        self,
        basis: Sequence[Expression],
        metric: Array,
        along: Sequence[str],
        fixed: Sequence[str] = (),
        degree: int = DEGREE,
        iterations: int = ITERATIONS,
    ) -> None:
        self.bends = any(function.variables.intersection(along) for function in basis)
        self._modes = degree - 1 if self.bends else 0
        self._iterations = iterations
        self._coefficients = np.zeros((self._modes, metric.shape[-1]))

        gradients = jacobian(basis, along)
        hessians = jacobian(gradients, along)
        roots, weights = legendre.leggauss(degree + 4)  # on (-1, 1)
        shape, slope = _modes_at(self._modes, roots.tobytes())
        self._space = PathSpace(
            basis=Tape.record([*basis, *gradients, *hessians], [*along, *fixed]),
            metric=np.ascontiguousarray(metric),
            varying=len(along),
            nodes=(roots + 1) / 2,
            weights=weights / 2,
            shape=np.ascontiguousarray(shape),
            slope=np.ascontiguousarray(slope),
        )

    def between(self, start: Array, end: Array, fixed: Array) -> Geodesic:
        """Find the geodesic from `start` to `end`, with the `fixed` variables at these values."""
        space = self._space
        count, n = len(space.nodes), len(start)
        points, velocity, momentum = np.empty((3, count, n))
        inverse = np.empty((count, n, n))
        path = TrialPath(points, velocity, momentum, inverse, np.empty((count, len(space.basis.outputs))))
        energy, iterations, converged = minimise(
            space, start, end, fixed, self._coefficients, path, self._iterations
        )
        if energy == np.inf:  # the path was left unfinished, so give the straight line
            points[:] = start + np.outer(space.nodes, end - start)
            velocity[:] = end - start
        elif converged:
            # A geodesic has constant speed, whose square is its energy. If not, the degree is too low.
            squared_speeds = (momentum * velocity).sum(axis=1)
            converged = np.abs(squared_speeds - energy).max() <= allowed_difference(energy)
        return Geodesic(space.nodes, space.weights, points, velocity, energy, iterations, bool(converged))

    def at(self, start: Array, end: Array, s: Array) -> tuple[Array, Array]:
        """Return γ and dγ/ds, one row for each s, on the path that was found last, which had these ends."""
        if not self.bends:
            return start + s[:, None] * (end - start), np.full((len(s), len(start)), end - start)
        shape, slope = _modes_at(self._modes, (2 * s - 1).tobytes())
        points: Array = np.add(start + np.outer(s, end - start), shape @ self._coefficients)
        velocity: Array = np.add(end - start, slope @ self._coefficients)
        return points, velocity

    def reset(self) -> None:
        """Forget the warm start."""
        self._coefficients.fill(0.0)
