"""The VCCM law for a user's plant: the feed-forward, plus the gain integrated along a geodesic."""

import logging
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from vccm_cmg.arrays import Array, vector
from vccm_cmg.method.discrete import filter_step
from vccm_cmg.plants.equations.control.geodesics import (
    DEGREE,
    ITERATIONS,
    Geodesic,
    Geodesics,
    allowed_difference,
)
from vccm_cmg.plants.equations.control.quadrature import Integral, Quadrature
from vccm_cmg.plants.equations.model.feedforward import Feedforward, reference_pair
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet, require_gains
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.schema import Positive, Schema, Whole, choose

LAWS = ("vccm", "standard_lpv")
PERIOD = 0.002  # seconds, where none is given
UNSTABLE = "the loop is unstable at this period, somewhere in the region"
_NO_GUARANTEE = "standard LPV has no tracking guarantee"


class _ControllerSettings(Schema):
    period: Positive
    degree: Annotated[Whole, Field(ge=2, le=64)]
    iterations: Annotated[Whole, Field(ge=1, le=1000)]


class Controller:
    """u = κ(x, x*, u*) + ∫ K(γ, x)·dγ along the geodesic γ from x* to x.

    Args:
        law: "vccm", or "standard_lpv" for u = u* + K(x, x)·(x - x*), which no bound covers.
        period: the seconds between commands. Weighting filters use it, and the loop is checked at it.
            It is 2 ms unless it is given, whatever the design's `period`.
        degree: of the polynomial that stands for γ.
        iterations: the most Newton steps in one command. Past them the best path so far is used.

    Attributes:
        geodesic: the last command's path, filter states included.
        filter_state: that of the design's weighting filters.
        feedback: the last command, less its feed-forward. That is what a tube bounds.
        caveats: the premises of `certify`'s bounds that the last command broke, or that are not proved.
    """

    def __init__(
        self,
        gains: PlantGainSet,
        law: str = "vccm",
        *,
        period: float = PERIOD,
        degree: int = DEGREE,
        iterations: int = ITERATIONS,
    ) -> None:
        self.gains = require_gains(gains)
        self.law = choose(law, LAWS, "law")
        given = _ControllerSettings.parse({"period": period, "degree": degree, "iterations": iterations})
        plant, system = gains.plant, gains.design.system()

        self._feedforward = Feedforward(plant) if self.law == "vccm" else None
        self._geodesics = Geodesics(
            basis=gains.design.embedding.basis,
            metric=gains.feedback.metric,
            along=plant.virtual_states,
            fixed=plant.states,
            degree=given.degree,
            iterations=given.iterations,
        )
        self._quadrature = Quadrature(gains, self._geodesics)
        self._filter_step = filter_step(system, given.period)

        # What the caveats are made from.
        self._embedding_is_proved = plant.embedding_premise.status == "proved"
        self._has_singular_term = plant.flaw is not None and plant.flaw.singular
        self._stability = _StabilityWatch(FrozenLoops(gains, self.law), given.period)
        self._last_error: Array | None = None  # x - x*, kept only where there are angles that wrap

        self.filter_state = np.zeros(system.weighting.order)
        self.geodesic: Geodesic | None = None
        self.feedback = np.zeros(len(plant.inputs))
        self.caveats: list[str] = []
        self._warn_of_a_forgotten_period(given.period)

    def _warn_of_a_forgotten_period(self, period: float) -> None:
        """Warn if the period is the default and the design has another, where that makes a difference."""
        designed = self.gains.design.options.period
        seems_forgotten = period == PERIOD and designed and designed != PERIOD
        matters = not self._stability.in_region or len(self.filter_state) > 0
        if seems_forgotten and matters:
            logging.getLogger(__name__).warning(
                "this controller is set up and checked for the default period of %g s, but its gains were "
                "designed for %g s; give it the period at which it is called",
                PERIOD,
                designed,
            )

    def reset(self) -> None:
        """Zero the weighting filters and forget the last geodesic, as at the start of a run."""
        self.filter_state[:] = 0.0
        self._last_error = None
        self._stability.reset()
        self._geodesics.reset()

    def command(self, x: ArrayLike, x_ref: ArrayLike, u_ref: ArrayLike) -> Array:
        """Return the input, not limited. Call it once a period.

        Raises:
            InputError: if an argument has the wrong size or is not finite.
            JobError: where F is not finite, or the W of uncertified gains is not positive definite.
        """
        plant = self.gains.plant
        x = vector(x, len(plant.states), "x")
        x_ref, u_ref = reference_pair((x_ref, u_ref), len(x), len(plant.inputs))
        stable = self._stability.is_stable_at(x_ref, u_ref)
        x, angle_jumped = self._nearest_turn(x, x_ref)

        # The geodesic runs through the filters' states too, whose reference is zero.
        start = np.append(x_ref, np.zeros_like(self.filter_state))
        end = np.append(x, self.filter_state)
        self.geodesic = self._geodesics.between(start, end, x)

        if self._feedforward is None:  # standard LPV
            kappa = u_ref
            feedback = self.gains.K(x, u=u_ref) @ (end - start)
            self.caveats = [_NO_GUARANTEE] if stable else [_NO_GUARANTEE, UNSTABLE]
        else:
            kappa, residual = self._feedforward(x, x_ref, u_ref)
            integral = self._quadrature(start, end, x, kappa)
            feedback = integral.steps.sum(axis=0)

            in_region = self._stays_in_region(start, integral.points, end)
            if in_region and _energies_differ(self.geodesic, integral):
                self.geodesic = self.geodesic._replace(converged=False)
            broken = {
                "the state, reference or geodesic left the region": not in_region,
                "an input left its range": not self._inputs_stay_in_range(kappa, integral),
                "an angle's error passed half a turn": angle_jumped,
                UNSTABLE: not stable,
                "the plant is not smooth in the region": self._has_singular_term,
                "the geodesic did not converge": not self.geodesic.converged,
                "the integral along the geodesic did not converge": not integral.resolved,
                "condition C2 left a residual": residual.any(),
            }
            self.caveats = [caveat for caveat, is_broken in broken.items() if is_broken]
            if not self._embedding_is_proved:
                self.caveats += self._embedding_caveats(x, kappa + feedback, x_ref, u_ref)

        self.feedback = feedback
        self.filter_state[:] = self._filter_step @ np.append(end - start, feedback)
        return kappa + feedback

    def _nearest_turn(self, x: Array, x_ref: Array) -> tuple[Array, bool]:
        """Move each angle that wraps by whole turns, to within half a turn of its reference.

        Return that state, and whether an angle's error has jumped between π and -π since the last command.
        """
        plant = self.gains.plant
        if not plant.angles:
            return x, False
        error = plant.error(x, x_ref)
        last_error, self._last_error = self._last_error, error
        if last_error is None:
            return x_ref + error, False
        # The error has jumped if the short way from its last value is not the plain difference.
        jumped = (plant.error(error, last_error) != error - last_error).any()
        return x_ref + error, bool(jumped)

    def _stays_in_region(self, start: Array, points: Array, end: Array) -> bool:
        """Tell whether a path's ends and its points between them are in the region. Filters have no range."""
        plant = self.gains.plant
        path = np.vstack([start, points, end])
        return plant.inside(plant.states, path[:, : len(plant.states)])

    def _inputs_stay_in_range(self, kappa: Array, integral: Integral) -> bool:
        """Tell whether μ is in its range at each piece's end, as it moves from κ to the command."""
        plant = self.gains.plant
        return plant.inside(plant.inputs, np.cumsum(np.vstack([kappa, integral.steps]), axis=0))

    def _embedding_caveats(self, x: Array, u: Array, x_ref: Array, u_ref: Array) -> list[str]:
        """Return the caveats where F(x, x, u) = f(x, u) is not proved, and so is checked at each command."""
        plant = self.gains.plant
        caveats = ["F(x, x, u) = f(x, u) is not proved"]
        if not (plant.embeds_at(x, u) and plant.embeds_at(x_ref, u_ref)):
            caveats.append("F(x, x, u) differed from f(x, u)")
        return caveats


def _energies_differ(geodesic: Geodesic, integral: Integral) -> bool:
    """Tell whether the integral's many nodes found a feature of W that the geodesic's few nodes missed."""
    if not integral.energy:
        return False
    return abs(integral.energy - geodesic.energy) > allowed_difference(integral.energy)


class _StabilityWatch:
    """Checks the linearised sampled loop: once over the region, and then at the references of a run.

    The samples of the region can miss an unstable reference, above all by the size of an input that has no
    range. So a run's first reference is checked too, and each that is the same twice running. A reference
    that moves is not checked, as that would double the time of a command.

    Attributes:
        in_region: whether the loop is stable at all the samples of the region.
    """

    def __init__(self, loops: FrozenLoops, period: float) -> None:
        self._loops = loops
        self._period = period
        self.in_region = not loops.instability(period)
        self._last_reference: Array | None = None
        self._checked_reference = np.empty(0)
        self._stable_there = True

    def reset(self) -> None:
        """Take the next reference as a run's first."""
        self._last_reference = None

    def is_stable_at(self, x_ref: Array, u_ref: Array) -> bool:
        """Return false if the loop is known to be unstable, at this tick's reference or in the region."""
        if not self.in_region:
            return False
        reference = np.append(x_ref, u_ref)
        is_moving = self._last_reference is not None and (self._last_reference != reference).any()
        self._last_reference = reference
        if is_moving:
            return True
        if not np.array_equal(reference, self._checked_reference):
            self._checked_reference = reference
            self._stable_there = not self._loops.growth(reference[None], self._period).unstable.any()
        return self._stable_there
