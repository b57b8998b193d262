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

_ROUND_UP = 1 + 1e-12  # covers the rounding of the few operations that combine bounds
_LIMITS = ("input_range", "disturbance_limit")  # the premises that are stated along with the references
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
        object.__setattr__(self, "proved", {figure: self._is_proved(figure) for figure in _NOT_NEEDED})
        object.__setattr__(self, "references", self._scope())

    def _is_proved(self, figure: str) -> bool:
        if figure == "root_sum_square" and self.alpha1:  # nothing shows its two parts to be orthogonal
            return False
        return self.premises.without(*_NOT_NEEDED[figure]).proved and getattr(self, figure) < math.inf

    def _scope(self) -> str:
        """Return the premises that failed; or if none did, the references and limits that are covered."""
        if failed := self.premises.having("failed"):
            return "; ".join(failed)
        statements = {premise.name: premise.statement for premise in self.premises}
        if limits := [statements[name] for name in _LIMITS if name in statements]:
            return f"{statements['references']}, while {' and '.join(limits)}"
        return statements["references"]

    def lines(self) -> list[str]:
        """Return the report, one figure a line."""
        if self.premises.status == "failed":
            return [f"Theorem 2 gives no bound: {self.references}"]
        filtered = any(premise.name == "filters" for premise in self.premises)
        labels = {
            "alpha1": "alpha1, error to feed-forward",
            "alpha2": "alpha2, disturbance to error",
            "total": "total, alpha + alpha1 alpha2",
            "root_sum_square": "the paper's root sum square",
            "alpha": "Remark 1, feedback cost / E",
            "cost_factor": "whole filtered cost / E" if filtered else "whole cost J / E",
        }
        other_premises = self.premises.without("references", *_LIMITS)  # those are in the first line
        return [
            f"Theorem 2, for {self.references}:",
            *(f"  {label:<31}{self._value_and_status(figure)}" for figure, label in labels.items()),
            "  Smaller is better: `total` is the most RMS weighted error that a unit RMS disturbance causes.",
            "  E is the metric's energy of the error at the start. Gains are for E = 0, costs for d = 0.",
            *(f"  {line}" for line in other_premises.lines()),
        ]

    def _value_and_status(self, figure: str) -> str:
        value = getattr(self, figure)
        if not value < math.inf:
            return "no bound"
        status = "proved" if self.proved[figure] else "sampled"
        if figure == "root_sum_square" and self.alpha1:
            status = "holds only if its two parts are orthogonal"
        return f"{at_most(value):<10} {status}"


def theorem_2(
    gains: BaseGainSet,
    given: object,
    alpha1: float,
    premises: Premises,
    error_gain: Callable[[bool], tuple[float, float]] | None = None,
) -> Performance:
    """Find α₂, and combine it with α and α₁. With a proof α₂ is proved; without, it is sampled, like α.

    Args:
        given: the gains' own certificate, or None.
        premises: those of the plant and the law, one named "references", and "alpha1" for its origin.
        error_gain: takes the place of `_error_gain` for gains that are no table.
    """
    system, proof = gains.design.system(), own_proof(gains, given)
    if premises.status == "failed":  # then even α does not bound the real loop
        return Performance(math.inf, math.inf, math.inf, math.inf, math.inf, math.inf, premises)
    certified = proof is not None
    alpha = proof.alpha if proof else gains.alpha
    error_gain = error_gain or partial(_error_gain, system, gains.feedback)
    alpha2, scale = error_gain(certified) if alpha < math.inf else (math.inf, 1.0)

    # The feed-forward's part of z is at most α₁·|x - x*|. Its L2 gain is α₁α₂. With d = 0, Remark 1 for the
    # output scale·(x - x*) gives ∫|x - x*|² ≤ α₂/scale·E, so its L2 norm is at most α₁·√(α₂/scale)·√E.
    feedforward_gain = alpha1 * alpha2 if alpha1 else 0.0
    feedforward_norm = alpha1 * math.sqrt(alpha2 / scale) if alpha1 else 0.0

    where = "all over the region" if certified else "at grid points"
    added = [
        Premise("inequalities", f"the design's inequalities, {where}", "proved" if certified else "sampled")
    ]
    if system.weighting.order:
        added.append(Premise("filters", _FILTERED))
    return Performance(
        alpha=alpha,
        alpha1=alpha1,
        alpha2=alpha2,
        total=(alpha + feedforward_gain) * _ROUND_UP,
        root_sum_square=math.hypot(alpha, feedforward_gain) * _ROUND_UP,
        cost_factor=(math.sqrt(alpha) + feedforward_norm) ** 2 * _ROUND_UP,
        premises=Premises([*premises, *added]),
    )


def _error_gain(system: System, feedback: Feedback, certified: bool) -> tuple[float, float]:
    """Return α₂, proved if `certified` and otherwise sampled at the grid, and the scale s that gave it.

    The design's own W gives an L2 bound for the output s·δχ, and that bound over s is an α₂. As W is fixed,
    it depends on s, so the best s is looked for first.
    """
    n = system.plant_states
    loop = loop_at(system, feedback, grid_points(feedback.schedule.axes))

    def sampled_gain(scale: float) -> float:
        Z = scale * loop.W[:, :n]  # Z = C·W, with C = s·[I 0]
        return float(bounds(loop._replace(Z=Z), system.Bd).alpha.max()) / scale

    low, high = -8.0, 8.0  # of log₁₀ s, in which the gain is convex: bisect on the sign of its slope
    for _ in range(12):
        middle = (low + high) / 2
        if sampled_gain(10 ** (middle + 1e-4)) < sampled_gain(10**middle):
            low = middle
        else:
            high = middle
    scale = 10**low
    if not certified:
        return sampled_gain(scale), scale
    weighting = system.weighting
    error_output = replace(
        weighting, C=np.zeros((n, weighting.order)), D=scale * np.eye(n, weighting.D.shape[1])
    )
    return prove(System(system.embedding, error_output), feedback).alpha / scale * _ROUND_UP, scale


def largest_norm(matrices: Interval) -> float:
    """Bound the spectral norm of every matrix inside a stack of interval matrices; `inf` if that fails.

    With M the middle, ‖M + R‖ ≤ ‖M‖ + ‖R‖. An eigenvalue of M·Mᵀ proposes ‖M‖², and interval arithmetic
    confirms it. The Frobenius norm of the radius bounds ‖R‖.
    """
    middle = Interval(matrices.middle)
    gram = middle @ transpose(middle)
    largest_eigenvalue = np.linalg.eigvalsh(np.nan_to_num(gram.middle))[..., -1]
    squared_norm: Array = largest_eigenvalue * (1 + 1e-6) + 1e-200
    identity = np.eye(gram.lo.shape[-1])
    if not positive_definite(squared_norm[..., None, None] * identity - gram).all():
        return math.inf
    radius_norm = np.sqrt(np.square((matrices - middle).magnitude).sum(axis=(-1, -2)))
    return float((np.sqrt(squared_norm) + radius_norm).max()) * _ROUND_UP
