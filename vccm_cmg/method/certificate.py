"""Prove a contraction rate and an L2 bound over the continuous region. docs/proof.md has the argument.

Along the variables that are not curved, the grid's own values decide. Along the curved ones the
region is cut into boxes. On a box, each matrix is the multilinear blend of its corner values plus a
remainder of at most Σ width²/8·max|second derivative|. So it is enough to prove the inequalities at
the corners with that remainder added. Eigenvalues only propose a bound; interval arithmetic accepts it.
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
from vccm_cmg.method.system import ClosedLoop, Feedback, System
from vccm_cmg.numerics.interval import Interval, bisected, positive_definite
from vccm_cmg.numerics.jet import jet
from vccm_cmg.numerics.matrices import transpose

TOLERANCE = 0.005  # a box is cut until its bound is this close to the worst point seen
DEPTH = 24
BOXES = 200_000  # beyond this many open boxes, their bounds are taken as they are
BATCH = 2048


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
    lo: Array
    hi: Array  # equal to `lo` along the variables that are not curved
    cell: Indices  # the grid index of the cell's low corner

    def take(self, index: slice | Mask) -> "_Boxes":
        return _Boxes(self.lo[index], self.hi[index], self.cell[index])


class _Findings(NamedTuple):
    alpha: Array  # proved on each box
    rate: Array
    points: Array  # the boxes' corners, and the values met there
    alpha_seen: Array
    rate_seen: Array


def prove(system: System, feedback: Feedback) -> Claim:
    """Prove what the interpolated gains achieve, from W, the table and the dynamics alone."""
    boxes = _cells(system, feedback)
    alpha, rate = 0.0, math.inf
    worst_alpha, worst_rate = (-math.inf, boxes.lo[0]), (math.inf, boxes.lo[0])
    for depth in range(DEPTH + 1):
        batches = (boxes.take(slice(k, k + BATCH)) for k in range(0, len(boxes.lo), BATCH))
        with np.errstate(all="ignore"):
            found = _Findings(
                *map(np.concatenate, zip(*(_examine(system, feedback, b) for b in batches), strict=True))
            )
        if found.alpha_seen.max() > worst_alpha[0]:
            worst_alpha = found.alpha_seen.max(), found.points[found.alpha_seen.argmax()]
        if found.rate_seen.min() < worst_rate[0]:
            worst_rate = found.rate_seen.min(), found.points[found.rate_seen.argmin()]
        cut = found.alpha > worst_alpha[0] * (1 + TOLERANCE)
        cut |= found.rate < worst_rate[0] - TOLERANCE * max(abs(worst_rate[0]), 1e-3)
        if depth == DEPTH or not system.curved or cut.sum() << len(system.curved) > BOXES:
            if system.curved and cut.any() and depth < DEPTH:
                logging.getLogger(__name__).warning("the proof ran out of boxes, so its bounds may be loose")
            cut[:] = False
        alpha, rate = found.alpha[~cut].max(initial=alpha), found.rate[~cut].min(initial=rate)
        if not cut.any():
            break
        boxes = _halved(boxes.take(cut), system.curved)
    if math.isinf(worst_alpha[0]):
        worst_alpha = worst_rate
    at_alpha, at_rate = (
        dict(zip(system.embedding.variables, w[1].tolist(), strict=True)) for w in (worst_alpha, worst_rate)
    )
    return Claim(float(alpha), float(rate), at_alpha, at_rate)


def _cells(system: System, feedback: Feedback) -> _Boxes:
    axes, table = feedback.schedule.axes, feedback.schedule.table
    span = np.array([k in system.curved for k in range(len(axes))], dtype=np.intp)
    counts = [len(axis) for axis in axes] - span
    for k, kind in enumerate(system.embedding.variables.values()):
        if kind is Dependence.NONE and (table == table.take([0], axis=k)).all():
            counts[k] = 1  # neither the dynamics nor the gains vary along it
    cell = np.array(list(itertools.product(*map(range, counts))))
    lo, hi = (np.column_stack([axis[i[:, k]] for k, axis in enumerate(axes)]) for i in (cell, cell + span))
    return _Boxes(lo, hi, cell)


def _halved(boxes: _Boxes, curved: Sequence[int]) -> _Boxes:
    for k in curved:
        boxes = _Boxes(*bisected(boxes.lo, boxes.hi, k), np.vstack([boxes.cell] * 2))
    return boxes


def _enclose(system: System, feedback: Feedback, sigma: Sequence[Scalar], cell: Indices) -> ClosedLoop:
    """Close the loop on intervals or jets, each of which lies in its grid cell."""
    axes, table = feedback.schedule.axes, feedback.schedule.table

    def blend(index: Indices, curved: Sequence[int]) -> Scalar:
        if not curved:
            return Interval(table[tuple(index.T)])
        k = curved[0]
        start, end = Interval(axes[k][index[:, k]]), Interval(axes[k][index[:, k] + 1])
        low, high = blend(index, curved[1:]), blend(index + (np.arange(len(axes)) == k), curved[1:])
        return low + ((sigma[k] - start) / (end - start))[:, None, None] * (high - low)

    return system.closed(feedback, sigma, blend(cell, system.curved))


def _remainders(system: System, feedback: Feedback, boxes: _Boxes) -> tuple[Array, Array, Array]:
    """Bound what the corner blend misses: by diagonal matrices in S and W, and by a number added to α.

    Where |R| ≤ E entry by entry, the symmetric matrix R lies between ±diag(row sums of E).
    """
    n, count = len(system.Bd), len(boxes.lo)
    S, Z, W = (Interval(np.zeros((count, rows, n))) for rows in (n, len(system.C), n))
    for k in system.curved:
        sigma = [
            jet(Interval(boxes.lo[:, j], boxes.hi[:, j]), float(j == k)) for j in range(boxes.lo.shape[1])
        ]
        width = (Interval(boxes.hi[:, k]) - boxes.lo[:, k])[:, None, None]
        loop = _enclose(system, feedback, sigma, boxes.cell)
        S, Z, W = (
            E + width * width / 8 * m.curvature.magnitude for E, m in zip((S, Z, W), loop, strict=True)
        )
    ones = np.ones((n, 1))
    in_S = S @ ones + transpose(Z) @ np.ones((len(system.C), 1))
    return in_S.hi * np.eye(n), (W @ ones).hi * np.eye(n), (Z @ ones).hi.max(axis=(1, 2))


def _examine(system: System, feedback: Feedback, boxes: _Boxes) -> _Findings:
    in_S, in_W, in_alpha = _remainders(system, feedback, boxes)
    Bd, findings = Interval(system.Bd), []
    for upper in itertools.product([False, True], repeat=len(system.curved)):
        points = boxes.lo.copy()
        chosen = list(itertools.compress(system.curved, upper))
        points[:, chosen] = boxes.hi[:, chosen]
        S, Z, W = _enclose(system, feedback, [Interval(column) for column in points.T], boxes.cell)
        seen = bounds(ClosedLoop(S.middle, Z.middle, W.middle), system.Bd)
        room = -S - in_S
        guess = bounds(ClosedLoop(-room.middle, Z.middle, W.middle), system.Bd)
        alpha, rate = _accept(guess, room, Bd @ transpose(Bd) + transpose(Z) @ Z, W, in_W)
        findings.append(
            _Findings(np.nextafter(alpha + in_alpha, np.inf), rate, points, seen.alpha, seen.rate)
        )
    alphas, rates, *samples = zip(*findings, strict=True)
    alpha = np.max(alphas, axis=0)
    return _Findings(
        np.where(np.isnan(alpha), np.inf, alpha), np.min(rates, axis=0), *map(np.concatenate, samples)
    )


def _accept(
    guess: Pointwise, room: Interval, load: Interval, W: Interval, in_W: Array
) -> tuple[Array, Array]:
    """Loosen the proposed bounds a little, and keep those that interval arithmetic confirms."""
    is_metric = positive_definite(W - in_W)
    blur = 2 * np.nan_to_num(in_W.max(axis=(1, 2)) / np.linalg.eigvalsh(np.nan_to_num(W.middle))[:, 0])
    alpha = guess.alpha * (1 + 1e-5)
    rate = guess.rate - (1e-5 + blur) * np.abs(guess.rate) - 1e-8
    twice = 2 * rate[:, None, None]
    alpha_holds = (alpha > 0) & positive_definite(room - load / alpha[:, None, None])
    rate_holds = positive_definite(room - W * twice - Interval(in_W) * np.abs(twice))
    return np.where(is_metric & alpha_holds, alpha, np.inf), np.where(is_metric & rate_holds, rate, -np.inf)
