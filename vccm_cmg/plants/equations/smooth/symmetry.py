"""Mirror symmetries of a plant: sets of states whose signs can be flipped together.

The mean of a solution and its mirror image is a solution, as the LMIs are convex. So nothing is lost by
asking for a symmetric one, which has half the unknowns and needs half the points, for each mirror. They are
found at samples, and only the synthesis uses them: the proof covers the whole region.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.numerics.tape import Tape, play_rows
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics

_SAMPLES = 64


class Mirrors:
    """Those of the disturbance and of the rows that no input acts on; none unless they are `wanted`."""

    def __init__(self, dynamics: Dynamics, wanted: bool) -> None:
        plant, self._names = dynamics.embedding.plant, dynamics.embedding.states
        self._points, n = plant.sample(self._names, _SAMPLES, seed=0), len(plant.states)
        self.signs = np.ones((1, len(dynamics.A)))
        if not wanted:
            return
        choices = [(1, -1) if sum(plant.ranges[name]) == 0 else (1,) for name in plant.states]
        signs, kept = (
            np.array(list(itertools.product(*choices)), dtype=np.float64),
            np.flatnonzero(~dynamics.driven),
        )
        drift = Tape.record([plant.F[k] for k in kept], self._names)
        loads = Tape.record(plant.Bd, self._names)
        for point in self._points:
            mirrored = np.tile(signs, 2) * point  # the first is the point itself
            F, Bd = play_rows(drift, mirrored) * signs[:, kept], play_rows(loads, mirrored)
            columns = Bd.reshape(len(signs), n, plant.disturbances) * signs[:, :, None]
            alike = np.any([_same(sign * columns, columns[0]).all(axis=1) for sign in (1, -1)], axis=0)
            signs = signs[_same(F, F[0]).all(axis=1) & np.all(alike, axis=1) | (signs > 0).all(axis=1)]
        self.signs = signs

    def allowed(self, functions: Sequence[ex.Expression]) -> Mask:
        """Return, for each function, the entries of a symmetric matrix that it may enter."""
        tape, allowed = Tape.record(functions, self._names), np.ones((len(functions), 1, 1), dtype=bool)
        for signs in self.signs:
            flips = np.tile(signs[: len(self._names) // 2], 2)
            parity = np.sign(
                (play_rows(tape, self._points * flips) * play_rows(tape, self._points)).sum(axis=0)
            )
            allowed = allowed & ((parity[:, None, None] == np.outer(signs, signs)) | (signs > 0).all())
        return allowed

    def halve(self, domain: Domain) -> None:
        """Cut a domain down to the part whose mirror images fill it."""
        flips = np.tile(self.signs[:, : len(self._names) // 2], 2) < 0
        for k, name in enumerate(domain.names):
            if (
                domain.curved[k]
                and name in self._names
                and (flipped := flips[:, self._names.index(name)]).any()
            ):
                domain.low[k], flips = 0.0, flips[~flipped]


def _same(a: Array, b: Array) -> Mask:
    return np.abs(a - b) <= 1e-12 * np.abs(b)
