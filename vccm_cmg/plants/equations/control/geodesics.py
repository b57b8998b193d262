"""Geodesics of a dual metric W(χ, x), by a pseudo-spectral method with a warm start."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.expression import Expression, jacobian
from vccm_cmg.numerics.tape import Tape
from vccm_cmg.plants.equations.control.newton import Spectral, TrialPath, minimise

DEGREE = 16
ITERATIONS = 20
UNEVEN = 0.01  # a geodesic has constant speed; a path whose squared speed strays further is too coarse


class Geodesic(NamedTuple):
    """A path γ(s) at the Gauss nodes `s` in (0, 1); `weights @ g` integrates a function g along it.

    Attributes:
        velocity: dγ/ds.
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


@functools.lru_cache(maxsize=8)  # most paths are read at the same places
def _shapes(modes: int, places: bytes) -> tuple[Array, Array]:
    """Return each φ_k and its slope, at s = (root + 1)/2 for the roots in `places`.

    The slopes are Legendre polynomials, so φ_k is zero at both ends and a flat metric's Hessian is diagonal.
    """
    k = np.arange(1, modes + 1)
    P = np.asarray(legendre.legvander(np.frombuffer(places), modes + 1), dtype=np.float64)
    shape: Array = np.divide(P[:, k + 1] - P[:, k - 1], 4 * k + 2)
    return shape, P[:, k]


class Geodesics:
    """Solves for one geodesic after another, each starting from the last one's shape.

    Args:
        basis: the functions of W = Σ basis[j]·metric[j].
        along: the names of the first coordinates of χ. W is constant along any further ones.
        held: the names of the variables that stay fixed along a path.
    """

    def __init__(
        self,
        basis: Sequence[Expression],
        metric: Array,
        along: Sequence[str],
        held: Sequence[str] = (),
        degree: int = DEGREE,
        iterations: int = ITERATIONS,
    ) -> None:
        gradients = jacobian(basis, along)
        tape = Tape.record([*basis, *gradients, *jacobian(gradients, along)], [*along, *held])
        self.bends = any(function.variables.intersection(along) for function in basis)
        roots, weights = legendre.leggauss(degree + 4)
        self._modes = degree - 1 if self.bends else 0
        shape, slope = _shapes(self._modes, roots.tobytes())
        arrays = [np.ascontiguousarray(a, np.float64) for a in ((roots + 1) / 2, weights / 2, shape, slope)]
        self._model = Spectral(tape, np.ascontiguousarray(metric), len(along), *arrays)
        self._iterations = iterations
        self._coefficients = np.zeros((self._modes, metric.shape[-1]))

    def at(self, start: Array, end: Array, s: Array) -> tuple[Array, Array]:
        """Return γ(s) and dγ/ds on the path that was found last, which had these ends."""
        if not self.bends:
            return start + s[:, None] * (end - start), np.full((len(s), len(start)), end - start)
        shape, slope = _shapes(self._modes, (2 * s - 1).tobytes())
        points: Array = np.add(start + np.outer(s, end - start), shape @ self._coefficients)
        velocity: Array = np.add(end - start, slope @ self._coefficients)
        return points, velocity

    def reset(self) -> None:
        """Forget the warm start."""
        self._coefficients.fill(0.0)

    def between(self, start: Array, end: Array, held: Array) -> Geodesic:
        model, n = self._model, len(start)
        count = len(model.nodes)
        points, velocity, momentum = np.empty((3, count, n))
        trial = TrialPath(
            points, velocity, momentum, np.empty((count, n, n)), np.empty((count, len(model.basis.outputs)))
        )
        energy, used, converged = minimise(
            model, start, end, held, self._coefficients, trial, self._iterations
        )
        if energy == np.inf:
            points[:], velocity[:] = start + np.outer(model.nodes, end - start), end - start
        elif converged:
            converged = np.abs((momentum * velocity).sum(axis=1) - energy).max() <= UNEVEN * energy + 1e-200
        return Geodesic(model.nodes, model.weights, points, velocity, energy, used, bool(converged))
