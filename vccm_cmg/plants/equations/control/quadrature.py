"""The integral of K·dγ along a path, cut where the path crosses the gain table's knots.

Where W is constant along it and the gains are a table, the path is straight and K is a polynomial on each
piece, so Gauss's rule is exact. Elsewhere the path is first cut round each steep term of K, which could hide
between the nodes of any rule. Then two rules are compared, and a piece on which they differ is halved.

Where K holds the input, the integral is the linear differential equation dμ/ds = K(γ, x, μ)·dγ/ds, and each
rule becomes the collocation method at its nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.gauss import gauss_rule
from vccm_cmg.plants.equations.control.geodesics import Geodesics
from vccm_cmg.plants.equations.formulas.steepness import HALVINGS, PIECES, SteepTerms
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

TOLERANCE = 1e-7  # on each piece, as a share of the integral of |K|·|dγ| along the whole path
NODE_COUNTS = (3, 5)  # the two rules' numbers of nodes
SMOOTH_PIECES = 4  # of the even pieces, a path under smooth gains takes only this many
_EVEN = np.linspace(0, 1, 17)  # cuts of every path, at which the input's range is checked too
_FINE = np.linspace(0, 1, 257)  # the chords on which a curved path's crossings are found


class Integral(NamedTuple):
    """What was met along a path.

    Attributes:
        steps: the integral over each piece, in order.
        points: all of the path's points at which K was read.
        energy: the path's energy by the same rule; None where the path is straight.
        resolved: false if the error's estimate stayed above the tolerance, or a term was too steep to follow.
    """

    steps: Array
    points: Array
    energy: float | None
    resolved: bool


class Quadrature:
    """Integrates along the path that `geodesics` found last."""

    def __init__(self, gains: PlantGainSet, geodesics: Geodesics) -> None:
        self._law, self._geodesics, self._inputs = gains.law, geodesics, len(gains.plant.inputs)
        self._knots = self._law.knots
        self._even = np.linspace(0, 1, SMOOTH_PIECES + 1) if gains.smooth else _EVEN
        counts = (len(self._knots) // 2 + 1,) if self._law.polynomial else NODE_COUNTS
        nodes, weights, stages = zip(*map(gauss_rule, counts), strict=True)
        self._nodes, self._stages = np.concatenate(nodes), block_diag(*stages)
        self._weights = block_diag(*weights)  # one row a rule, the best last
        plant = gains.plant
        self._steep = SteepTerms(self._law.functions, plant.virtual_states, plant.states + plant.inputs)

    def __call__(self, start: Array, end: Array, x: Array, first: Array) -> Integral:
        """Integrate from `start`, where the input is `first`."""
        cuts = self._cuts(start, end)
        if self._law.polynomial:
            low, width = cuts[:-1], np.diff(cuts)
            points = start + np.outer(low[:, None] + np.outer(width, self._nodes), end - start)
            slopes = (self._law.gain(points, x) @ (end - start)).reshape(len(low), len(self._nodes), -1)
            return Integral(width[:, None] * (self._weights[0] @ slopes), points, None, True)
        cuts, tame = self._steep.cut(
            lambda s: self._law.clamped(self._geodesics.at(start, end, s)[0]),
            cuts,
            fixed=np.concatenate([self._law.clamped(x), first]),
        )
        low, width = cuts[:-1], np.diff(cuts)
        done, allowed = [], None
        for halving in range(HALVINGS + 1):
            points, values, sizes = self._pieces(start, end, x, low, width)
            allowed = TOLERANCE * sizes.sum(axis=0) + 1e-200 if allowed is None else allowed
            allowed[self._inputs : -1] = np.inf  # the slopes in μ come from the same smooth functions
            rough = (np.abs(values[:, 1] - values[:, 0]) > allowed).any(axis=1)
            halve = rough & (halving < HALVINGS and rough.sum() <= PIECES)
            done.append((low[~halve], values[~halve, 1], points))
            if not halve.any():
                break
            half = width[halve] / 2
            low, width = np.concatenate([low[halve], low[halve] + half]), np.tile(half, 2)
        low, values, points = map(np.concatenate, zip(*done, strict=True))
        parts = values[low.argsort(), :-1].reshape(len(low), -1, self._inputs)
        for part in parts if self._law.uses_inputs else ():
            part[0] += first @ part[1:]
            first = first + part[0]
        return Integral(parts[:, 0], points, float(values[:, -1].sum()), tame and not rough.any())

    def _pieces(self, start: Array, end: Array, x: Array, low: Array, width: Array) -> tuple[Array, ...]:
        """Return the nodes, and for each piece (∫K·dγ, energy) by both rules and the size of its terms."""
        s = (low[:, None] + np.outer(width, self._nodes)).ravel()
        points, velocity = self._geodesics.at(start, end, s)
        K, W = self._law.gain_and_metric(points, x)
        column = velocity[..., None]
        terms = np.concatenate([K, np.linalg.solve(W, column).swapaxes(1, 2)], axis=1)
        slopes, sizes = (
            part.reshape(len(low), len(self._nodes), -1)
            for part in (terms @ column, np.abs(terms) @ np.abs(column))
        )
        if self._law.uses_inputs:
            slopes[..., :-1] = self._collocated(slopes[..., :-1], width)
        values, sizes = (width[:, None, None] * (self._weights @ part) for part in (slopes, sizes))
        return points, values, sizes[:, 1]

    def _collocated(self, slopes: Array, width: Array) -> Array:
        """Turn dμ/ds at the nodes from an affine function of μ there into one of μ at the piece's start."""
        pieces, nodes, m = len(width), len(self._nodes), self._inputs
        parts = slopes.reshape(pieces, nodes, 1 + m, m).swapaxes(2, 3)
        coupling = np.einsum("p,ij,piab->piajb", width, self._stages, parts[..., 1:])
        system = np.eye(nodes * m) - coupling.reshape(pieces, nodes * m, -1)
        solved = np.linalg.solve(system, parts.reshape(pieces, nodes * m, -1))
        return np.asarray(solved, dtype=np.float64).reshape(parts.shape).swapaxes(2, 3).reshape(slopes.shape)

    def _cuts(self, start: Array, end: Array) -> Array:
        """Return the rising s at which to cut. The outer knots count too, as K is clamped beyond them."""
        s, path = _EVEN[[0, -1]], np.array([start, end])
        if self._geodesics.bends:
            s, path = _FINE, self._geodesics.at(start, end, _FINE)[0]
        cuts = [self._even]
        least, most = path.min(axis=0).tolist(), path.max(axis=0).tolist()
        for column, knots in self._knots:
            if len(knots) == 2 and knots[0] < least[column] and most[column] < knots[1]:
                continue
            offset = path[:, column, None] - knots
            chord, knot = np.nonzero((offset[:-1] < 0) != (offset[1:] < 0))
            before, after = offset[chord, knot], offset[chord + 1, knot]
            cuts.append(s[chord] + before / (before - after) * (s[chord + 1] - s[chord]))
        return np.unique(np.concatenate(cuts)) if cuts[1:] else self._even
