"""The VCCM law for a user's plant: the feed-forward, plus the gain integrated along a geodesic."""

import logging
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from vccm_cmg.arrays import Array, vector
from vccm_cmg.method.discrete import filter_step
from vccm_cmg.plants.equations.control.geodesics import DEGREE, ITERATIONS, UNEVEN, Geodesic, Geodesics
from vccm_cmg.plants.equations.control.quadrature import Quadrature
from vccm_cmg.plants.equations.model.feedforward import Feedforward, reference_pair
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet, require_gains
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.schema import Positive, Schema, Whole, choose

LAWS = ("vccm", "standard_lpv")
PERIOD = 0.002  # seconds, where none is given
UNSTABLE = "the loop is unstable at this period, somewhere in the region"


class _Settings(Schema):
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
        self.gains, self.law = require_gains(gains), choose(law, LAWS, "law")
        given = _Settings.parse({"period": period, "degree": degree, "iterations": iterations})
        plant, embedding, system = gains.plant, gains.design.embedding, gains.design.system()
        self._feedforward = Feedforward(plant) if self.law == "vccm" else None
        self._geodesics = Geodesics(
            embedding.basis,
            gains.feedback.metric,
            plant.virtual_states,
            plant.states,
            given.degree,
            given.iterations,
        )
        self._embeds = plant.embedding_premise.status == "proved"
        self._smooth = not (plant.flaw and plant.flaw.singular)
        self._period, self._loops = given.period, FrozenLoops(gains, self.law)
        self._stable = not self._loops.instability(given.period)
        self._last_reference: Array | None = None
        self._checked_reference, self._stable_there = np.empty(0), True
        self._error: Array | None = None
        self._quadrature = Quadrature(gains, self._geodesics)
        self._filter_step = filter_step(system, given.period)
        self.filter_state = np.zeros(system.weighting.order)
        self.geodesic: Geodesic | None = None
        self.feedback = np.zeros(len(plant.inputs))
        self.caveats: list[str] = []
        designed, matters = gains.design.options.period, not self._stable or system.weighting.order > 0
        if matters and designed and given.period == PERIOD != designed:
            logging.getLogger(__name__).warning(
                "this controller is set up and checked for the default period of %g s, but its gains were "
                "designed for %g s; give it the period at which it is called",
                PERIOD,
                designed,
            )

    def reset(self) -> None:
        """Zero the weighting filters and forget the last geodesic, as at the start of a run."""
        self.filter_state[:] = 0.0
        self._error = self._last_reference = None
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
        stable = self._stable and self._is_stable_at(np.append(x_ref, u_ref))
        jumped = False
        if plant.angles:
            error = plant.error(x, x_ref)
            jumped = (
                self._error is not None and (plant.error(error, self._error) != error - self._error).any()
            )
            x, self._error = x_ref + error, error
        start, end = np.append(x_ref, np.zeros_like(self.filter_state)), np.append(x, self.filter_state)
        path = self.geodesic = self._geodesics.between(start, end, x)
        if self._feedforward:
            kappa, residual = self._feedforward(x, x_ref, u_ref)
            steps, points, energy, resolved = self._quadrature(start, end, x, kappa)
            feedback = steps.sum(axis=0)
            inside = plant.inside(plant.states, np.vstack([start, points, end])[:, : len(x)])
            if inside and energy and abs(energy - path.energy) > UNEVEN * energy + 1e-200:
                path = self.geodesic = path._replace(converged=False)  # its few nodes missed a feature of W
            holds = {
                "the state, reference or geodesic left the region": inside,
                "an input left its range": plant.inside(
                    plant.inputs, np.cumsum(np.vstack([kappa, steps]), axis=0)
                ),
                "an angle's error passed half a turn": not jumped,
                UNSTABLE: stable,
                "the plant is not smooth in the region": self._smooth,
                "the geodesic did not converge": path.converged,
                "the integral along the geodesic did not converge": resolved,
                "condition C2 left a residual": not residual.any(),
                "F(x, x, u) = f(x, u) is not proved": self._embeds,
                "F(x, x, u) differed from f(x, u)": self._embeds
                or (plant.embeds_at(x, kappa + feedback) and plant.embeds_at(x_ref, u_ref)),
            }
            self.caveats = [caveat for caveat, met in holds.items() if not met]
        else:
            kappa, feedback = u_ref, self.gains.K(x, u=u_ref) @ (end - start)
            self.caveats = ["standard LPV has no tracking guarantee", *([] if stable else [UNSTABLE])]
        self.feedback = feedback
        self.filter_state[:] = self._filter_step @ np.append(end - start, feedback)
        return kappa + feedback

    def _is_stable_at(self, reference: Array) -> bool:
        """Check the sampled loop at a run's first reference, and at each that is held.

        The samples of the region can miss it, above all by the size of an input that has no range. A
        reference that moves is not checked, as that would double the time of a command.
        """
        last, self._last_reference = self._last_reference, reference
        if last is not None and (last != reference).any():
            return True
        if not np.array_equal(reference, self._checked_reference):
            self._checked_reference = reference
            self._stable_there = not self._loops.growth(reference[None], self._period).unstable.any()
        return self._stable_there
