"""The tilt q₂ of gimbal C in OM-2, which is found from gimbal A's momentum.

No law pulls q₂ back, so as a coordinate of the tube it would keep every remainder for ever. Instead it is
solved for at each tick. The momentum (`equations.momentum`) is known twice: as its value at the start plus
the integral of the torques on gimbal A, and as a function of q₂ and the other states.

What is not known of that integral grows only slowly. It is the state set's `Drift`.
"""

import math
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, boxes, substitute
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.numerics.zonotope import FRICTION, LINEARISATION, LOAD, SOURCES, START
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.plants.gyroscope.verification.coordinates import FREE_JOINTS, OUTER, POINT_SIZE, TILT
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.uncertain_plant import GyroscopeStep
from vccm_cmg.verification.box import FEW_ROUNDINGS, RADIUS
from vccm_cmg.verification.state_set import Drift, StateSet

_WIDE = 0.045  # a share; less makes needless branches, and with much more their tubes widen fast


class TiltFromMomentum:
    """Gives q₂ a form at each tick. What that form cannot explain is the state set's `extra` variable.

    Args:
        parameters: the plant's, as forms in the state set's variables.
        start: the forms of q and u at t = 0, at the flat operating `point`.
    """

    def __init__(
        self, problem: TubeProblem, state: StateSet, parameters: Array, start: Array, point: Array
    ) -> None:
        self._radii, self._variable = state.radii, state.extra.start
        self._parameters, self._period = parameters, problem.period
        self._momentum_of = AffineTape(
            partial(equations.momentum, problem.mode),
            [len(parameters), FREE_JOINTS, FREE_JOINTS],
            [POINT_SIZE],
        )
        start = state.in_parameters_only(start)
        (self._momentum,) = self._momentum_of(self._radii, parameters, start, numbers=[point])
        self._interval = boxes(start, self._radii)[TILT]  # contains q₂, by the flow over the last tick

        # The momentum's remainder becomes the drift. Its slope in that variable is the drift's bound.
        self._drift = SLOPES + state.drift.start
        self._momentum[self._drift], self._momentum[REMAINDER] = self._momentum[REMAINDER], 0.0
        self._drift_by_source = np.zeros(len(SOURCES))  # only to explain a failed proof
        self._drift_by_source[START] = self._momentum[self._drift]
        self._centre = self._by_drift = 0.0  # of the form of q₂, when it was last solved for

    def form(self, plant: Array, point: Array) -> Array:
        """Return the form of q₂, and set the radius of its variable.

        Args:
            plant: the forms of q and u, with a row of zeros for q₂.
        """
        radii, column = self._radii, SLOPES + self._variable
        centre, radius = self._interval

        # Let the variable be q₂ - centre. Then the momentum is `others` + slope·(q₂ - centre).
        radii[self._variable] = radius
        on_interval = plant.copy()
        on_interval[TILT, CENTRE] = centre
        on_interval[TILT, column] = 1.0
        (others,) = self._momentum_of(radii, self._parameters, on_interval, numbers=[point])
        slope = others[column]
        others[column] = 0.0

        if slope == 0:
            return on_interval[TILT]
        solution = np.array([[centre, 0.0, 1 / slope, -1 / slope]])  # centre + (momentum - others)/slope
        solved = substitute(solution, np.array([self._momentum, others]), np.zeros(2), radii)
        is_narrow = boxes(solved, radii)[0, RADIUS] < 2 * radius
        if not is_narrow:
            return on_interval[TILT]

        # From here on the variable stands for the solution's remainder, so that all its uses share it.
        (tilt,) = solved
        self._centre, self._by_drift = tilt[CENTRE], tilt[self._drift]
        radii[self._variable] = tilt[REMAINDER]
        tilt[REMAINDER] = 0.0
        tilt[column] = 1.0
        return tilt

    def drift_is_wide(self) -> bool:
        """Tell whether the drift makes cos q₂, and so the gyroscopic torques, uncertain by over `_WIDE`."""
        radius = abs(self._by_drift)
        return (abs(math.tan(self._centre)) + radius / 2) * radius > _WIDE

    def harder_side(self) -> int:
        """Return the sign of the drift that tilts gimbal C further from level."""
        return 1 if self._centre * self._by_drift > 0 else -1

    def halve_drift(self, side: int) -> None:
        """Keep the upper half of the drift's range if `side` is 1, and the lower half if it is -1."""
        half = self._momentum[self._drift] / 2
        self._momentum[CENTRE] += side * half
        self._momentum[self._drift] = half
        self._momentum[REMAINDER] += ROUNDING * abs(self._momentum[CENTRE])
        self._drift_by_source /= 2
        self._by_drift /= 2

    def advance(self, step: GyroscopeStep, now: Array, change: Array) -> Drift:
        """Go on to the next tick, given the (centre, radius) of q₂ at this one and of its change."""
        narrower = self._interval if self._interval[RADIUS] < now[RADIUS] else now
        self._interval = narrower + change
        self._interval[RADIUS] += ROUNDING * (abs(self._interval[CENTRE]) + self._interval[RADIUS])

        # The middle of the torques' impulse moves the momentum's centre, and their range its drift.
        impulse, bound = self._period * step.momentum_rate, self._momentum[self._drift]
        self._momentum[CENTRE] += impulse[CENTRE]
        rounding = ROUNDING * (abs(self._momentum[CENTRE]) + abs(impulse[CENTRE]) + impulse[RADIUS])
        drift_step = impulse[RADIUS] + rounding
        self._momentum[self._drift] = next_bound = (bound + drift_step) * (1 + FEW_ROUNDINGS)

        by_friction, by_load = self._period * step.torques[OUTER]
        self._drift_by_source[FRICTION] += by_friction
        self._drift_by_source[LOAD] += by_load
        self._drift_by_source[LINEARISATION] += max(drift_step - by_friction - by_load, 0.0)
        return Drift(bound, next_bound, drift_step, self._drift_by_source / next_bound)
