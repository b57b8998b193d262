"""Prove a contraction rate λ and an L2 bound α for a table of gains, at every σ in the region:

    W ≻ 0        S + 2λW ≺ 0        S + (B_d·B_dᵀ + ZᵀZ)/α ≺ 0

The steps are those of "The argument" in docs/proof.md.

1. Along the variables that are not curved, the grid's own values decide (`_cells`).
2. Along the curved ones the region is cut into boxes. On a box, each matrix is the multilinear blend of its
   corner values, plus a remainder of at most Σ width²/8·max|second derivative| (`_remainders`). So it is
   enough to prove the inequalities at the corners, with that remainder added (`_examine`).
3. Eigenvalues only propose a bound, and interval arithmetic confirms it (`_confirmed`).
4. A box is halved until its bounds are near the worst values seen at any corner (`prove`).
"""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask, Scalar
from vccm_cmg.core.premises import Premises
from vccm_cmg.method.embedding import Dependence
from vccm_cmg.method.pointwise import Pointwise, bounds
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import ClosedLoop, Feedback, System
from vccm_cmg.numerics.interval import Interval, bisected, positive_definite
from vccm_cmg.numerics.jet import jet
from vccm_cmg.numerics.matrices import transpose

TOLERANCE = 0.005  # a box is halved until its bounds are within this share of the worst values seen
DEPTH = 24  # the most times that a box is halved
BOXES = 200_000  # beyond this many open boxes, their bounds are taken as they are
BATCH = 2048  # boxes examined at once
_SMALL_RATE = 1e-3  # 1/s; for a rate nearer to zero, the tolerance is a share of this


@dataclass(frozen=True)
class Claim:
    """Bounds over the whole region, from `prove` or from a gain file. Only a `Certificate` is believed.

    Attributes:
        alpha: the L2 bound; `inf` if none could be proved.
        rate: the contraction rate in 1/s; zero or less if contraction could not be proved.
        worst_alpha_point: where the largest α was met.
        worst_rate_point: where the slowest rate was met.
    """

    alpha: float
    rate: float
    worst_alpha_point: dict[str, float]
    worst_rate_point: dict[str, float]


@dataclass(frozen=True)
class Certificate(Claim):
    """Bounds for the virtual system that are proved at every point of the region.

    Attributes:
        premises: what else must hold for them to bound the plant's tracking error.
    """

    premises: Premises

    @property
    def claim(self) -> Claim:
        return Claim(self.alpha, self.rate, dict(self.worst_alpha_point), dict(self.worst_rate_point))

    @property
    def heading(self) -> str:
        """The words to print before the bounds; `premises.lines()` go after them."""
        return "Proved over the region" if self.premises.proved else "For the virtual system"


class _Boxes(NamedTuple):
    """Boxes of σ, each inside one cell of the grid. All three arrays have the shape (boxes, variables)."""

    lo: Array
    hi: Array  # equal to `lo` along the variables that are not curved
    cell: Indices  # the grid index of the cell's low corner

    def take(self, index: slice | Mask) -> "_Boxes":
        return _Boxes(self.lo[index], self.hi[index], self.cell[index])


class _Remainders(NamedTuple):
    """For each box, what to allow for the distance of the matrices from the blend of their corner values."""

    S: Array  # a diagonal matrix to add to S
    W: Array  # a diagonal matrix by which W can be larger or smaller
    alpha: Array  # a number to add to α


class _Findings(NamedTuple):
    """The bounds that are proved on each box, and those that are met at the boxes' corners."""

    alpha: Array
    rate: Array
    corners: Array  # σ, one a row
    corner_alpha: Array
    corner_rate: Array


class _WorstSeen:
    """The largest α and the slowest rate at any corner so far, and where. No proof can do better."""

    def __init__(self, first_point: Array) -> None:
        self.alpha, self.alpha_point = -math.inf, first_point
        self.rate, self.rate_point = math.inf, first_point

    def update(self, found: _Findings) -> None:
        if found.corner_alpha.max() > self.alpha:
            self.alpha = found.corner_alpha.max()
            self.alpha_point = found.corners[found.corner_alpha.argmax()]
        if found.corner_rate.min() < self.rate:
            self.rate = found.corner_rate.min()
            self.rate_point = found.corners[found.corner_rate.argmin()]

    def loose(self, found: _Findings) -> Mask:
        """Tell which boxes have a bound that is worse than these values by more than the tolerance."""
        loose_alpha = found.alpha > self.alpha * (1 + TOLERANCE)
        loose_rate = found.rate < self.rate - TOLERANCE * max(abs(self.rate), _SMALL_RATE)
        return loose_alpha | loose_rate


def prove(system: System, feedback: Feedback) -> Claim:
    """Prove what the interpolated gains achieve, from W, the table and the dynamics alone."""
    boxes = _cells(system, feedback.schedule)
    worst = _WorstSeen(boxes.lo[0])
    alpha, rate = 0.0, math.inf  # proved on all the boxes that are finished
    for depth in range(DEPTH + 1):
        found = _examine_in_batches(system, feedback, boxes)
        worst.update(found)
        to_halve = worst.loose(found)
        if depth == DEPTH or not system.curved:
            to_halve[:] = False
        elif to_halve.sum() * 2 ** len(system.curved) > BOXES:
            logging.getLogger(__name__).warning("the proof ran out of boxes, so its bounds may be loose")
            to_halve[:] = False
        alpha = found.alpha[~to_halve].max(initial=alpha)
        rate = found.rate[~to_halve].min(initial=rate)
        if not to_halve.any():
            break
        boxes = _halved(boxes.take(to_halve), system.curved)

    def by_name(point: Array) -> dict[str, float]:
        return dict(zip(system.embedding.variables, point.tolist(), strict=True))

    # α is infinite wherever the loop does not contract. Of those points, the slowest is the one to report.
    alpha_point = worst.rate_point if math.isinf(worst.alpha) else worst.alpha_point
    return Claim(float(alpha), float(rate), by_name(alpha_point), by_name(worst.rate_point))


def _cells(system: System, schedule: Schedule) -> _Boxes:
    """Return the first boxes: from knot to knot along each curved variable, at each knot of the others."""
    starts = []  # for each variable, the knots at which a box starts
    for k, kind in enumerate(system.embedding.variables.values()):
        knots = len(schedule.axes[k])
        if kind is Dependence.CURVED:
            starts.append(range(knots - 1))
        elif kind is Dependence.NONE and (schedule.table == schedule.table.take([0], axis=k)).all():
            starts.append(range(1))  # neither the dynamics nor the gains vary along it
        else:
            starts.append(range(knots))

    def sigma_at(index: Indices) -> Array:
        return np.column_stack([axis[index[:, k]] for k, axis in enumerate(schedule.axes)])

    low_corner = np.array(list(itertools.product(*starts)))
    high_corner = low_corner.copy()
    high_corner[:, system.curved] += 1
    return _Boxes(sigma_at(low_corner), sigma_at(high_corner), low_corner)


def _halved(boxes: _Boxes, curved: Sequence[int]) -> _Boxes:
    """Halve each box along every curved variable."""
    for k in curved:
        lo, hi = bisected(boxes.lo, boxes.hi, k)
        boxes = _Boxes(lo, hi, np.vstack([boxes.cell, boxes.cell]))
    return boxes


def _examine_in_batches(system: System, feedback: Feedback, boxes: _Boxes) -> _Findings:
    """Do as `_examine`, within a bounded amount of memory."""
    with np.errstate(all="ignore"):  # what cannot be bounded comes out as NaN, and fails
        batches = [
            _examine(system, feedback, boxes.take(slice(first, first + BATCH)))
            for first in range(0, len(boxes.lo), BATCH)
        ]
    return _Findings(*(np.concatenate(field) for field in zip(*batches, strict=True)))


def _examine(system: System, feedback: Feedback, boxes: _Boxes) -> _Findings:
    """Prove α and the rate on each box: the worst of its corners' bounds, with the remainders added."""
    remainders = _remainders(system, feedback, boxes)
    corners = _corners(boxes, system.curved)
    alphas, rates, sampled = [], [], []
    for corner in corners:
        loop = _enclose(system, feedback, [Interval(column) for column in corner.T], boxes.cell)
        alpha, rate = _confirmed(loop, system.Bd, remainders)
        alphas.append(alpha)
        rates.append(rate)
        sampled.append(bounds(ClosedLoop(loop.S.middle, loop.Z.middle, loop.W.middle), system.Bd))
    worst_alpha = np.max(alphas, axis=0)
    return _Findings(
        alpha=np.where(np.isnan(worst_alpha), np.inf, worst_alpha),
        rate=np.min(rates, axis=0),
        corners=np.concatenate(corners),
        corner_alpha=np.concatenate([values.alpha for values in sampled]),
        corner_rate=np.concatenate([values.rate for values in sampled]),
    )


def _corners(boxes: _Boxes, curved: Sequence[int]) -> list[Array]:
    """Return an array like `boxes.lo` for each choice of the low or high end along the curved variables."""
    corners = []
    for ends in itertools.product([boxes.lo, boxes.hi], repeat=len(curved)):
        corner = boxes.lo.copy()
        for k, end in zip(curved, ends, strict=True):
            corner[:, k] = end[:, k]
        corners.append(corner)
    return corners


def _enclose(system: System, feedback: Feedback, sigma: Sequence[Scalar], cell: Indices) -> ClosedLoop:
    """Close the loop on intervals or jets, each of which lies in its grid cell."""
    return system.closed(feedback, sigma, _interpolated(feedback.schedule, sigma, cell, system.curved))


def _interpolated(schedule: Schedule, sigma: Sequence[Scalar], knot: Indices, along: Sequence[int]) -> Scalar:
    """Enclose the table at σ, which lies between `knot` and the next knot `along` these variables."""
    if not along:
        return Interval(schedule.table[tuple(knot.T)])
    k, *others = along
    next_knot = knot.copy()
    next_knot[:, k] += 1
    start, end = Interval(schedule.axes[k][knot[:, k]]), Interval(schedule.axes[k][next_knot[:, k]])
    share = (sigma[k] - start) / (end - start)
    at_start = _interpolated(schedule, sigma, knot, others)
    at_end = _interpolated(schedule, sigma, next_knot, others)
    return at_start + share[:, None, None] * (at_end - at_start)


def _remainders(system: System, feedback: Feedback, boxes: _Boxes) -> _Remainders:
    """Bound what the blend of the corners misses.

    Entry by entry, it misses at most E = Σ width²/8·max|second derivative| of S, Z and W. By Gershgorin's
    theorem, a symmetric matrix R with |R| ≤ E lies between ±diag(row sums of E). That is applied to W, and
    to the L2 inequality in its block form [[S + B_d·B_dᵀ/α, Zᵀ], [Z, -αI]] ≺ 0. There the column sums of E_Z
    fall on S, and its row sums on α.
    """
    count, variables = boxes.lo.shape
    outputs, states = system.C.shape
    E_S = E_W = Interval(np.zeros((count, states, states)))
    E_Z = Interval(np.zeros((count, outputs, states)))
    ranges = [Interval(boxes.lo[:, j], boxes.hi[:, j]) for j in range(variables)]
    for k in system.curved:
        sigma = [jet(ranges[j], slope=1.0 if j == k else 0.0) for j in range(variables)]
        loop = _enclose(system, feedback, sigma, boxes.cell)
        width = Interval(boxes.hi[:, k]) - boxes.lo[:, k]
        factor = (width * width / 8)[:, None, None]
        E_S = E_S + factor * loop.S.curvature.magnitude
        E_Z = E_Z + factor * loop.Z.curvature.magnitude
        E_W = E_W + factor * loop.W.curvature.magnitude
    return _Remainders(
        S=(_row_sums(E_S) + _row_sums(transpose(E_Z))).hi * np.eye(states),
        W=_row_sums(E_W).hi * np.eye(states),
        alpha=_row_sums(E_Z).hi.max(axis=(1, 2)),
    )


def _row_sums(matrices: Interval) -> Interval:
    """Return the row sums of each matrix, as a column."""
    return matrices @ np.ones((matrices.lo.shape[-1], 1))


def _confirmed(loop: ClosedLoop, Bd: Array, remainders: _Remainders) -> tuple[Array, Array]:
    """Return α and the rate at one corner of each box, with the remainders; inf and -inf if not proved."""
    S, Z, W = loop.S + remainders.S, loop.Z, loop.W
    proposed = bounds(ClosedLoop(S.middle, Z.middle, W.middle), Bd)
    alpha, rate = _loosened(proposed, W.middle, remainders.W)

    is_metric = positive_definite(W - remainders.W)
    load = Interval(Bd) @ Bd.T + transpose(Z) @ Z
    alpha_holds = (alpha > 0) & positive_definite(-S - load / alpha[:, None, None])
    twice_rate = 2 * rate[:, None, None]
    rate_holds = positive_definite(-S - W * twice_rate - Interval(remainders.W) * np.abs(twice_rate))

    whole_alpha = np.where(is_metric & alpha_holds, alpha, np.inf) + remainders.alpha
    return np.nextafter(whole_alpha, np.inf), np.where(is_metric & rate_holds, rate, -np.inf)


def _loosened(proposed: Pointwise, W: Array, W_remainder: Array) -> tuple[Array, Array]:
    """Return α and the rate with room for rounding, and for W's remainder, which the proposal ignored."""
    least_eigenvalue = np.linalg.eigvalsh(np.nan_to_num(W))[:, 0]
    share_of_W = np.nan_to_num(W_remainder.max(axis=(1, 2)) / least_eigenvalue)
    alpha = proposed.alpha * (1 + 1e-5)
    rate = proposed.rate - (1e-5 + 2 * share_of_W) * np.abs(proposed.rate) - 1e-8
    return alpha, rate
