"""The set of the loop's states at one tick, as affine forms whose variables lie in a zonotope.

Within a tick, every quantity is a form in the same variables δ (`numerics/affine.py`), and each variable has
a radius of its own. That is a box round the set, which is enough to bound the remainders. How the states go
together, and with the parameters, is kept from tick to tick by the zonotope (`numerics/zonotope.py`).
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, boxes, substitute, variables
from vccm_cmg.numerics.zonotope import (
    FRICTION,
    JITTER,
    LINEARISATION,
    LOAD,
    READINGS,
    SOURCES,
    START,
    Zonotope,
)
from vccm_cmg.verification.box import RADIUS, as_forms


class LoopSizes(NamedTuple):
    """How many variables of each kind a loop has. The first four kinds, and `flowing`, are its states z.

    Attributes:
        plant: the plant's states.
        memory: those of the filter that estimates speeds.
        filters: those of the law's weighting filters.
        waiting: those of the `CommandQueue`.
        theta: the entries of θ, which scale the uncertain parameters.
        errors: this tick's errors of the readings.
        disturbances: the inputs w of this tick's flow, which stand for all that is not affine in it.
        misses: one for each of the plant's inputs, by which an older command differs from a late one.
        extra: any that the plant needs for itself. Like the three kinds before, they are new at each tick.
        flowing: if ticks may come late, the inputs that act until this tick's are written.
        timing: likewise, what this tick's lateness adds to the readings and the inputs.
        drift: 1 if the plant has a `Drift`, and otherwise 0.
    """

    plant: int
    memory: int
    filters: int
    waiting: int
    theta: int
    errors: int
    disturbances: int
    misses: int
    extra: int
    flowing: int = 0
    timing: int = 0
    drift: int = 0


class Drift(NamedTuple):
    """How a quantity d moves over one tick, where d changes so slowly that it acts almost as a parameter.

    Its variable is η = d/D, for a bound D on its size. Like a parameter it keeps one column of the zonotope,
    so that its effects may cancel. Only its step at each tick is a new disturbance.

    Attributes:
        bound: D at this tick, and `next_bound` at the next.
        step: a bound on the change of d.
        shares: how much of d comes from each of `SOURCES`. No bound reads them.
    """

    bound: float
    next_bound: float
    step: float
    shares: Array


class StateSet:
    """The variables δ of one tick. For each kind in `LoopSizes`, a slice of the same name selects it.

    Args:
        reading_errors: a bound for each of the variables `errors`.
        missed: how many commands may come late in any `window` of ticks.

    Attributes:
        radii: for each variable, a bound on its size. Users set those of `disturbances`, `misses`,
            `extra` and `timing` anew at each tick.
        forms: one for each variable. A state's variable is its deviation, so its form also has the centre.
            Those of `waiting` have a remainder too, which they carry until they reach the plant.
    """

    def __init__(self, sizes: LoopSizes, reading_errors: Array, missed: int, window: int) -> None:
        self.plant = slice(0, sizes.plant)
        self.memory = _after(self.plant, sizes.memory)
        self.flowing = _after(self.memory, sizes.flowing)
        self.filters = _after(self.flowing, sizes.filters)
        self.waiting = _after(self.filters, sizes.waiting)
        self.theta = _after(self.waiting, sizes.theta)
        self.drift = _after(self.theta, sizes.drift)
        self.errors = _after(self.drift, sizes.errors)
        self.disturbances = _after(self.errors, sizes.disturbances)
        self.misses = _after(self.disturbances, sizes.misses)
        self.extra = _after(self.misses, sizes.extra)
        self.timing = _after(self.extra, sizes.timing)
        self.states = slice(0, self.waiting.stop)
        self._lasting = slice(self.theta.start, self.drift.stop)  # those that keep a column each

        self.forms = variables(sum(sizes))
        self.radii = np.zeros(sum(sizes))
        self.radii[self._lasting] = 1.0
        self.radii[self.errors] = reading_errors + ROUNDING
        self._zonotope = Zonotope(
            np.zeros((self.states.stop, sizes.theta + sizes.drift)), missed, window, sizes.misses
        )

        # At each tick the zonotope gets a generator for each of the variables `_new`, and then one for the
        # remainder of each state but those that wait. An error that is only rounding joins the remainders.
        errors = _indices(self.errors)
        noisy = errors[reading_errors > 0]
        self._only_rounding = errors[reading_errors == 0]
        self._new = np.concatenate([noisy, *map(_indices, (self.timing, self.extra, self.disturbances))])

        # For each of those generators, the share that comes from each source. No bound reads these.
        self._shares = np.zeros((len(self._new) + self.waiting.start, len(SOURCES)))
        self._shares[: len(noisy), READINGS] = 1.0
        self._shares[len(noisy) : len(noisy) + sizes.timing, JITTER] = 1.0
        self._shares[len(noisy) + sizes.timing :, LINEARISATION] = 1.0
        self._disturbance_rows = slice(len(self._new) - sizes.disturbances, len(self._new))

    def uncertain_start(self, box: Array) -> Array:
        """Return a form for each row of the box. Until `begin`, they borrow variables of `disturbances`."""
        borrowed = _indices(self.disturbances)[np.arange(len(box))]
        self.radii[borrowed] = box[:, RADIUS]
        forms = self.forms[borrowed]
        forms[:, CENTRE] = box[:, CENTRE]
        return forms

    def begin(self, first: Array) -> None:
        """Start at t = 0 from these forms of the first states. The other states start at zero."""
        start = np.zeros_like(self.forms[self.states])
        start[: len(first)] = first
        shares = self._shares.copy()
        shares[self._disturbance_rows] = np.eye(len(SOURCES))[START]
        self._become(start, shares)

    def advance(self, following: Array, torques: Array, drift: Drift | None = None) -> None:
        """Go on to the next tick, whose states have the forms `following` in this tick's variables.

        Args:
            torques: only for `widths_by_source`. It has a row for each of the last `disturbances`: the part
                of its radius that is dry friction, and the part that is load.
            drift: needed if the set has that variable.
        """
        radii = self.radii[self.disturbances.stop - len(torques) : self.disturbances.stop]
        shares = self._shares[self._disturbance_rows.stop - len(torques) : self._disturbance_rows.stop]
        friction, load = np.minimum(torques.T / radii, 1)
        shares[:, FRICTION], shares[:, LOAD] = friction, load
        shares[:, LINEARISATION] = np.maximum(1 - friction - load, 0)
        self._become(following, self._shares, drift)

    def halve_drift(self, side: int) -> None:
        """Keep the states whose η has this sign, 1 or -1. Then η = (side + η′)/2, and η′ takes its place."""
        zonotope, centres = self._zonotope, self.forms[self.states, CENTRE]
        zonotope.rescale_parameter(-1, 0.5)
        shift = side * zonotope.parameters[:, -1]
        rounding = ROUNDING * (np.abs(centres) + np.abs(shift))
        zonotope.add(np.diag(rounding), np.eye(len(SOURCES))[LINEARISATION])
        self.forms[self.states, CENTRE] = centres + shift
        self.radii[self.states] = zonotope.radii

    def tight_box(self, forms: Array) -> Array:
        """Return a box for the forms that allows for how the states and the parameters go together."""
        slopes = forms[:, SLOPES:]
        reach = self._zonotope.reach(slopes[:, self.states], slopes[:, self._lasting])
        rest = forms.copy()
        rest[:, SLOPES : SLOPES + self._lasting.stop] = 0.0  # the slopes that `reach` covers
        rest[:, REMAINDER] += reach
        return boxes(rest, self.radii)

    def in_parameters_only(self, forms: Array) -> Array:
        """Return forms that stay valid at later ticks: all variables but θ go into their remainders."""
        theta = slice(SLOPES + self.theta.start, SLOPES + self.theta.stop)
        rest = forms.copy()
        rest[:, theta] = 0.0
        lasting = as_forms(boxes(rest, self.radii), len(self.radii))
        lasting[:, theta] = forms[:, theta]
        return lasting

    def combine(self, a: float, first: Array, b: float, second: Array) -> Array:
        """Return the forms of a·first + b·second."""
        unit = np.eye(len(first))
        weighted_sum = np.hstack([np.zeros((len(first), SLOPES)), a * unit, b * unit])
        return substitute(weighted_sum, np.concatenate([first, second]), np.zeros(2 * len(first)), self.radii)

    def widths_by_source(self, form: Array) -> Array:
        """Split the radius of one form among `SOURCES`."""
        slopes = form[SLOPES:]
        widths = self._zonotope.widths_by_source(slopes[self.states], slopes[self._lasting])
        widths[READINGS] += np.abs(slopes[self.errors]) @ self.radii[self.errors]
        widths[JITTER] += np.abs(slopes[self.timing]) @ self.radii[self.timing]
        widths[LINEARISATION] += form[REMAINDER] + np.abs(slopes[self.extra]) @ self.radii[self.extra]
        return widths

    def _become(self, following: Array, shares: Array, drift: Drift | None = None) -> None:
        """Replace the set by its image under the forms `following`, one for each state."""
        slopes = following[:, SLOPES:]
        effects = slopes * self.radii  # each form's remainder has room for the rounding of this product
        rounding = self._zonotope.advance(
            slopes[:, self.states], slopes[:, self._lasting], effects[:, self.misses]
        )
        if drift:
            rounding += self._follow(drift)
        generators, remainders = _new_generators(
            effects, following[:, REMAINDER] + rounding, self._new, self._only_rounding, self.waiting.start
        )
        self._zonotope.add(generators, shares)

        # The remainders that became generators are now part of the variables; those that wait are not.
        self.forms[self.states, CENTRE] = following[:, CENTRE]
        self.forms[self.waiting, REMAINDER] = remainders[self.waiting]
        self.radii[self.states] = self._zonotope.radii

    def _follow(self, drift: Drift) -> Array:
        """Write the drift's column in the next tick's variable: η = (D⁺/D)·η⁺ - (the change of d)/D.

        Returns:
            For each state, a bound on the rounding.
        """
        zonotope = self._zonotope
        zonotope.parameter_shares[-1] = drift.shares
        by_step = zonotope.parameters[:, -1] * (drift.step / drift.bound)
        zonotope.rescale_parameter(-1, drift.next_bound / drift.bound)
        zonotope.add(by_step[np.newaxis], drift.shares)
        return ROUNDING * np.abs(zonotope.parameters[:, -1])


@kernel
def _new_generators(
    effects: Array, remainders: Array, new: Indices, tiny: Indices, not_waiting: int
) -> tuple[Array, Array]:
    """Return one tick's generators, one a row, and each state's whole remainder.

    Args:
        effects: a row for each state, and a column for each variable at its radius.
        new: the variables that get a generator each, and `tiny` those that join the remainders.
        not_waiting: so many of the first states get a generator for their remainder.
    """
    generators = np.zeros((len(new) + not_waiting, len(effects)))
    whole = remainders.copy()
    for state in range(len(effects)):
        for row, variable in enumerate(new):
            generators[row, state] = effects[state, variable]
        for variable in tiny:
            whole[state] += abs(effects[state, variable])
        whole[state] *= 1 + ROUNDING
        if state < not_waiting:
            generators[len(new) + state, state] = whole[state]
    return generators, whole


def _after(kind: slice, size: int) -> slice:
    return slice(kind.stop, kind.stop + size)


def _indices(kind: slice) -> Indices:
    return np.arange(kind.start, kind.stop, dtype=np.intp)
