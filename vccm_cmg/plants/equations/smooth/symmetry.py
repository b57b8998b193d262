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
    """The mirrors of the disturbance and of the rows that no input acts on; none unless they are `wanted`.

    Attributes:
        signs: one row for each mirror, with -1 for each state that it flips. The first row flips none.
    """

    def __init__(self, dynamics: Dynamics, wanted: bool) -> None:
        self._plant = dynamics.embedding.plant
        self._names = dynamics.embedding.states
        self._points = self._plant.sample(self._names, _SAMPLES, seed=0)
        self.signs = self._find(dynamics) if wanted else np.ones((1, len(dynamics.A)))

    def _find(self, dynamics: Dynamics) -> Array:
        """Start from every way to flip states whose range is symmetric, and keep those that fit each sample.

        A flip M fits if F(Mχ, Mx) = M·F(χ, x) in the undriven rows, and each column of B_d does so up to its
        sign.
        """
        plant = self._plant
        choices = [(1, -1) if sum(plant.ranges[name]) == 0 else (1,) for name in plant.states]
        signs = np.array(list(itertools.product(*choices)), dtype=np.float64)
        undriven = np.flatnonzero(~dynamics.driven)
        drift_tape = Tape.record([plant.F[row] for row in undriven], self._names)
        load_tape = Tape.record(plant.Bd, self._names)
        for point in self._points:
            images = self._for_chi_and_x(signs) * point  # the first is the point itself
            F = play_rows(drift_tape, images) * signs[:, undriven]
            Bd = play_rows(load_tape, images).reshape(*signs.shape, plant.disturbances) * signs[:, :, None]
            drift_fits = _same(F, F[0]).all(axis=1)
            column_fits = _same(Bd, Bd[0]).all(axis=1) | _same(-Bd, Bd[0]).all(axis=1)
            flips_nothing = (signs > 0).all(axis=1)  # which stays, even where F is not finite
            signs = signs[(drift_fits & np.all(column_fits, axis=1)) | flips_nothing]
        return signs

    def _for_chi_and_x(self, signs: Array) -> Array:
        """Return the signs of the plant's states twice over, as a mirror flips χ and x alike."""
        return np.tile(signs[..., : len(self._plant.states)], 2)

    def allowed(self, functions: Sequence[ex.Expression]) -> Mask:
        """Return, for each function, the entries of a symmetric matrix that it may enter.

        A mirror multiplies entry (i, j) by signs_i·signs_j, so a function there must change its sign alike.
        """
        size = self.signs.shape[1]
        allowed = np.ones((len(functions), size, size), dtype=bool)
        tape = Tape.record(functions, self._names)
        values = play_rows(tape, self._points)
        for signs in self.signs[1:]:
            mirrored = play_rows(tape, self._points * self._for_chi_and_x(signs))
            parity = np.sign((mirrored * values).sum(axis=0))  # 1 for an even function, -1 for an odd one
            allowed &= parity[:, None, None] == np.outer(signs, signs)
        return allowed

    def halve(self, domain: Domain) -> None:
        """Cut a domain down to the part whose mirror images fill it.

        Once a variable is kept positive, only the mirrors that do not flip it can halve the domain again.
        """
        mirrors = self._for_chi_and_x(self.signs)
        for k, name in enumerate(domain.names):
            if domain.curved[k] and name in self._names:
                flips_it = mirrors[:, self._names.index(name)] < 0
                if flips_it.any():
                    domain.low[k] = 0.0
                    mirrors = mirrors[~flips_it]


def _same(a: Array, b: Array) -> Mask:
    return np.abs(a - b) <= 1e-12 * np.abs(b)
