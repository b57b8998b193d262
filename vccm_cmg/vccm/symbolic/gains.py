"""Gains for a user's plant: making them, reading them off, and their bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.errors import InfeasibleError, InputError, JobError
from vccm_cmg.vccm.bounds import Performance, theorem_2
from vccm_cmg.vccm.certificate import Certificate, prove
from vccm_cmg.vccm.symbolic.design import PlantDesign
from vccm_cmg.vccm.symbolic.expression import evaluate
from vccm_cmg.vccm.symbolic.feedforward import References, survey
from vccm_cmg.vccm.symbolic.plant import Plant
from vccm_cmg.vccm.system import Feedback
from vccm_cmg.vccm.weighting import peak_weights
from vccm_cmg.vccm.wording import bounds_text, point_text


@dataclass(frozen=True, eq=False, repr=False)
class PlantGainSet:
    """A dual metric W(χ, x) and a differential gain K(χ, x), with the plant that they are for.

    Attributes:
        alpha: the L2 bound at the grid points; `inf` for a plant with no disturbance.
        rate: the contraction rate at the grid points, in 1/s.
        certificate: the bounds proved over the whole region, if the design asked for them.
    """

    design: PlantDesign
    feedback: Feedback
    alpha: float
    rate: float
    certificate: Certificate | None = None
    solver: str = ""

    def __repr__(self) -> str:
        shown, where = (self.certificate, "proved") if self.certificate else (self, "at grid points")
        return f"<Gains for {', '.join(self.plant.states)}: {bounds_text(shown.alpha, shown.rate)} {where}>"

    @property
    def plant(self) -> Plant:
        return self.design.plant

    def W(self, chi: ArrayLike, x: ArrayLike | None = None) -> Array:
        """Return the dual metric; x is χ unless given. Filters add their states after the plant's."""
        return self._metric(self._sigma(*self._pair(chi, x)))[0]

    def K(self, chi: ArrayLike, x: ArrayLike | None = None) -> Array:
        """Return the differential gain; x is χ unless given. Both are clamped to the region, as in `W`."""
        return self.along(*self._pair(chi, x))[0]

    def along(self, points: Array, x: Array) -> Array:
        """Return K at each row χ of `points`."""
        sigma = self._sigma(points, x)
        table = self.feedback.schedule(sigma)
        if self.feedback.constant_metric:
            return table
        W = self._metric(sigma)
        if not (valid := np.linalg.eigvalsh(np.nan_to_num(W))[:, 0] > 0).all():
            where = point_text(dict(zip(self.design.embedding.ranges, sigma[valid.argmin()], strict=True)))
            raise JobError(f"W is not positive definite at {where}; design with certified=True")
        return np.asarray(np.linalg.solve(W, table.swapaxes(1, 2)), dtype=np.float64).swapaxes(1, 2)

    def _pair(self, chi: ArrayLike, x: ArrayLike | None) -> tuple[Array, Array]:
        n = len(self.plant.states)
        return vector(chi, n, "chi")[None], vector(chi if x is None else x, n, "x")

    @cached_property
    def _layout(self) -> tuple[list[int], Array, Array]:
        """Where σ lies in (χ, x), and its range. The table is flat along the unmeasured variables."""
        names, ranges = self.design.embedding.states, self.design.embedding.ranges
        low, high = np.array(list(ranges.values())).T
        return [names.index(name) if name in names else 0 for name in ranges], low, high

    def _sigma(self, points: Array, x: Array) -> Array:
        index, low, high = self._layout
        both = np.empty((len(points), 2 * len(x)))
        both[:, : len(x)], both[:, len(x) :] = points[:, : len(x)], x
        return both[:, index].clip(low, high)

    def _metric(self, sigma: Array) -> Array:
        embedding = self.design.embedding
        basis = evaluate(embedding.basis, dict(zip(embedding.ranges, sigma.T, strict=True)))
        values = np.empty((len(sigma), len(basis)))
        for j, column in enumerate(basis):
            values[:, j] = column
        return np.einsum("qj,jab->qab", values, self.feedback.metric)


def make_gains(design: PlantDesign) -> PlantGainSet:
    from vccm_cmg.vccm.synthesis import solve, solve_certified  # reading and running gains needs no solver

    if design.options.certified:
        design.require_provable()
    try:
        found = (solve_certified if design.options.certified else solve)(design.problem())
    except InfeasibleError as error:
        raise InfeasibleError(f"{error}. More functions in the metric's basis may help too") from None
    alpha, proof = found.alpha if design.plant.Bd.size else math.inf, found.certificate
    solver = f"clarabel {version('clarabel')}"
    return PlantGainSet(design, found.feedback, alpha, found.rate, proof and _stated(design, proof), solver)


def certify(gains: PlantGainSet) -> Certificate:
    """Prove a contraction rate and an L2 bound over the whole region. The stored bounds are not read.

    Raises:
        InputError: naming the function, if the conditions hold one that the proof does not know.
    """
    require_gains(gains).design.require_provable()
    return _stated(gains.design, prove(gains.design.system(), gains.feedback))


def performance(
    gains: PlantGainSet, proof: Certificate | None = None, references: References | None = None
) -> Performance:
    """Return the bounds of Theorem 2 and Remark 1, for pairs (x*, u*) as in `check_feedforward`.

    α and α₂ are proved for certified gains, or given the `proof` from `certify`. α₁ is sampled, unless it
    is zero because F is free of x.
    """
    design = require_gains(gains).design
    weights = peak_weights(design.input_weights, design.plant.inputs, design.options.input_filters)
    check, alpha1 = survey(design.plant, references, weights)
    covered = "the given references" if references is not None else "references sampled from the region"
    if not design.plant.Bd.size:
        alpha1, covered = math.inf, "the plant has no disturbance"
    elif not check.holds:
        alpha1, covered = math.inf, f"condition C2 fails, with a residual of {check.residual:.3g}"
    elif check.exact:
        covered = "every reference in the region"
    proof = proof or gains.certificate
    return theorem_2(design.system(), gains.feedback, proof, gains.alpha, alpha1, check.exact, covered)


def require_gains(gains: object) -> PlantGainSet:
    if not isinstance(gains, PlantGainSet):
        raise InputError(f"gains must come from vccm.synthesize() or vccm.load_gains(), not be {gains!r:.60}")
    return gains


def _stated(design: PlantDesign, proof: Certificate) -> Certificate:
    return proof if design.plant.Bd.size else replace(proof, alpha=math.inf)
