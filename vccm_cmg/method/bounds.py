"""Theorem 2 and Remark 1: from the virtual system's L2 bound to bounds on the real output.

The LMI bounds ζ - ζ*, which counts effort from the feed-forward κ. The real output z counts it from u*,
so z = (ζ - ζ*) + W₂(κ - u*), and the last part is at most α₁·|x - x*|.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.formatting import at_most
from vccm_cmg.method.certificate import prove
from vccm_cmg.method.gains import BaseGainSet, own_proof
from vccm_cmg.method.pointwise import bounds, loop_at
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.method.system import Feedback, System
from vccm_cmg.numerics.interval import Interval, positive_definite
from vccm_cmg.numerics.matrices import transpose

_UP = 1 + 1e-12  # covers the rounding of the few operations that combine bounds
_NOT_NEEDED = {  # for each figure, the premises that it does not rest on
    "alpha": ["alpha1"],
    "alpha1": ["inequalities"],
    "alpha2": ["alpha1"],
    "total": [],
    "cost_factor": [],
    "root_sum_square": [],
}
_FILTERED = "filters that start at zero; each cost is of the filtered output, and does not bound a run's J"


@dataclass(frozen=True)
class Performance:
    """Bounds for a VCCM law, under their `premises`. `inf` stands for no bound.

    Attributes:
        alpha: the L2 gain from d to ζ - ζ*. Remark 1: with d = 0, ∫|ζ - ζ*|² ≤ alpha·E, where E is the
            geodesic energy at the start; eᵀW⁻¹e for a constant metric and the error e.
        alpha1: the gain from x - x* to W₂(κ - u*).
        alpha2: the L2 gain from d to x - x*.
        total: α + α₁α₂, the L2 gain from d to z.
        root_sum_square: the paper's √(α² + (α₁α₂)²), which holds only if the two parts are orthogonal.
        cost_factor: with d = 0, ∫|z|² is at most cost_factor·E. Without filters, that is a run's cost J.
        proved: for each figure, true if every premise that it needs is proved or assumed, and false if
            one is sampled.
        references: the references that the figures are for, or why the theorem does not apply.
        premises: all that the figures rest on.
    """

    alpha: float
    alpha1: float
    alpha2: float
    total: float
    root_sum_square: float
    cost_factor: float
    proved: Mapping[str, bool] = field(init=False)
    references: str = field(init=False)
    premises: Premises

    def __post_init__(self) -> None:
        proved = {
            key: self.premises.without(*spare).proved and getattr(self, key) < math.inf
            for key, spare in _NOT_NEEDED.items()
        }
        proved["root_sum_square"] &= not self.alpha1
        said = {premise.name: premise.statement for premise in self.premises}
        limits = " and ".join(said[name] for name in ("input_range", "disturbance_limit") if name in said)
        scope = said["references"] + (limits and f", while {limits}")
        object.__setattr__(self, "proved", proved)
        object.__setattr__(self, "references", "; ".join(self.premises.having("failed")) or scope)

    def lines(self) -> list[str]:
        """Return the report, one figure a line."""
        if self.premises.status == "failed":
            return [f"Theorem 2 gives no bound: {self.references}"]
        filtered = any(premise.name == "filters" for premise in self.premises)
        rows = {
            "alpha1": "alpha1, error to feed-forward",
            "alpha2": "alpha2, disturbance to error",
            "total": "total, alpha + alpha1 alpha2",
            "root_sum_square": "the paper's root sum square",
            "alpha": "Remark 1, feedback cost / E",
            "cost_factor": "whole filtered cost / E" if filtered else "whole cost J / E",
        }
        lines = [f"Theorem 2, for {self.references}:"]
        for key, label in rows.items():
            value, status = getattr(self, key), "proved" if self.proved[key] else "sampled"
            if key == "root_sum_square" and self.alpha1:
                status = "holds only if its two parts are orthogonal"
            lines.append(
                f"  {label:<31}{f'{at_most(value):<10} {status}' if value < math.inf else 'no bound'}"
            )
        lines += [
            "  Smaller is better: `total` is the most RMS weighted error that a unit RMS disturbance causes.",
            "  E is the metric's energy of the error at the start. Gains are for E = 0, costs for d = 0.",
        ]
        rest = self.premises.without("references", "input_range", "disturbance_limit")  # those are on top
        return [*lines, *(f"  {line}" for line in rest.lines())]


def theorem_2(
    gains: BaseGainSet,
    given: object,
    alpha1: float,
    premises: Premises,
    error_gain: Callable[[bool], tuple[float, float]] | None = None,
) -> Performance:
    """Find α₂ and combine. With a proof, α₂ is proved too; without, it is sampled at the grid, like α.

    Args:
        given: the gains' own certificate, or None.
        premises: those of the plant and the law, one named "references", and "alpha1" for its origin.
        error_gain: takes the place of `_error_gain` for gains that are no table.
    """
    system, feedback, proof = gains.design.system(), gains.feedback, own_proof(gains, given)
    if premises.status == "failed":  # then even α does not bound the real loop
        return Performance(math.inf, math.inf, math.inf, math.inf, math.inf, math.inf, premises)
    whole, alpha = proof is not None, proof.alpha if proof else gains.alpha
    error_gain = error_gain or partial(_error_gain, system, feedback)
    alpha2, scale = error_gain(whole) if alpha < math.inf else (math.inf, 1.0)
    extra, extra_cost = (alpha1 * alpha2, alpha1 * math.sqrt(alpha2 / scale)) if alpha1 else (0.0, 0.0)
    where = "all over the region" if whole else "at grid points"
    own = [Premise("inequalities", f"the design's inequalities, {where}", "proved" if whole else "sampled")]
    if system.weighting.order:
        own.append(Premise("filters", _FILTERED))
    return Performance(
        alpha,
        alpha1,
        alpha2,
        (alpha + extra) * _UP,
        math.hypot(alpha, extra) * _UP,
        (math.sqrt(alpha) + extra_cost) ** 2 * _UP,
        Premises([*premises, *own]),
    )


def _error_gain(system: System, feedback: Feedback, whole: bool) -> tuple[float, float]:
    """Return α₂, and the scale s of the output s·δχ whose L2 bound under the design's own W is s·α₂."""
    n = system.plant_states
    loop = loop_at(system, feedback, grid_points(feedback.schedule.axes))

    def gain(exponent: float) -> float:
        scaled = loop._replace(Z=10**exponent * loop.W[:, :n])
        return float(bounds(scaled, system.Bd).alpha.max()) / 10**exponent

    low, high = -8.0, 8.0
    for _ in range(12):  # the gain is convex in the exponent
        middle = (low + high) / 2
        low, high = (middle, high) if gain(middle + 1e-4) < gain(middle) else (low, middle)
    if not whole:
        return gain(low), 10**low
    weighting = system.weighting
    output = replace(weighting, C=np.zeros((n, weighting.order)), D=10**low * np.eye(n, weighting.D.shape[1]))
    return prove(System(system.embedding, output), feedback).alpha / 10**low * _UP, 10**low


def largest_norm(matrices: Interval) -> float:
    """Bound the spectral norm of every matrix inside a stack: the middle's, confirmed, plus the radius's."""
    middle = Interval(matrices.middle)
    gram = middle @ transpose(middle)
    square: Array = np.linalg.eigvalsh(np.nan_to_num(gram.middle))[..., -1] * (1 + 1e-6) + 1e-200
    if not positive_definite(square[..., None, None] * np.eye(gram.lo.shape[-1]) - gram).all():
        return math.inf
    radius = np.sqrt(np.square((matrices - middle).magnitude).sum(axis=(-1, -2)))
    return float((np.sqrt(square) + radius).max()) * _UP
