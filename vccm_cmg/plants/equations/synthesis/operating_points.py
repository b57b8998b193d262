"""References (x*, u*) at which to try a plant's loop: over the region, on its steep terms, and at rest."""

from functools import partial

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.numerics.expression import jacobian
from vccm_cmg.numerics.tape import Tape, play_rows
from vccm_cmg.plants.equations.formulas.steep_spots import SteepSpots
from vccm_cmg.plants.equations.formulas.steepness import SteepTerms
from vccm_cmg.plants.equations.model.plant import Plant

SPREAD = 128  # seeded points of the region, many of them on its faces
_CHORDS = 12  # lines between those, along which steep terms are looked for
_ON_A_CHORD = 12  # points kept of each
_ROUND_A_SPOT = 3  # points scattered about the centre of each steep spot, for its flanks
_NEWTON_STEPS = 12
_INPUTS_FIRST = 1e3  # how much more readily Newton's method moves an input than a state
_AT_REST = 1e-9  # the most |f|, as a share of how much its row changes across the region


class OperatingPoints:
    """Chooses the references at which the loop is checked. Each point is a row (x*, u*).

    Attributes:
        widths: of each state's range.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._names = plant.states + plant.inputs
        self._jacobian = jacobian(plant.f, self._names)
        self._slopes = Tape.record(self._jacobian, self._names)
        self._low, self._high = np.array([plant.ranges.get(name, (0.0, 0.0)) for name in self._names]).T
        self._limits = plant.limits(self._names)
        self.widths: Array = (self._high - self._low)[: len(plant.states)]
        # Half of the shares fall outside the region, and are clipped to its faces.
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (SPREAD, len(self._names))).clip(0, 1)
        self._spread = self._low + shares * (self._high - self._low)
        self._spots = SteepSpots(plant.f, self._names, self._spread)

    def slopes(self, points: Array) -> Array:
        """Return the matrix (∂f/∂x, ∂f/∂u) at each point."""
        return play_rows(self._slopes, points).reshape(len(points), len(self.widths), len(self._names))

    def at_rest(self, points: Array) -> Mask:
        """Tell which points are set-points: f(x*, u*) = 0."""
        sizes = np.maximum(self._high - self._low, np.abs(points))
        change = (np.abs(self.slopes(points)) * sizes[:, None]).sum(axis=2)
        return np.asarray((np.abs(play_rows(self._plant.tape, points)) <= _AT_REST * change).all(axis=1))

    def samples(self) -> Array:
        """Return seeded points, with each input that has no range at zero, and the set-points near them."""
        central = [(self._low + self._high) / 2, np.clip(0.0, self._low, self._high)]
        points = np.vstack([*central, self._spread, *self._on_steep_terms(), *self._on_steep_spots()])
        return np.unique(np.vstack([points, self._set_points(points)]), axis=0)

    def near(self, points: Array, random: np.random.Generator) -> Array:
        """Move each point by 1e-5 to 0.1 of the region, or less on a steep term. A set-point stays one."""
        moved = self._scattered(points, 10 ** random.uniform(-4, 0, (len(points), 1)), random)
        resting = self.at_rest(points)
        return np.vstack([moved[~resting], self._set_points(moved[resting])])

    def _scattered(self, points: Array, shares: Array | float, random: np.random.Generator) -> Array:
        """Move each point by about these shares of a steep term's width, or of a tenth of the region."""
        sizes = shares * self._spots.reach(points).clip(max=0.1) * (self._high - self._low)
        return np.asarray((points + sizes * random.standard_normal(points.shape)).clip(*self._limits))

    def _on_steep_spots(self) -> list[Array]:
        """Return the points where steep terms peak or cross, and some on their flanks."""
        centres = self._spots.centres()
        flanks = self._scattered(centres.repeat(_ROUND_A_SPOT, axis=0), 1.0, np.random.default_rng(0))
        return [centres, flanks]

    def _on_steep_terms(self) -> list[Array]:
        """Return the middles of the shortest pieces into which the Jacobian's steep terms cut some lines."""
        steep = SteepTerms(self._jacobian, self._names)
        diagonal = self._low, self._high
        chords = zip(self._spread[:_CHORDS], self._spread[-_CHORDS:], strict=True)
        found = []
        for start, end in (diagonal, *chords):
            line = partial(_line, start, end)
            cuts, _ = steep.cut(line, np.linspace(0, 1, 9), np.empty(0))  # 8 even pieces to start from
            lengths = np.diff(cuts)
            shortest = [k for k in lengths.argsort()[:_ON_A_CHORD] if lengths[k] < 0.1]  # not the even ones
            found.append(line(cuts[shortest] + lengths[shortest] / 2))
        return found

    def _set_points(self, points: Array) -> Array:
        """Return the set-points in the region that Newton's method reaches from these points."""
        found = []
        for _ in range(_NEWTON_STEPS):
            resting = self.at_rest(points)
            found.append(points[resting])
            f, slopes = play_rows(self._plant.tape, points), self.slopes(points)
            going = ~resting & np.isfinite(f).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            if not going.any():
                break
            points = self._newton_step(points[going], f[going], slopes[going])
        return np.vstack(found)

    def _newton_step(self, points: Array, f: Array, slopes: Array) -> Array:
        """Move each point by the shortest step that makes the linearised f zero.

        A state is measured in widths of the steep term that it is on, so it stays there if it can.
        An input is measured in units that change f far more than the states do, so the inputs move first.
        """
        n = len(self.widths)
        f, slopes = f / self.widths, slopes / self.widths[:, None]
        effect_of_states = np.abs(slopes[..., :n] * self.widths).max(axis=(1, 2))[:, None] + 1e-100
        effect_of_each_input = np.abs(slopes[..., n:]).max(axis=1) + 1e-100
        state_units = self._spots.reach(points)[:, :n] * self.widths
        units = np.hstack([state_units, _INPUTS_FIRST * effect_of_states / effect_of_each_input])
        step_in_units = (np.linalg.pinv(slopes * units[:, None]) @ f[..., None]).squeeze(axis=-1)
        return np.asarray((points - step_in_units * units).clip(*self._limits))


def _line(start: Array, end: Array, s: Array) -> Array:
    """Return one point for each share `s` of the way."""
    return start + np.outer(s, end - start)
