"""Gains for a user's plant: reading them off, and their bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import bounds_text
from vccm_cmg.method.bounds import Performance, theorem_2
from vccm_cmg.method.certificate import Certificate, Claim
from vccm_cmg.method.gains import BaseGainSet
from vccm_cmg.method.weighting import peak_weights
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.plants.equations.model.conditions import plant_premises
from vccm_cmg.plants.equations.model.feedforward import References, survey
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.smooth import bounds
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop, Dynamics
from vccm_cmg.plants.equations.synthesis.design import PlantDesign
from vccm_cmg.plants.equations.synthesis.gain_functions import GainFunctions
from vccm_cmg.progress import shown
from vccm_cmg.schema import Schema


@dataclass(frozen=True, eq=False, repr=False)
class PlantGainSet(BaseGainSet):
    """A dual metric W(χ, x) and a differential gain K(χ, x), with the plant that they are for.

    Smooth gains have no grid. Their schedule has no axes, its table is the stack of the Y_j of
    `smooth.differential_loop`, and their `alpha` and `rate` are the worst that a dense search meets.
    """

    design: PlantDesign

    def __repr__(self) -> str:
        if proof := self.certificate:
            notes = proof.premises.without("region", "model").lines()  # those two are every plant's
            text = ". ".join([f"{bounds_text(proof.alpha, proof.rate)} {proof.heading.lower()}", *notes])
        else:
            text = f"{bounds_text(self.alpha, self.rate)} {self.sampling}"
            text += "".join(f". Fails: {premise}" for premise in self.premises().having("failed"))
        return f"<Gains for {', '.join(self.plant.states)}: {text}>"

    @property
    def certificate(self) -> Certificate | None:
        return None if self.design.obstacle else super().certificate

    @property
    def settings(self) -> dict[str, Schema]:
        functions = {"functions": self.design.functions} if self.design.functions else {}
        return {"plant": self.plant.equations, "design": self.design.options, **functions}

    @property
    def plant(self) -> Plant:
        return self.design.plant

    @property
    def smooth(self) -> bool:
        return self.design.functions is not None

    @property
    def sampling(self) -> str:
        """Where `alpha` and `rate` hold."""
        return "at samples" if self.smooth else "at grid points"

    @property
    def repeatability(self) -> float:
        return 5e-3 if self.smooth else super().repeatability  # a tie can send a search another way

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.design.embedding, self.design.system().weighting)

    @cached_property
    def loop(self) -> DifferentialLoop:
        """The differential loop, with intervals for coefficients. For a table only its W means anything."""
        metric, table = self.feedback.metric, self.feedback.schedule.table
        if functions := self.design.functions:
            gain_basis = self.design.gain_basis
            return DifferentialLoop(self.dynamics, gain_basis, functions.cancels, metric, table, Interval)
        no_gain = np.empty((0, *table.shape[-2:]))
        return DifferentialLoop(self.dynamics, [], False, metric, no_gain, Interval)

    @cached_property
    def law(self) -> GainFunctions:
        """K and W as the controller evaluates them."""
        return GainFunctions(self.design.embedding, self.feedback, self.loop if self.smooth else None)

    @cached_property
    def condition(self) -> float:
        """W's largest eigenvalue over its least, anywhere in the region. Proved for certified gains."""
        proved = bool(self.claim) and not self.design.obstacle
        with shown():
            return bounds.condition_number(self.loop, proved, self.design.options.max_condition)

    def premises(self) -> Premises:
        return plant_premises(self.plant)

    def require_provable(self) -> None:
        self.design.require_provable()

    def prove(self) -> Claim:
        self.require_provable()
        if not self.smooth:
            found = super().prove()
            return found if self.plant.disturbances else replace(found, alpha=math.inf)
        with shown():
            return bounds.claim(self.loop, self.design.options.rate, self.design.options.objective == "l2")

    def sampled(self) -> tuple[float, float]:
        return bounds.sampled(self.loop) if self.smooth else super().sampled()

    def W(self, chi: ArrayLike, x: ArrayLike | None = None) -> Array:
        """Return the dual metric; x is χ unless given. Filters add their states after the plant's."""
        return self.law.metric(*self._pair(chi, x))[0]

    def K(self, chi: ArrayLike, x: ArrayLike | None = None, u: ArrayLike | None = None) -> Array:
        """Return the differential gain; x is χ unless given. Both are clamped to the region, as in `W`.

        Where the law cancels terms that contain the input, K is affine in `u`, which is zero unless given.
        """
        m = len(self.plant.inputs)
        # K = K_0 + Σ u_i·K_i, where the K_i are absent unless K depends on the inputs
        parts = self.law.gain(*self._pair(chi, x)).reshape(-1, m, self.feedback.metric.shape[-1])
        weights = np.append(1.0, np.zeros(m) if u is None else vector(u, m, "u"))
        return np.tensordot(weights[: len(parts)], parts, 1)

    def _pair(self, chi: ArrayLike, x: ArrayLike | None) -> tuple[Array, Array]:
        """Return the user's χ as a path of one point, and x."""
        n = len(self.plant.states)
        return vector(chi, n, "chi")[None], vector(chi if x is None else x, n, "x")


def performance(
    gains: PlantGainSet, proof: Certificate | None = None, references: References | None = None
) -> Performance:
    """Return the bounds of Theorem 2 and Remark 1, for pairs (x*, u*) as in `check_feedforward`.

    α and α₂ are proved for certified gains, or given `certify(gains)` as the `proof`, unless a premise is
    only sampled. α₁ is sampled, unless it is zero because F is free of x.
    """
    design = require_gains(gains).design
    weights = peak_weights(design.input_weights, design.plant.inputs, design.options.input_filters)
    check, alpha1 = survey(design.plant, references, weights)
    scope = "the given references" if references is not None else "references sampled from the region"
    premises = [
        Premise("references", "every reference in the region" if check.exact else scope),
        *plant_premises(design.plant).without("c2"),
        check.premise,
        Premise("alpha1", "alpha1 bounds the feed-forward's slope", "proved" if check.exact else "sampled"),
    ]
    if not design.plant.disturbances:
        premises.append(Premise("disturbance", "the plant has no disturbance", "failed"))
    error_gain = partial(bounds.error_gain, gains.loop) if gains.smooth else None
    with shown():
        return theorem_2(gains, proof, alpha1, Premises(premises), error_gain)


def require_gains(gains: object) -> PlantGainSet:
    """Return the argument, or raise `InputError` if it is not gains for a user's plant."""
    if not isinstance(gains, PlantGainSet):
        raise InputError(f"gains must come from vccm.synthesize() or vccm.load_gains(), not be {gains!r:.60}")
    return gains
