"""References (x*, u*) at which to try a plant's loop: over the region, on its steep terms, and at rest."""

from functools import partial

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.symbolic.expression import jacobian
from vccm_cmg.symbolic.plant import Plant
from vccm_cmg.symbolic.smooth.enclosure import play_rows
from vccm_cmg.symbolic.steepness import SteepTerms
from vccm_cmg.symbolic.tape import Tape

SPREAD = 128  # seeded points of the region, many of them on its faces
_CHORDS = 12  # lines between those, along which steep terms are looked for
_ON_A_CHORD = 12  # points kept of each
_NEWTON_STEPS = 12
_INPUTS_FIRST = 1e3  # how much more readily Newton's method moves an input than a state
_AT_REST = 1e-9  # the most |f|, as a share of how much its row changes across the region


class OperatingPoints:
    """Each point is a row (x*, u*).

    Attributes:
        widths: of each state's range.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self._names = plant, plant.states + plant.inputs
        self._jacobian = jacobian(plant.f, self._names)
        self._slopes = Tape.record(self._jacobian, self._names)
        self._low, self._high = np.array([plant.ranges.get(name, (0.0, 0.0)) for name in self._names]).T
        self._limits = plant.limits(self._names)
        self.widths: Array = (self._high - self._low)[: len(plant.states)]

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
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (SPREAD, len(self._names))).clip(0, 1)
        spread = self._low + shares * (self._high - self._low)
        central = [(self._low + self._high) / 2, np.clip(0.0, self._low, self._high)]
        points = np.vstack([*central, spread, *self._on_steep_terms(spread)])
        return np.unique(np.vstack([points, self._set_points(points)]), axis=0)

    def near(self, points: Array, random: np.random.Generator) -> Array:
        """Move each point by between 1e-5 and 0.1 of the region. A set-point moves to another."""
        sizes = 10 ** random.uniform(-5, -1, (len(points), 1)) * (self._high - self._low)
        moved = (points + sizes * random.standard_normal(points.shape)).clip(*self._limits)
        resting = self.at_rest(points)
        return np.vstack([moved[~resting], self._set_points(moved[resting])])

    def _on_steep_terms(self, spread: Array) -> list[Array]:
        """Return the middles of the shortest pieces into which the Jacobian's steep terms cut some lines."""
        steep, found = SteepTerms(self._jacobian, self._names), []
        ends = [(self._low, self._high), *zip(spread[:_CHORDS], spread[-_CHORDS:], strict=True)]
        for start, end in ends:
            line = partial(_line, start, end)
            cuts, _ = steep.cut(line, np.linspace(0, 1, 9), np.empty(0))
            lengths = np.diff(cuts)
            shortest = [k for k in lengths.argsort()[:_ON_A_CHORD] if lengths[k] < 0.1]
            found.append(line(cuts[shortest] + lengths[shortest] / 2))
        return found

    def _set_points(self, points: Array) -> Array:
        """Return the set-points in the region that Newton's method reaches from these points."""
        n, found = len(self.widths), []
        for _ in range(_NEWTON_STEPS):
            resting = self.at_rest(points)
            found.append(points[resting])
            f, slopes = play_rows(self._plant.tape, points), self.slopes(points)
            going = ~resting & np.isfinite(f).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            if not going.any():
                break
            points, f, slopes = points[going], f[going] / self.widths, slopes[going] / self.widths[:, None]
            by_state = np.abs(slopes[..., :n] * self.widths).max(axis=(1, 2))[:, None] + 1e-100
            by_input = np.abs(slopes[..., n:]).max(axis=1) + 1e-100
            units = np.hstack([np.tile(self.widths, (len(points), 1)), _INPUTS_FIRST * by_state / by_input])
            step = (np.linalg.pinv(slopes * units[:, None]) @ f[..., None])[..., 0] * units
            points = (points - step).clip(*self._limits)
        return np.vstack(found)


def _line(start: Array, end: Array, s: Array) -> Array:
    return start + np.outer(s, end - start)
