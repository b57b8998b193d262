"""What smooth gains achieve. A dense search proposes each bound, and the prover accepts it."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.formatting import at_most
from vccm_cmg.method.certificate import Claim
from vccm_cmg.method.pointwise import relative_eigenvalues
from vccm_cmg.numerics import definiteness as prover
from vccm_cmg.numerics.matrix_function import MatrixFunction, bordered, stacked
from vccm_cmg.numerics.region_search import SAMPLES, Domain, Measure
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop

SLACK = 0.02  # between the worst value met and the bound that is proved
ROUND_UP = 1 + 1e-12  # a factor that covers the rounding of a few operations on a proved bound
_ATTEMPTS = 8  # at the proof of one bound,
_UNFINISHED = 2  # of which this many may run out of boxes
_SLACK_GROWTH = 8  # after an attempt that fails without finding a worse point


class Bound(NamedTuple):
    """A `value`, which is `inf` if there is none; the worst value `seen`, and the `point` of that."""

    value: float
    seen: float
    point: dict[str, float]


class Supremum:
    """The largest value of some measure over the region: the least t with `lmi(t)` ⪰ 0 everywhere.

    Args:
        measure: given the names of the variables, returns the function that gives that t at single points.
    """

    def __init__(
        self,
        loop: DifferentialLoop,
        lmi: Callable[[float], MatrixFunction],
        measure: Callable[[list[str]], Measure],
    ) -> None:
        embedding, matrix = loop.dynamics.embedding, lmi(1.0)
        self._lmi = lmi
        self._bounded = all(map(embedding.is_bounded, matrix.variables))
        self.domain = Domain(matrix, embedding.range_or_zero)
        self._measure = measure(self.domain.names)

    def sampled(self, start: Array | None = None) -> Bound:
        """Return the worst value met by climbing from the points `start`, or else from a dense sample."""
        if not self._bounded:
            return Bound(math.inf, math.inf, {})
        points = self.domain.sample(SAMPLES) if start is None else start
        peaks, heights = self.domain.peaks(
            lambda at: np.nan_to_num(self._measure(at), nan=np.inf, posinf=np.inf), points
        )
        return Bound(float(heights[0]), float(heights[0]), self.domain.point(peaks[0]))

    def rough(self) -> float:
        """Return the worst of a few samples, which serves to choose among alternatives."""
        return float(np.nan_to_num(self._measure(self.domain.sample(400)), nan=np.inf).max())

    def proved(self, what: str, slack: float = SLACK, wanted: float | None = None) -> Bound:
        """Prove a bound within `slack` of the worst value; or just the `wanted` one, if that is near it.

        A proof that finds a worse point starts again from there. One that fails otherwise gets more slack.
        """
        worst = self.sampled()
        unfinished = 0
        for _ in range(_ATTEMPTS):
            if not math.isfinite(worst.seen) or unfinished == _UNFINISHED:
                break
            value = _proposed_bound(worst.seen, slack, wanted)
            verdict = prover.prove_definite(self._lmi(value), self.domain, what)
            if verdict.proved:
                return worst._replace(value=value)
            if not len(verdict.counterexamples):
                logging.getLogger(__name__).warning(
                    "the proof of %s ran out of boxes at %.4g, though no point was found to break it",
                    what,
                    abs(value),
                )
                unfinished += 1
            elif (higher := self.sampled(verdict.counterexamples)).seen > worst.seen:
                worst = higher
                continue
            slack *= _SLACK_GROWTH
            wanted = None
        return worst._replace(value=math.inf)


def _proposed_bound(seen: float, slack: float, wanted: float | None) -> float:
    """Return a short decimal a share `slack` above the worst value `seen`, or the `wanted` one if near."""
    margin = slack * abs(seen)
    if wanted is not None and seen < wanted <= seen + 2.5 * margin:
        return wanted
    return float(at_most(seen + margin + 1e-100, 5))


def _largest_eigenvalue(matrix: Array, definite: Array) -> Array:
    """Return the least t with matrix ⪯ t·definite, for each of a stack. Scaling first takes the units out."""
    with np.errstate(all="ignore"):
        size = np.sqrt(np.abs(definite.diagonal(axis1=1, axis2=2)))
        scale = size[:, :, None] * size[:, None]
        return relative_eigenvalues(matrix / scale, definite / scale)[:, -1]


def _gram(matrices: Array) -> Array:
    """Return MᵀM for each of a stack."""
    return matrices.swapaxes(1, 2) @ matrices


def ratio(loop: DifferentialLoop, matrix: MatrixFunction, definite: MatrixFunction) -> Supremum:
    """The least t with matrix ⪯ t·definite."""

    def measure(names: list[str]) -> Measure:
        matrix_at, definite_at = matrix.at(names), definite.at(names)
        return lambda points: _largest_eigenvalue(matrix_at(points), definite_at(points))

    return Supremum(loop, lambda t: definite * t - matrix, measure)


def gain(loop: DifferentialLoop, room: MatrixFunction, border: MatrixFunction) -> Supremum:
    """The least t with borderᵀ·border ⪯ t·room, which is [[room, borderᵀ], [border, tI]] ⪰ 0."""

    def measure(names: list[str]) -> Measure:
        border_at, room_at = border.at(names), room.at(names)
        return lambda points: _largest_eigenvalue(_gram(border_at(points)), room_at(points))

    return Supremum(loop, lambda t: bordered(room, border, loop.lift(t * np.eye(border.shape[0]))), measure)


def growth(loop: DifferentialLoop) -> Supremum:
    """Minus the contraction rate: the least t with S ⪯ 2t·W."""
    return ratio(loop, loop.S * 0.5, loop.W)


def l2_gain(loop: DifferentialLoop) -> Supremum:
    """The L2 bound: the least α with S + (B_d B_dᵀ + ZᵀZ)/α ⪯ 0."""
    return gain(loop, -loop.S, stacked(loop.Bd.T, loop.Z))


def best_output_scale(loop: DifferentialLoop, output: MatrixFunction) -> float:
    """Return the factor s on an output Z that makes its L2 bound, divided by s, least at some samples.

    That quotient is the least t with B_d B_dᵀ/s + s·ZᵀZ ⪯ -t·S. The search is round the s that makes the two
    terms equally large.
    """
    domain = Domain(stacked(loop.S, loop.Bd.T, output), loop.dynamics.embedding.range_or_zero)
    points = domain.sample(300)
    room, Bd_transposed, Z = (part.at(domain.names)(points) for part in (-loop.S, loop.Bd.T, output))
    load, cost = _gram(Bd_transposed), _gram(Z)

    def bound(matrices: Array) -> np.float64:
        return np.float64(_largest_eigenvalue(matrices, room).max())

    balanced = float(np.sqrt(bound(load) / bound(cost)))
    if not 0 < balanced < math.inf:
        return 1.0
    scales = [balanced * 2 ** (quarter_octaves / 4) for quarter_octaves in range(-6, 7)]
    return min(scales, key=lambda s: bound(load / s + s * cost))


def sampled(loop: DifferentialLoop) -> tuple[float, float]:
    """Return the largest α and the least rate that a dense search meets."""
    alpha = l2_gain(loop).sampled().value if loop.dynamics.embedding.plant.disturbances else math.inf
    return alpha, -growth(loop).sampled().value


def claim(loop: DifferentialLoop, wanted_rate: float | None, for_l2: bool) -> Claim:
    """Prove W ≻ 0, the rate and α. Where α is not the objective it gets more slack, as that is quicker."""
    embedding = loop.dynamics.embedding
    largest_growth = growth(loop)
    is_metric = prover.prove_definite(loop.W, Domain(loop.W, embedding.range_of), "the metric").proved
    growth_bound = largest_growth.sampled()
    if is_metric and growth_bound.seen < 0 and (loop.dynamics.can_cancel or not loop.cancels):
        # A float may lie just below the decimal that was asked for, and would then be printed as less.
        wanted_growth = -math.nextafter(wanted_rate, math.inf) if wanted_rate else None
        growth_bound = largest_growth.proved("the rate", wanted=wanted_growth)
    else:
        growth_bound = growth_bound._replace(value=math.inf)
    alpha = Bound(math.inf, math.inf, {})
    if embedding.plant.disturbances and growth_bound.value < 0:
        alpha = l2_gain(loop).proved("the L2 bound", SLACK if for_l2 else 0.2)
    return Claim(alpha.value, -growth_bound.value, alpha.point or growth_bound.point, growth_bound.point)


def error_gain(loop: DifferentialLoop, proved: bool) -> tuple[float, float]:
    """Return α₂, and the scale s of the output s·δχ whose L2 bound under the design's own W is s·α₂."""
    plant_states = len(loop.dynamics.embedding.plant.states)
    error = loop.W.rows(slice(plant_states))  # Z = CW for the output δχ
    scale = best_output_scale(loop, error)
    scaled_gain = gain(loop, -loop.S, stacked(loop.Bd.T, error * scale))
    bound = scaled_gain.proved("the error's L2 bound") if proved else scaled_gain.sampled()
    return bound.value / scale * ROUND_UP, scale


def condition_number(loop: DifferentialLoop, proved: bool, cap: float | None) -> float:
    """Return W's largest eigenvalue anywhere over its least anywhere. Just above the `cap`, look closer."""
    identity = loop.constant(np.eye(loop.W.shape[0]))
    largest, inverse_of_least = ratio(loop, loop.W, identity), ratio(loop, identity, loop.W)

    def bound(slack: float) -> float:
        if proved:
            return largest.proved("cond(W)", slack).value * inverse_of_least.proved("cond(W)", slack).value
        return largest.sampled().value * inverse_of_least.sampled().value

    found = bound(slack=2e-3)
    if cap and cap < found < 1.01 * cap:
        found = bound(slack=2e-4)
    return found * ROUND_UP
