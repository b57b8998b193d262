"""One tick of the gyroscope's whole sampled loop, for every case that a problem's uncertainty allows.

The loop's state z is the tracked angles, the momentum coordinates u, the velocity filter's memory, the
weighting filters, the delayed currents and, where ticks may be missed, the last command. Where ticks may
come late (`jitter.py`), it has the last tick's currents too. Here u is not the input: it stands in for the
speeds, as `coordinates.py` explains.

Two angles are kept apart from z, as no feedback acts on them. The disk's enters no equation, and is only
summed. OM-2's q₂ is in `tilt.py`.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import filter_memory
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.affine import CENTRE, ROUNDING, boxes
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.numerics.zonotope import SOURCES
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.plants.gyroscope.verification.coordinates import (
    DISK,
    FREE_ANGLES,
    FREE_JOINTS,
    FREE_SPEEDS,
    POINT_SIZE,
    TILT,
    coordinates,
)
from vccm_cmg.plants.gyroscope.verification.delivery import Delivery
from vccm_cmg.plants.gyroscope.verification.exogenous import ExogenousInputs
from vccm_cmg.plants.gyroscope.verification.jitter import LateReadings, LateTicks
from vccm_cmg.plants.gyroscope.verification.laws import EnclosedLaw
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion
from vccm_cmg.plants.gyroscope.verification.tilt import TiltFromMomentum
from vccm_cmg.plants.gyroscope.verification.uncertain_plant import STATES, GyroscopeStep, UncertainPlant
from vccm_cmg.verification.box import FEW_ROUNDINGS, RADIUS
from vccm_cmg.verification.command_queue import EnclosedInput, waiting_states
from vccm_cmg.verification.state_set import LoopSizes, StateSet
from vccm_cmg.verification.tick import Tick


class _Bounded(NamedTuple):
    """What `bound_tick` leaves for `advance`. All but the last two are forms."""

    plant: Array  # q and u
    sensed: Array  # the results of `equations.readings`
    command: Array
    currents: Array  # their mean over the tick
    angle_errors: Array  # those that the velocity filter takes
    next_filters: Array
    next_waiting: Array
    plant_box: Array
    step: GyroscopeStep | None


class GyroscopeLoopSet:
    """The gyroscope's `DriftingLoopSet`, for the free joints' angles and speeds and the motors that are on.

    Args:
        exogenous: one entry for each tick that is to be bounded.
    """

    def __init__(self, problem: TubeProblem, exogenous: Iterator[ExogenousInputs]) -> None:
        mode, free = problem.mode, free_motion(problem.mode)
        self.signals = problem.limited
        self._exogenous = exogenous
        # The entries of (q, u) that belong to the state z.
        self._in_state = [k for k, index in enumerate(free) if index in mode.state_index]
        self._has_filter = problem.cutoff > 0

        self._state = state = self._new_state_set(problem)
        self._parameters = problem.parameters.forms(len(state.radii), state.theta)
        self._plant = UncertainPlant(problem)
        self._law = EnclosedLaw(problem)
        self._delivery = Delivery(problem, state)
        self._late = LateTicks(problem, state, self._parameters) if problem.jitter else None

        # The velocity filter estimates v⁺ = m·v + g·(the change of the measured angle). So m is the share of
        # the last estimate that is kept, and g = (1 - m)/period, in 1/s.
        m = uncompiled(filter_memory)(problem.cutoff, problem.period) if self._has_filter else 0.0
        g = (1 - m) / problem.period
        self._readings = self._record_readings(mode, g)
        self._next_state = self._record_next_state(mode, g, m)

        start_box = np.column_stack([problem.start, problem.start_errors])[free]
        self._disk_angle = start_box[DISK].copy()  # its (centre, radius)
        self._disk_reading_error = state.radii[state.errors.start + DISK]
        self._tilt: TiltFromMomentum | None = None
        self._begin(problem, start_box, filter_gain=g)

    def _record_readings(self, mode: Mode, g: float) -> AffineTape:
        """Record the sensors' equations. A call may join neighbouring arguments, such as q and u."""
        sizes = {
            "parameters": len(self._parameters),
            "q": FREE_JOINTS,
            "u": FREE_JOINTS,
            "filter memory": FREE_JOINTS if self._has_filter else 0,
            "angle errors": FREE_JOINTS,
            "speed errors": FREE_JOINTS,
        }
        return AffineTape(partial(equations.readings, mode, g), list(sizes.values()), [POINT_SIZE])

    def _record_next_state(self, mode: Mode, g: float, m: float) -> AffineTape:
        """Record the step to the next tick, from the old operating point's coordinates to the new one's."""
        sizes = {
            "parameters": len(self._parameters),
            "q and u": STATES,
            "their change over the tick": STATES,
            "estimated speeds": FREE_JOINTS,
            "angle errors": FREE_JOINTS,
        }
        return AffineTape(partial(equations.next_state, mode, g, m), list(sizes.values()), [POINT_SIZE] * 2)

    def _new_state_set(self, problem: TubeProblem) -> StateSet:
        motors = len(problem.mode.inputs)
        sizes = LoopSizes(
            plant=len(self._in_state),
            memory=FREE_JOINTS if self._has_filter else 0,
            filters=len(problem.law.filter_step),
            waiting=waiting_states(motors, problem.delay, problem.missed),
            theta=problem.parameters.dimension,
            errors=STATES,
            disturbances=STATES,
            misses=motors,
            extra=1,  # for OM-2's tilt; in OM-1 its radius stays zero
            drift=0 if "q2" in problem.mode.tracked else 1,
            flowing=motors if problem.jitter else 0,
            timing=STATES + motors if problem.jitter else 0,
        )
        ticks_per_second = max(math.floor(1 / problem.period + 1e-9), 1)
        errors = problem.reading_errors[free_motion(problem.mode)]
        return StateSet(sizes, errors, min(problem.missed, ticks_per_second), ticks_per_second)

    def _begin(self, problem: TubeProblem, start_box: Array, filter_gain: float) -> None:
        """Fill the state set for t = 0, from the box of the free joints' angles and speeds."""
        state, point = self._state, self._plant.point
        motion = state.uncertain_start(start_box)
        to_coordinates = AffineTape(
            partial(coordinates, problem.mode),
            [len(self._parameters), FREE_JOINTS, FREE_JOINTS],
            [POINT_SIZE],
        )
        u = to_coordinates(state.radii, self._parameters, motion, numbers=[point])
        plant = np.concatenate([motion[FREE_ANGLES], u])
        if "q2" not in problem.mode.tracked:
            self._tilt = TiltFromMomentum(problem, state, self._parameters, plant, point)

        first = [plant[self._in_state]]
        if self._has_filter:
            # The filter starts settled: at the true speed, but for the errors of all past readings. Their
            # weights in its memory sum to its gain, so one error of that weight stands for them.
            angle_errors = state.forms[state.errors][FREE_ANGLES]
            first.append(motion[FREE_SPEEDS] + filter_gain * (1 + ROUNDING) * angle_errors)
        if self._late:
            to_memory, flowing = self._late.begin(motion[FREE_SPEEDS], filter_gain)
            if self._has_filter:
                first[-1] = state.combine(1.0, first[-1], 1.0, to_memory)
            first.append(flowing)
        state.begin(np.concatenate(first))

    def bound_tick(self) -> Tick:
        """Follow the signals round the loop: the sensors, the law, the delivery, and the plant's motion."""
        reference, loads = next(self._exogenous)
        state, radii = self._state, self._state.radii
        self._allow_for_rounding_of_disk_angle()

        plant = self._plant_forms()
        late = self._late.read(plant, self._plant.point, loads) if self._late else None
        sensed, angle_errors = self._sense(plant, late)
        measured = sensed[equations.MEASURED]
        command, next_filters = self._law(measured, state.forms[state.filters], reference, radii)

        plant_box, command_box = self._boxes(plant, command)
        currents, next_waiting = self._delivery.deliver(EnclosedInput(command, command_box), measured)
        acting, ripple = self._late.write(currents) if self._late else (currents, None)
        is_read = late is not None or not self._late
        step = self._plant.step(plant_box, acting.box, loads, ripple) if is_read else None
        self._bounded = _Bounded(
            plant, sensed, command, acting.forms, angle_errors, next_filters, next_waiting, plant_box, step
        )

        states, readings = self._motion_boxes(plant_box, sensed, late)
        bulge = step.bulge if step else np.full(STATES, np.nan)
        return Tick(states, readings, command_box, currents.box, bulge)

    def _sense(self, plant: Array, late: LateReadings | None) -> tuple[Array, Array]:
        """Return the results of `equations.readings`, and the angles' errors that the filter takes."""
        state = self._state
        memory, errors = state.forms[state.memory], state.forms[state.errors]
        if late:
            angle_errors = state.combine(1.0, errors[FREE_ANGLES], 1.0, late.to_filter)
            errors = np.concatenate([angle_errors, errors[FREE_SPEEDS]])
            if self._has_filter:
                memory = state.combine(1.0, memory, 1.0, late.to_memory)
        arguments = (self._parameters, plant, memory, errors)
        sensed = self._readings(state.radii, *arguments, numbers=[self._plant.point])
        if late:
            sensed[equations.MEASURED] = state.combine(1.0, sensed[equations.MEASURED], 1.0, late.to_measured)
        return sensed, errors[FREE_ANGLES]

    def _allow_for_rounding_of_disk_angle(self) -> None:
        """Widen the error of the disk's reading: its angle grows large, and a reading is rounded with it."""
        centre, radius = self._disk_angle
        rounding = FEW_ROUNDINGS * (abs(centre) + radius)
        self._state.radii[self._state.errors.start + DISK] = self._disk_reading_error + rounding

    def _plant_forms(self) -> Array:
        """Return the forms of all of q and u. The disk's angle counts from where it is now, so it is zero."""
        state = self._state
        plant = np.zeros((STATES, state.forms.shape[1]))
        plant[self._in_state] = state.forms[state.plant]
        if self._tilt:
            plant[TILT] = self._tilt.form(plant, self._plant.point)
        return plant

    def _boxes(self, plant: Array, command: Array) -> tuple[Array, Array]:
        """Return the boxes of q and u, and of the command.

        A state's own radius is tight. The command and OM-2's tilt depend on many states, so their boxes need
        a pass over the zonotope. That is costly, and one pass serves both.
        """
        plant_box = boxes(plant, self._state.radii)
        if not self._tilt:
            return plant_box, self._state.tight_box(command)
        tight = self._state.tight_box(np.concatenate([command, plant[TILT : TILT + 1]]))
        plant_box[TILT] = tight[len(command)]
        return plant_box, tight[: len(command)]

    def _motion_boxes(
        self, plant_box: Array, sensed: Array, late: LateReadings | None
    ) -> tuple[Array, Array]:
        """Return the boxes of the true angles and speeds, and of their readings."""
        state = self._state
        sensed_box = boxes(sensed, state.radii)
        states = np.concatenate([plant_box[FREE_ANGLES], sensed_box[equations.TRUE_SPEEDS]])
        readings = sensed_box[equations.MEASURED]
        states[DISK] = self._disk_angle
        readings[DISK] += self._disk_angle
        if self._tilt:  # its tight box, and the reading's error
            centre, radius = plant_box[TILT]
            readings[TILT] = centre, (radius + state.radii[state.errors.start + TILT]) * (1 + ROUNDING)
            if late:
                readings[TILT] += boxes(late.to_angles, state.radii)[TILT]
                readings[TILT, RADIUS] += ROUNDING * np.abs(readings[TILT]).sum()
        return states, readings

    def advance(self) -> None:
        """Replace the state set by its image under the tick that was last bounded."""
        state, bounded, step = self._state, self._bounded, self._bounded.step
        assert step is not None
        change = self._plant.flow.change_in(state, step.flow, bounded.plant, bounded.currents)

        old_point = self._plant.point
        self._plant.move_point(bounded.plant[:, CENTRE] + change[:, CENTRE])
        estimates = bounded.sensed[equations.ESTIMATES]
        arguments = (self._parameters, bounded.plant, change, estimates, bounded.angle_errors)
        moved = self._next_state(state.radii, *arguments, numbers=(old_point, self._plant.point))

        turned = boxes(change[FREE_ANGLES], state.radii)
        self._disk_angle = self._disk_angle + turned[DISK]
        self._disk_angle[RADIUS] += FEW_ROUNDINGS * (abs(self._disk_angle[CENTRE]) + self._disk_angle[RADIUS])
        drift = self._tilt.advance(step, bounded.plant_box[TILT], turned[TILT]) if self._tilt else None

        following = [moved[self._in_state]]
        if self._has_filter:
            following.append(moved[equations.NEXT_MEMORY])
        if self._late:
            following.append(self._late.advance(bounded.plant, change, old_point, estimates))
        following += [bounded.next_filters, bounded.next_waiting]
        state.advance(np.concatenate(following), step.torques, drift)

    def drift_is_wide(self) -> bool:
        return self._tilt is not None and self._tilt.drift_is_wide()

    def harder_side(self) -> int:
        assert self._tilt is not None
        return self._tilt.harder_side()

    def halve_drift(self, side: int) -> None:
        assert self._tilt is not None
        self._tilt.halve_drift(side)
        self._state.halve_drift(side)

    def widths_by_source(self, name: str) -> dict[str, float]:
        """Split the radius of one reading or command of the last tick among `SOURCES`."""
        forms = np.concatenate([self._bounded.sensed[equations.MEASURED], self._bounded.command])
        widths = self._state.widths_by_source(forms[self.signals.names.index(name)])
        return dict(zip(SOURCES, widths.tolist(), strict=True))
