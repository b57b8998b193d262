"""One tick of an uncertain plant: the search for a box that its state provably stays in.

`flow.py` has the argument. A box is guessed from the motion over the last tick, and widened until the motion
that is computed on it lies strictly inside it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, ROUNDING, SLOPES, substitute, variables
from vccm_cmg.verification.box import RADIUS
from vccm_cmg.verification.flow import flow
from vccm_cmg.verification.late_input import add_ripple
from vccm_cmg.verification.parameter_set import ParameterSet
from vccm_cmg.verification.state_set import StateSet

Rates = Callable[[Array, Array, Array], Array]
"""A plant's equations in affine arithmetic: (radii, parameters, arguments) → the states' derivatives.

`parameters` and `arguments` are forms; the arguments are the states, the inputs and the disturbances w. The
function moves what is not affine into w, and sets their radii. It may return further forms after the states'.
"""

_TRIES = 12
_FIRST_GROWTH, _GROWTH_PER_TRY = 1.1, 0.25  # of a trial box, in multiples of the last motion's width


class PlantStep(NamedTuple):
    """The plant's motion over one tick. Its variables are the states, inputs, θ and w, less `origin`.

    Attributes:
        radii: those of the variables, on the box that the motion stays in.
        rates: all the forms that the plant's `Rates` gave on that box.
        change: the forms of each state's change over the tick.
        bulge: how far each state can be from its chord; `rate_bulge` likewise for each state's derivative.
        sweep: the box of each state's change, at every instant of the tick.
    """

    origin: Array
    radii: Array
    rates: Array
    change: Array
    bulge: Array
    rate_bulge: Array
    sweep: Array


class UncertainFlow:
    """Encloses one tick after another of a plant with these numbers of states, inputs and disturbances.

    Attributes:
        variable_count: the number of variables in the forms that its `Rates` get.
    """

    def __init__(
        self, states: int, inputs: int, disturbances: int, parameters: ParameterSet, period: float
    ) -> None:
        theta = slice(states + inputs, states + inputs + parameters.dimension)
        self.variable_count = theta.stop + disturbances
        self._parameters = parameters.forms(self.variable_count, theta)
        self._arguments = np.delete(variables(self.variable_count), theta, axis=0)
        self._disturbances = slice(theta.stop, self.variable_count)
        self._disturbance_count = disturbances
        self._period = period
        self._sweep = np.zeros((states, 2))  # the box of the motion that was last computed

    def step(self, rates: Rates, start: Array, held: Array, ripple: Array | None = None) -> PlantStep | None:
        """Enclose the motion from the box `start`, under inputs in the box `held`. None if no box closes.

        Args:
            ripple: for inputs that are written late, as in `late_input.py`. The step's variables for the
                inputs are then their means over the tick.
        """
        for attempt in range(_TRIES):
            growth = _FIRST_GROWTH + attempt * _GROWTH_PER_TRY
            origin, radii = _trial_box(self._arguments, start, self._sweep, growth, held)
            on_box = rates(radii, self._parameters, self._arguments)
            motion = flow(on_box, origin, radii, start, self._disturbance_count, self._period)
            if ripple is not None:
                add_ripple(motion, on_box, held, ripple, self._period)
            change, self._sweep, bulge, rate_bulge = motion
            if _stays_inside(start, self._sweep, origin, radii):
                return PlantStep(origin, radii, on_box, change, bulge, rate_bulge, self._sweep)
        return None

    def change_in(self, state: StateSet, step: PlantStep, start: Array, held: Array) -> Array:
        """Return a step's change as forms in the loop's variables, and set the radii of their disturbances.

        Args:
            start: the forms of the plant's states, and `held` of its inputs, whose boxes `step` was made for.
        """
        state.radii[state.disturbances] = step.radii[self._disturbances]
        arguments = np.concatenate([start, held, state.forms[state.theta], state.forms[state.disturbances]])
        return substitute(step.change, arguments, step.origin, state.radii)


@kernel
def _trial_box(
    arguments: Array, start: Array, sweep: Array, growth: float, held: Array
) -> tuple[Array, Array]:
    """Guess the (origin, radii) of a box from the last `sweep`, and centre the forms `arguments` on it.

    θ has the radius 1. So have the disturbances, until the plant's `Rates` set theirs.
    """
    states, variable_count = len(start), arguments.shape[1] - SLOPES
    origin, radii = np.zeros(variable_count), np.ones(variable_count)
    for k in range(states):
        origin[k] = start[k, CENTRE] + sweep[k, CENTRE]
        room_for_rounding = 8 * ROUNDING * (1 + abs(origin[k]) + start[k, RADIUS])
        radii[k] = start[k, RADIUS] + growth * sweep[k, RADIUS] + room_for_rounding
    for k in range(len(held)):
        origin[states + k], radii[states + k] = held[k, CENTRE], held[k, RADIUS]
    for k in range(states + len(held)):
        arguments[k, CENTRE] = origin[k]
    return origin, radii


@kernel
def _stays_inside(start: Array, sweep: Array, origin: Array, radii: Array) -> bool:
    """Tell whether start + sweep lies strictly inside the box of `origin` and `radii`. NaN does not."""
    for k in range(len(start)):
        reach = abs(start[k, CENTRE] + sweep[k, CENTRE] - origin[k]) + start[k, RADIUS] + sweep[k, RADIUS]
        if not reach + ROUNDING * (abs(origin[k]) + reach) < radii[k]:
            return False
    return True
