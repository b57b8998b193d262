"""The integral of K·dγ along a path, cut where the path crosses the gain table's knots.

Where W is constant along it and the gains are a table, the path is straight and K is a polynomial on each
piece, so Gauss's rule is exact. Elsewhere the path is first cut round each steep term of K, which could hide
between the nodes of any rule. Then two rules are compared, and a piece on which they differ is halved.

Where K depends on the input, the integral is the linear differential equation dμ/ds = K(γ, x, μ)·dγ/ds, and
each rule becomes the collocation method at its nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.gauss import gauss_rule
from vccm_cmg.plants.equations.control.geodesics import Geodesics
from vccm_cmg.plants.equations.formulas.steepness import HALVINGS, PIECES, SteepTerms, halves
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

TOLERANCE = 1e-7  # on each piece, as a share of the integral of |K|·|dγ| along the whole path
NODE_COUNTS = (3, 5)  # of the two rules that are compared
_COARSE, _FINE = range(2)  # their places
# Every path starts as equal pieces, at whose ends the input's range is checked too.
SMOOTH_PIECES = 4
_TABLE_PIECES = 16

_CHORD_ENDS = np.linspace(0, 1, 257)  # a curved path's crossings of knots are found on these chords
_LINE_ENDS = np.array([0.0, 1.0])

# The gain and the energy are integrated together, as the columns of one array. The gain's part has m columns
# for K·dγ. If K = K_0 + Σ μ_i·K_i, it has m for K_0·dγ and then m for each K_i·dγ.
_GAIN = slice(None, -1)
_ENERGY = -1


class Integral(NamedTuple):
    """The integral of K·dγ along a path, and what was met on the way.

    Attributes:
        steps: (pieces, inputs), the integral over each piece, in order.
        points: all of the path's points at which K was read.
        energy: the path's energy by the same rule; None where the path is straight.
        resolved: false if the error's estimate stayed above the tolerance, or a term was too steep to follow.
    """

    steps: Array
    points: Array
    energy: float | None
    resolved: bool


class _PathEnds(NamedTuple):
    """What is fixed while one path is integrated: its two ends, and the real state."""

    start: Array
    end: Array
    x: Array


class Quadrature:
    """Integrates along the path that `geodesics` found last.

    A piece of the path is given by its start and its width in s, which runs from 0 to 1.
    """

    def __init__(self, gains: PlantGainSet, geodesics: Geodesics) -> None:
        plant = gains.plant
        self._law = gains.law
        self._geodesics = geodesics
        self._inputs = len(plant.inputs)
        self._even_cuts = np.linspace(0, 1, (SMOOTH_PIECES if gains.smooth else _TABLE_PIECES) + 1)
        self._steep = SteepTerms(self._law.functions, plant.virtual_states, plant.states + plant.inputs)

        # A polynomial K has one degree for each coordinate that has knots, and needs just one exact rule.
        counts = (len(self._law.knots) // 2 + 1,) if self._law.polynomial else NODE_COUNTS
        rules = [gauss_rule(count) for count in counts]
        # All rules are applied at once: their nodes stand side by side, and `_weights` has a row for each.
        self._nodes = np.concatenate([rule.nodes for rule in rules])
        self._weights = block_diag(*(rule.weights for rule in rules))
        self._stages = block_diag(*(rule.stages for rule in rules))

    def __call__(self, start: Array, end: Array, x: Array, first_input: Array) -> Integral:
        """Integrate from `start`, where μ is `first_input`, to `end`, while the real state is `x`."""
        path = _PathEnds(start, end, x)
        cuts = self._cuts_at_knots(start, end)
        if self._law.polynomial:
            return self._exact_integral(path, cuts)

        def clamped_path(s: Array) -> Array:
            points, _ = self._geodesics.at(start, end, s)
            return self._law.clamped(points)

        fixed = np.concatenate([self._law.clamped(x), first_input])
        cuts, none_steep = self._steep.cut(clamped_path, cuts, fixed)
        starts, integrals, points, rules_agree = self._adaptive_integrals(path, cuts)
        steps = self._input_steps(integrals[starts.argsort(), _GAIN], first_input)
        energy = float(integrals[:, _ENERGY].sum())
        return Integral(steps, points, energy, resolved=none_steep and rules_agree)

    def _exact_integral(self, path: _PathEnds, cuts: Array) -> Integral:
        """Integrate along a straight path, on which K is a polynomial between the cuts."""
        starts, widths = cuts[:-1], np.diff(cuts)
        velocity = path.end - path.start
        points = path.start + np.outer(self._places(starts, widths), velocity)
        integrand = (self._law.gain(points, path.x) @ velocity).reshape(len(starts), len(self._nodes), -1)
        [weights] = self._weights
        return Integral(widths[:, None] * (weights @ integrand), points, energy=None, resolved=True)

    def _adaptive_integrals(self, path: _PathEnds, cuts: Array) -> tuple[Array, Array, Array, bool]:
        """Halve the pieces between the cuts until the two rules agree on each, or a limit is reached.

        Returns:
            The start of each final piece, in no order; its row of integrals by the fine rule; all the points
            that were read; and whether the rules agreed on every piece.
        """
        starts, widths = cuts[:-1], np.diff(cuts)
        final_starts, final_integrals, points_read = [], [], []
        for halving in range(HALVINGS + 1):
            points, integrals, sizes = self._integrate_pieces(path, starts, widths)
            points_read.append(points)
            if halving == 0:  # these pieces make up the whole path
                allowed = self._allowed_errors(sizes)
            fine = integrals[:, _FINE]
            differ = (np.abs(fine - integrals[:, _COARSE]) > allowed).any(axis=1)
            count = np.count_nonzero(differ)
            if count == 0 or count > PIECES or halving == HALVINGS:
                break
            final_starts.append(starts[~differ])
            final_integrals.append(fine[~differ])
            starts, widths = halves(starts[differ], widths[differ])
        return (
            np.concatenate([*final_starts, starts]),
            np.concatenate([*final_integrals, fine]),
            np.concatenate(points_read),
            count == 0,
        )

    def _allowed_errors(self, sizes: Array) -> Array:
        """Return how far the rules may differ on one piece, in each column. `sizes` covers the whole path."""
        allowed: Array = TOLERANCE * sizes.sum(axis=0) + 1e-200
        allowed[self._inputs : _ENERGY] = np.inf  # each K_i comes from the same smooth functions as K_0
        return allowed

    def _places(self, starts: Array, widths: Array) -> Array:
        """Return s at every node, piece after piece."""
        return (starts[:, None] + np.outer(widths, self._nodes)).ravel()

    def _integrate_pieces(self, path: _PathEnds, starts: Array, widths: Array) -> tuple[Array, Array, Array]:
        """Apply both rules to each piece.

        Returns:
            The path's point at each node; the integrals, as (pieces, rules, columns); and as (pieces,
            columns) the fine rule's integrals with each term taken by its size, so that none cancels.
        """
        points, velocity = self._geodesics.at(path.start, path.end, self._places(starts, widths))
        K, W = self._law.gain_and_metric(points, path.x)
        v = velocity[..., None]  # a column at each node
        momentum_row = np.linalg.solve(W, v).swapaxes(1, 2)
        rows = np.concatenate([K, momentum_row], axis=1)  # times v, these give K·v and then vᵀW⁻¹v

        by_piece = (len(starts), len(self._nodes), -1)
        integrand = (rows @ v).reshape(by_piece)
        term_sizes = (np.abs(rows) @ np.abs(v)).reshape(by_piece)
        if self._law.uses_inputs:
            integrand[..., _GAIN] = self._collocated(integrand[..., _GAIN], widths)
        scale = widths[:, None, None]
        integrals = scale * (self._weights @ integrand)
        sizes = scale * (self._weights @ term_sizes)
        return points, integrals, sizes[:, _FINE]

    def _collocated(self, slopes: Array, widths: Array) -> Array:
        """Turn dμ/ds at the nodes from an affine function of μ there into one of μ at the piece's start.

        At node i the slope is z_i = a_i + B_i·μ_i. Collocation sets μ_i = μ_0 + width·Σ_j stages[i, j]·z_j.
        So z_i - width·Σ_j stages[i, j]·B_i·z_j = a_i + B_i·μ_0, which is solved for all z_i at once.

        Args:
            slopes: (pieces, nodes, the gain's columns): a_i, and then each column of B_i.
        """
        pieces, nodes, m = len(widths), len(self._nodes), self._inputs
        affine = slopes.reshape(pieces, nodes, 1 + m, m).swapaxes(2, 3)  # the matrices [a_i B_i]
        B = affine[..., 1:]
        coupling = np.einsum("p,ij,piab->piajb", widths, self._stages, B)
        system = np.eye(nodes * m) - coupling.reshape(pieces, nodes * m, nodes * m)
        solved = np.linalg.solve(system, affine.reshape(pieces, nodes * m, 1 + m))
        in_first_input = np.asarray(solved, dtype=np.float64).reshape(affine.shape)
        return in_first_input.swapaxes(2, 3).reshape(slopes.shape)

    def _input_steps(self, integrals: Array, first_input: Array) -> Array:
        """Return the change of μ over each piece, from the gain's columns of the pieces in their order."""
        if not self._law.uses_inputs:
            return integrals
        # Each piece's change is affine in the μ at its start, so μ is carried from one to the next.
        m = self._inputs
        steps = integrals[:, :m]
        slopes_in_mu = integrals[:, m:].reshape(len(integrals), m, m)
        mu = first_input
        for step, slope in zip(steps, slopes_in_mu, strict=True):
            step += mu @ slope
            mu = mu + step
        return steps

    def _cuts_at_knots(self, start: Array, end: Array) -> Array:
        """Return the rising s of the even cuts, and of the path's crossings of knots.

        The outer knots count too, as K is clamped beyond them.
        """
        if self._geodesics.bends:
            s = _CHORD_ENDS
            points, _ = self._geodesics.at(start, end, s)
        else:
            s = _LINE_ENDS
            points = np.array([start, end])
        least, most = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        crossings = []
        for column, knots in self._law.knots:
            stays_in_the_only_cell = len(knots) == 2 and knots[0] < least[column] and most[column] < knots[1]
            if not stays_in_the_only_cell:
                crossings.append(_crossings(s, points[:, column], knots))
        return np.unique(np.concatenate([self._even_cuts, *crossings])) if crossings else self._even_cuts


def _crossings(s: Array, values: Array, knots: Array) -> Array:
    """Return where the chords through the points (s, values) cross any of the knots."""
    offsets = values[:, None] - knots
    is_below = offsets < 0
    chord, knot = np.nonzero(is_below[:-1] != is_below[1:])
    before, after = offsets[chord, knot], offsets[chord + 1, knot]
    return s[chord] + before / (before - after) * (s[chord + 1] - s[chord])
