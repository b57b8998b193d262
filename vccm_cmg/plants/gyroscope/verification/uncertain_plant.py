"""The uncertain plant over one tick, and OM-2's gimbal C, which is found from the momentum."""

from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import (
    CENTRE,
    REMAINDER,
    ROUNDING,
    SLOPES,
    boxes,
    constants,
    substitute,
    variables,
)
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.plants.gyroscope.model.dynamics import inertia_terms
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.rig import MOTOR
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.plants.gyroscope.verification.equations import DISK
from vccm_cmg.verification.flow import INPUTS, STATES, flow

_TRIES = 12


class Step(NamedTuple):
    """One tick of the plant.

    Attributes:
        change: of q and u, as forms in (q, u, currents, parameters, inputs) less `origin`.
        inputs: the radii of the inputs: what is not affine in the three speeds, and in the three torques.
        bulge: how far each angle and speed can be from the line between its values at the two ticks.
        disturbances: the part of each torque's radius that is dry friction, and the part that is load.
        gained: the (centre, radius) of the momentum's rate of change.
    """

    change: Array
    origin: Array
    inputs: Array
    bulge: Array
    disturbances: Array
    gained: Array


class UncertainPlant:
    """Its parameters are `nominal + spread @ θ`, where no entry of θ is above 1 in size.

    Attributes:
        frame: the flat `equations.Frame` of the coordinates u.
    """

    def __init__(self, mode: Mode, nominal: Array, spread: Array, step: float, start: Array) -> None:
        """`start` has the angles and speeds of the tube's centre."""
        self._nominal, self._spread, self._step = nominal, spread, step
        given = STATES + len(mode.inputs)
        count = given + spread.shape[1] + INPUTS
        self._parameters = self.parameters(count, given)
        self._forms = np.vstack([variables(count)[np.r_[:given, -INPUTS:0]], constants(np.zeros(6), count)])
        sizes = [len(nominal), 3, 3, len(mode.inputs), INPUTS, 3, 3]
        self._tape = AffineTape(partial(equations.rates, mode), sizes, [equations.FRAME_SIZE])
        self._sweep, self._free = np.zeros((STATES, 2)), np.array(mode.moving)
        self.frame = _frame(nominal, self._free, start)

    def parameters(self, count: int, first: int) -> Array:
        """Return their forms in `count` variables, of which θ begin at `first`."""
        forms = constants(self._nominal, count)
        forms[:, SLOPES + first : SLOPES + first + self._spread.shape[1]] = self._spread
        return forms

    def step(self, start: Array, current: Array, outside: Array) -> Step | None:
        """Each argument has (centre, radius) rows; `outside` for the loads and pushes. None: no box holds."""
        self._forms[-6:, :SLOPES] = outside
        for attempt in range(_TRIES):
            origin, radii = _trial_box(self._forms, start, self._sweep, 1.1 + attempt / 4, current)
            rates = self._tape(radii, self._parameters, self._forms, numbers=[self.frame])
            change, self._sweep, bulge = flow(rates, origin, radii, start, self._step)
            if _strictly_inside(start, self._sweep, origin, radii):
                torques = boxes(rates[STATES:], radii)
                disturbances = np.array([torques[1:, 1], outside[:3, 1]]).T
                return Step(change, origin, radii[-INPUTS:], bulge, disturbances, torques[0])
        return None

    def move_frame(self, centre: Array) -> None:
        """Centre the frame on these values of q and u."""
        centre[3:] += self.frame[:3]
        self.frame = _frame(self._nominal, self._free, centre)


@kernel
def _frame(p: Array, free: Indices, motion: Array) -> Array:
    H, flat = inertia_terms(p, motion[1], 0.0)[0], np.full(16, motion[1])
    for i in range(3):
        flat[i], flat[12 + i] = motion[3 + i], p[DISK] if free[i] == 3 else p[MOTOR + free[i]]
        for j in range(3):
            flat[3 + 3 * i + j] = H[free[i]][free[j]]
    return flat


@kernel
def _trial_box(
    forms: Array, start: Array, sweep: Array, growth: float, current: Array
) -> tuple[Array, Array]:
    """Guess a box from the last sweep, and centre the forms of the states and the currents on it."""
    origin, radii = np.zeros(forms.shape[1] - SLOPES), np.ones(forms.shape[1] - SLOPES)
    for k in range(STATES):
        origin[k] = start[k, 0] + sweep[k, 0]
        radii[k] = start[k, 1] + growth * sweep[k, 1] + 8 * ROUNDING * (1 + abs(origin[k]) + start[k, 1])
    for k in range(len(current)):
        origin[STATES + k], radii[STATES + k] = current[k, 0], current[k, 1]
    for k in range(STATES + len(current)):
        forms[k, CENTRE] = origin[k]
    return origin, radii


@kernel
def _strictly_inside(start: Array, sweep: Array, origin: Array, radii: Array) -> bool:
    inside = True
    for k in range(STATES):
        reach = abs(start[k, 0] + sweep[k, 0] - origin[k]) + start[k, 1] + sweep[k, 1]
        inside &= reach + ROUNDING * (abs(origin[k]) + reach) < radii[k]
    return inside


class Tilt:
    """q2 in OM-2. No law pulls it back, so as a coordinate it would keep every remainder for ever.

    Instead it is solved for at each tick, from the momentum: the start's, plus the torques on gimbal A.

    Attributes:
        known: the (centre, radius) that q2 lies in, from the tick before.
        drifts: the radius that dry friction and loads have added to the momentum.
    """

    def __init__(self, mode: Mode, parameters: Array, start: Array, frame: Array, radii: Array) -> None:
        """`parameters` and `start`, which has q and u, are forms whose last variable is left for q2."""
        self._parameters, self.known = parameters, boxes(start, radii)[1]
        self._tape = AffineTape(partial(equations.momentum, mode), [len(parameters), 3, 3], [len(frame)])
        self._momentum = self._tape(radii, parameters, start, numbers=[frame])[0]
        self.drifts, self.by_momentum = np.zeros(2), 0.0

    def form(self, state: Array, frame: Array, radii: Array) -> Array:
        """Return the form of q2, given those of the rest of q and u. Its remainder is the last variable."""
        centre, radii[-1] = self.known
        trial = state.copy()
        trial[1, CENTRE], trial[1, -1] = centre, 1.0
        now = self._tape(radii, self._parameters, trial, numbers=[frame])[0]
        slope, now[-1] = now[-1], 0.0
        if slope != 0:  # now + slope·(q2 - centre) is the momentum
            solved = np.array([[centre, 0.0, 1 / slope, -1 / slope]])
            form = substitute(solved, np.array([self._momentum, now]), np.zeros(2), radii)
            if boxes(form, radii)[0, 1] < 2 * radii[-1]:
                self.by_momentum, radii[-1] = abs(1 / slope), form[0, REMAINDER]
                form[0, REMAINDER], form[0, -1] = 0.0, 1.0
                return form[0]
        self.by_momentum = 0.0
        return trial[1]

    def advance(self, step: Step, period: float, box: Array, change: Array) -> None:
        """`box` holds q2 at this tick, and `change` its change; both are (centre, radius)."""
        if self.known[1] < box[1]:
            box = self.known
        self.known = box + change
        self.known[1] += ROUNDING * np.abs(self.known).sum()
        self._momentum[:2] += period * step.gained
        self._momentum[REMAINDER] += ROUNDING * np.abs(self._momentum[:2]).sum()
        self.drifts += period * step.disturbances[2]
