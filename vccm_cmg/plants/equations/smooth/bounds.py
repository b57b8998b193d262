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


class Bound(NamedTuple):
    """A `value`, which is `inf` if there is none; the worst value `seen`, and the `point` of that."""

    value: float
    seen: float
    point: dict[str, float]


class Supremum:
    """The largest value of `measure` over the region: the least t with `lmi(t)` ⪰ 0 everywhere."""

    def __init__(
        self,
        loop: DifferentialLoop,
        lmi: Callable[[float], MatrixFunction],
        measure: Callable[[list[str]], Measure],
    ) -> None:
        self._lmi, matrix, embedding = lmi, lmi(1.0), loop.dynamics.embedding
        self._bounded = all(map(embedding.is_bounded, matrix.variables))
        self.domain = Domain(matrix, embedding.range_or_zero)
        self._measure = measure(self.domain.names)

    def sampled(self, start: Array | None = None) -> Bound:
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

    def proved(self, what: str, slack: float = SLACK, wanted: float = math.nan) -> Bound:
        """Prove a bound within `slack` of the worst value; or just the `wanted` one, if that is near it."""
        worst, exhausted = self.sampled(), 0
        for _ in range(8):
            if not math.isfinite(worst.seen) or exhausted == 2:
                break
            margin = slack * abs(worst.seen)
            value = float(at_most(worst.seen + margin + 1e-100, 5))
            value = wanted if worst.seen < wanted <= worst.seen + 2.5 * margin else value
            verdict = prover.prove_definite(self._lmi(value), self.domain, what)
            if verdict.proved:
                return worst._replace(value=value)
            if not len(verdict.counterexamples):
                logging.getLogger(__name__).warning(
                    "the proof of %s ran out of boxes at %.4g, though no point was found to break it",
                    what,
                    abs(value),
                )
                exhausted += 1
            elif (higher := self.sampled(verdict.counterexamples)).seen > worst.seen:
                worst = higher
                continue
            slack, wanted = 8 * slack, math.nan
        return worst._replace(value=math.inf)


def _largest(matrix: Array, definite: Array) -> Array:
    with np.errstate(all="ignore"):
        size = np.sqrt(np.abs(definite.diagonal(axis1=1, axis2=2)))
        scale = size[:, :, None] * size[:, None]
        return relative_eigenvalues(matrix / scale, definite / scale)[:, -1]


def ratio(loop: DifferentialLoop, matrix: MatrixFunction, definite: MatrixFunction) -> Supremum:
    """The least t with matrix ⪯ t·definite."""

    def measure(names: list[str]) -> Measure:
        top, bottom = matrix.at(names), definite.at(names)
        return lambda points: _largest(top(points), bottom(points))

    return Supremum(loop, lambda t: definite * t - matrix, measure)


def gain(loop: DifferentialLoop, room: MatrixFunction, border: MatrixFunction) -> Supremum:
    """The least t with borderᵀ·border ⪯ t·room."""

    def measure(names: list[str]) -> Measure:
        top, bottom = border.at(names), room.at(names)
        return lambda points: _largest((rows := top(points)).swapaxes(1, 2) @ rows, bottom(points))

    return Supremum(loop, lambda t: bordered(room, border, loop.lift(t * np.eye(border.shape[0]))), measure)


def growth(loop: DifferentialLoop) -> Supremum:
    """Minus the contraction rate."""
    return ratio(loop, loop.S * 0.5, loop.W)


def l2_gain(loop: DifferentialLoop) -> Supremum:
    return gain(loop, -loop.S, stacked(loop.Bd.T, loop.Z))


def balance(loop: DifferentialLoop, output: MatrixFunction) -> float:
    """Return the factor s on an output that makes its L2 bound, divided by s, least."""
    domain = Domain(stacked(loop.S, loop.Bd.T, output), loop.dynamics.embedding.range_or_zero)
    points = domain.sample(300)
    room, Bd, Z = (part.at(domain.names)(points) for part in (-loop.S, loop.Bd.T, output))
    load, cost = Bd.swapaxes(1, 2) @ Bd, Z.swapaxes(1, 2) @ Z
    middle = float(np.sqrt(_largest(load, room).max() / _largest(cost, room).max()))
    if not 0 < middle < math.inf:
        return 1.0
    return min(
        (middle * 2 ** (k / 4) for k in range(-6, 7)), key=lambda s: _largest(load / s + s * cost, room).max()
    )


def sampled(loop: DifferentialLoop) -> tuple[float, float]:
    """Return the largest α and the least rate that a dense search meets."""
    alpha = l2_gain(loop).sampled().value if loop.dynamics.embedding.plant.disturbances else math.inf
    return alpha, -growth(loop).sampled().value


def claim(loop: DifferentialLoop, wanted_rate: float | None, for_l2: bool) -> Claim:
    """Prove W ≻ 0, the rate and α. Where α is not the objective it gets more slack, as that is quicker."""
    embedding, shrinking = loop.dynamics.embedding, growth(loop)
    is_metric = prover.prove_definite(loop.W, Domain(loop.W, embedding.range_of), "the metric").proved
    rate = shrinking.sampled()
    if is_metric and rate.seen < 0 and (loop.dynamics.can_cancel or not loop.cancels):
        # A float may lie just below the decimal that was asked for, and would then be printed as less.
        rate = shrinking.proved("the rate", wanted=-math.nextafter(wanted_rate or math.nan, math.inf))
    else:
        rate = rate._replace(value=math.inf)
    alpha = Bound(math.inf, math.inf, {})
    if embedding.plant.disturbances and rate.value < 0:
        alpha = l2_gain(loop).proved("the L2 bound", SLACK if for_l2 else 0.2)
    return Claim(alpha.value, -rate.value, alpha.point or rate.point, rate.point)


def error_gain(loop: DifferentialLoop, proved: bool) -> tuple[float, float]:
    """Return α₂, and the scale s of the output s·δχ whose L2 bound under the design's own W is s·α₂."""
    error = loop.W.rows(slice(len(loop.dynamics.embedding.plant.states)))
    scale = balance(loop, error)
    found = gain(loop, -loop.S, stacked(loop.Bd.T, error * scale))
    return (found.proved("the error's L2 bound") if proved else found.sampled()).value / scale * (
        1 + 1e-12
    ), scale


def condition_number(loop: DifferentialLoop, proved: bool, cap: float | None) -> float:
    """Return W's largest eigenvalue anywhere over its least anywhere. Just above the `cap`, look closer."""
    identity = loop.constant(np.eye(loop.W.shape[0]))
    ends = ratio(loop, loop.W, identity), ratio(loop, identity, loop.W)
    for slack in (2e-3, 2e-4):
        found = math.prod((end.proved("cond(W)", slack) if proved else end.sampled()).value for end in ends)
        if not (cap and cap < found < 1.01 * cap):
            break
    return found * (1 + 1e-12)
