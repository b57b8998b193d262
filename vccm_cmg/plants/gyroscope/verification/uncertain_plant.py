"""The uncertain gyroscope over one tick, in the coordinates (q, u)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import boxes
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.plants.gyroscope.verification.coordinates import (
    FREE_ANGLES,
    FREE_JOINTS,
    FREE_SPEEDS,
    POINT_SIZE,
    TILT,
    operating_point,
    speed_of,
)
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion
from vccm_cmg.verification.box import RADIUS, as_forms
from vccm_cmg.verification.plant_step import PlantStep, UncertainFlow

STATES = 2 * FREE_JOINTS
"""The free joints' q and u. The flow has as many disturbances: one for each speed and each torque."""


class GyroscopeStep(NamedTuple):
    """One tick of the plant.

    Attributes:
        flow: the motion of q and u.
        bulge: how far each angle and speed can be from the line between its values at the two ticks.
        momentum_rate: the (centre, radius) of the derivative of `equations.momentum`.
        torques: for each joint, the part of its torque's radius that is dry friction, and that is load.
    """

    flow: PlantStep
    bulge: Array
    momentum_rate: Array
    torques: Array


class UncertainPlant:
    """Every plant of a problem's parameter set.

    Args:
        duration: the seconds that a step lasts, if that is not the period.

    Attributes:
        point: the flat `OperatingPoint` that defines u at the current tick.
        flow: the general part, which finds the box that the motion stays in.
    """

    def __init__(self, problem: TubeProblem, duration: float | None = None) -> None:
        mode, motors = problem.mode, len(problem.mode.inputs)
        self._nominal = problem.parameters.nominal
        self._scaled = problem.scales_motors_out
        self._joints, self._driven = np.array(mode.moving), mode.input_index
        self.flow = UncertainFlow(STATES, motors, STATES, problem.parameters, duration or problem.period)
        self._rates = AffineTape(
            partial(equations.rates, mode),
            [len(self._nominal), FREE_JOINTS, FREE_JOINTS, motors, STATES, FREE_JOINTS, FREE_JOINTS],
            [POINT_SIZE],
        )
        start = problem.start[free_motion(mode)]
        self.point = operating_point(
            self._nominal, self._joints, self._driven, start[TILT], start[FREE_SPEEDS], self._scaled
        )

    def step(
        self, start: Array, currents: Array, loads: Array, ripple: Array | None = None
    ) -> GyroscopeStep | None:
        """Enclose the motion over one tick; None if that fails.

        Args:
            start: the box of q and u, and `currents` that of the motors that are on.
            loads: as in `ExogenousInputs`.
            ripple: for currents that are written late, as in `late_input.py`.
        """
        load_forms = as_forms(loads, self.flow.variable_count)

        def rates(radii: Array, parameters: Array, arguments: Array) -> Array:
            return self._rates(radii, parameters, arguments, load_forms, numbers=[self.point])

        step = self.flow.step(rates, start, currents, ripple)
        if step is None:
            return None
        rate_boxes = boxes(step.rates, step.radii)
        by_friction, by_load = rate_boxes[equations.DRY_FRICTION, RADIUS], loads[:FREE_JOINTS, RADIUS]
        torques = np.array([by_friction, by_load]).T
        # The bands are of the speeds and not of u, and a speed is its angle's rate.
        bulge = np.concatenate([step.bulge[FREE_ANGLES], step.rate_bulge[FREE_ANGLES]])
        return GyroscopeStep(step, bulge, rate_boxes[equations.MOMENTUM_RATE], torques)

    def move_point(self, centre: Array) -> None:
        """Move the operating point to these values of q and u, where dq is nearly v̄ + u."""
        speed = centre[FREE_SPEEDS] + speed_of(self.point)
        self.point = operating_point(
            self._nominal, self._joints, self._driven, centre[TILT], speed, self._scaled
        )
