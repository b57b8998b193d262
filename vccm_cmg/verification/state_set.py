"""The set of the loop's states at one tick, as affine forms whose variables lie in a zonotope."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, boxes, substitute, variables
from vccm_cmg.numerics.zonotope import FRICTION, LINEARISATION, LOAD, READINGS, SOURCES, START, Zonotope
from vccm_cmg.verification.flow import INPUTS

_SOURCE = np.eye(len(SOURCES))


def _slices(*sizes: int) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]


class StateSet:
    """`forms` has one form for each variable. Those of the states also have their centre and a remainder.

    The variables are, in this order: the states (`plant`, `memory`, `filters`, `waiting`); the parameters
    `theta`; this tick's reading `errors` and plant `inputs`; the `misses`, by which a held command differs
    from the one that is late; and one for OM-2's tilt. All but the first two kinds are new at each tick.
    """

    def __init__(
        self, sizes: tuple[int, ...], parameters: int, errors: Array, motors: int, missed: int, window: int
    ) -> None:
        self.plant, self.memory, self.filters, self.waiting = _slices(*sizes)
        kinds = _slices(sum(sizes), parameters, 6, INPUTS, motors)
        self.states, self.theta, self.errors, self.inputs, self.misses = kinds
        self.radii = np.zeros(self.misses.stop + 1)
        self.forms, self._errors = variables(len(self.radii)), errors + ROUNDING
        self.radii[self.theta], self.radii[self.errors] = 1.0, self._errors
        self._zonotope = Zonotope(np.zeros((sum(sizes), parameters)), missed, window, motors)
        # An error that is only rounding goes into the box, and spares the zonotope a generator.
        self._exact = self.errors.start + np.flatnonzero(errors == 0)
        self._new = np.r_[self.errors.start + np.flatnonzero(errors), len(self.radii) - 1, self.inputs]
        self._shares = np.tile(_SOURCE[LINEARISATION], (len(self._new) + self.waiting.start, 1))
        self._shares[: np.count_nonzero(errors)] = _SOURCE[READINGS]
        self._diagonal = np.eye(self.waiting.start, sum(sizes))

    def uncertain_start(self, start: Array) -> Array:
        """Return forms for these six boxes. Until `begin`, they borrow the inputs' variables."""
        forms, self.radii[self.inputs] = self.forms[self.inputs].copy(), start[:, 1]
        forms[:, CENTRE] = start[:, 0]
        return forms

    def as_constants(self, forms: Array) -> Array:
        """Return the forms with all variables but the parameters in their remainders."""
        rest, constant = forms.copy(), np.zeros_like(forms)
        columns = slice(SLOPES + self.theta.start, SLOPES + self.theta.stop)
        constant[:, columns], rest[:, columns] = forms[:, columns], 0.0
        constant[:, :SLOPES] = boxes(rest, self.radii)
        return constant

    def begin(self, first: Array, gain: float) -> None:
        """Start from these forms of the first states, and zero for the rest."""
        start = np.zeros((self.states.stop, self.forms.shape[1]))
        start[: len(first)] = first
        past = self._errors[: self.memory.stop - self.memory.start]
        start[self.memory, SLOPES:][:, self.errors][:, : len(past)] = (
            gain * (1 + ROUNDING) * np.eye(len(past))
        )
        shares = self._shares.copy()
        self._shares[len(self._new) - INPUTS : len(self._new)] = _SOURCE[START]
        self._take(start)
        self._shares = shares

    def allow_for_disk(self, angle: Array) -> None:
        """The disk's angle grows large, and the difference of two readings is rounded with it."""
        self.radii[self.errors.start] = self._errors[0] + 2.0**-50 * (abs(angle[0]) + angle[1])

    def tight(self, forms: Array) -> Array:
        """Return boxes that allow for how the states go together."""
        slopes, rest = forms[:, SLOPES:], forms.copy()
        rest[:, SLOPES : SLOPES + self.theta.stop] = 0.0
        rest[:, REMAINDER] += self._zonotope.reach(slopes[:, self.states], slopes[:, self.theta])
        return boxes(rest, self.radii)

    def mix(self, a: float, first: Array, b: float, second: Array) -> Array:
        """Return the forms of a·first + b·second."""
        unit = np.eye(len(first))
        outer = np.hstack([np.zeros((len(first), SLOPES)), a * unit, b * unit])
        return substitute(outer, np.concatenate([first, second]), np.zeros(2 * len(first)), self.radii)

    def advance(self, following: Array, disturbances: Array) -> None:
        """Go on to the states with these forms. `disturbances` has each torque's friction and load."""
        torques = self._shares[len(self._new) - 3 : len(self._new)]
        torques[:, FRICTION : LOAD + 1] = np.minimum(disturbances / self.radii[self.inputs][3:, None], 1)
        torques[:, LINEARISATION] = np.maximum(1 - torques[:, FRICTION] - torques[:, LOAD], 0)
        self._take(following)

    def blame(self, form: Array) -> Array:
        """Split the radius of a form among `SOURCES`."""
        slopes = form[SLOPES:]
        parts = self._zonotope.blame(slopes[self.states], slopes[self.theta])
        parts[READINGS] += np.abs(slopes[self.errors]) @ self.radii[self.errors]
        parts[LINEARISATION] += form[REMAINDER] + abs(slopes[-1]) * self.radii[-1]
        return parts

    def _take(self, following: Array) -> None:
        slopes = following[:, SLOPES:]
        scaled = slopes * self.radii  # each form's remainder has room for the rounding of this
        rounding = self._zonotope.advance(
            slopes[:, self.states], slopes[:, self.theta], scaled[:, self.misses]
        )
        left = (following[:, REMAINDER] + rounding + np.abs(scaled[:, self._exact]).sum(axis=1)) * (
            1 + ROUNDING
        )
        self._zonotope.add(np.concatenate([scaled.T[self._new], self._diagonal * left]), self._shares)
        left[: self.waiting.start] = 0.0
        self.forms[self.states, CENTRE], self.forms[self.states, REMAINDER] = following[:, CENTRE], left
        self.radii[self.states] = self._zonotope.radii
