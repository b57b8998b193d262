"""Prove that a matrix function is positive definite all over the region. docs/proof.md has the argument.

On a box the matrix is the blend of its corner values, less at most width²/8 times its second derivative
along each curved variable. That remainder is bounded in the coordinates in which the matrix itself is the
identity, so units play no part, and a direction with room to spare costs nothing. A box that fails is
halved along the one variable that costs it most.
"""

import itertools
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.cholesky import definite
from vccm_cmg.numerics.enclosure import enclose
from vccm_cmg.numerics.interval import bisected, interval
from vccm_cmg.numerics.interval_rules import LEAST_RADIUS, ROUNDING
from vccm_cmg.numerics.matrix_function import MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.numerics.tape import Tape
from vccm_cmg.progress import report

CORNERS = 2_000_000  # of all the boxes of one proof
_BATCH = 2048  # corners examined at once


class Verdict(NamedTuple):
    """If it is not `proved`, the matrix fails at the `counterexamples`; with none, the boxes ran out."""

    proved: bool
    counterexamples: Array


def prove_definite(matrix: MatrixFunction, domain: Domain, what: str) -> Verdict:
    """The coefficients must be intervals, or exact. `what` names the condition in the progress line."""
    nowhere = np.empty((0, len(domain.names)))
    if 2 ** len(domain.names) > CORNERS:
        return Verdict(False, nowhere)
    examiner, curved = _Examiner(matrix, domain), domain.curved
    ends: Array = np.where(_corners(~curved), domain.high, domain.low)
    waiting, used, done = [(ends, np.where(curved, domain.high, ends))], 0, 0.0
    batch = max(1, _BATCH >> int(curved.sum()))
    while waiting:
        lo, hi = waiting.pop()
        if len(lo) > batch:
            waiting.append((lo[batch:], hi[batch:]))
            lo, hi = lo[:batch], hi[:batch]
        if (used := used + max(len(lo) << int(curved.sum()), _BATCH // 8)) > CORNERS:
            return Verdict(False, nowhere)
        with np.errstate(all="ignore"):
            failing, proved, axis = examiner.examine(lo, hi)
        if len(failing):
            return Verdict(False, failing)
        done += ((hi - lo)[proved][:, curved] / (domain.high - domain.low)[curved]).prod(axis=1).sum()
        report(f"proving {what}: {done / len(ends):.0%} of the region")
        if not proved.all():
            waiting.append(bisected(lo[~proved], hi[~proved], axis[~proved]))
    return Verdict(True, nowhere)


def _corners(along: Mask) -> Mask:
    """Return, for each corner, the variables that are at their high end."""
    corners = list(itertools.product(*([False, True] if chosen else [False] for chosen in along)))
    return np.array(corners, dtype=bool).reshape(len(corners), len(along))


class _Enclosure:
    """Σ functions[j]·coefficient[j] over boxes, as a middle and a radius that cover all rounding."""

    def __init__(self, functions: list[ex.Expression], matrix: MatrixFunction, domain: Domain) -> None:
        kept = [j for j, function in enumerate(functions) if function is not ex.ZERO]
        parts, self._n = [interval(part) for part in matrix.terms.values()], matrix.shape[0]
        self._tape = Tape.record([functions[j] for j in kept], domain.names)
        self._error = (len(kept) + 4) * ROUNDING  # of a dot product, in whatever order it is summed
        self._middle = matrix.middle[kept].reshape(len(kept), self._n**2)
        radius = np.array([(parts[j] - parts[j].middle).magnitude for j in kept]).reshape(self._middle.shape)
        self._size = (np.abs(self._middle) + radius / self._error + LEAST_RADIUS) * (1 + 4 * self._error)

    def __call__(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        middle, radius = enclose(self._tape, np.ascontiguousarray(lo), np.ascontiguousarray(hi))
        shape, radius = (len(lo), self._n, self._n), radius + self._error * np.abs(middle)
        return (middle @ self._middle).reshape(shape), (radius @ self._size).reshape(shape)


class _Examiner:
    def __init__(self, matrix: MatrixFunction, domain: Domain) -> None:
        functions, self._domain = list(matrix.terms), domain
        self._axes, self._corners = np.flatnonzero(domain.curved), _corners(domain.curved)
        self._value = _Enclosure(functions, matrix, domain)
        self._curvatures = [
            _Enclosure(ex.derivative(ex.derivative(functions, name), name), matrix, domain)
            for name in itertools.compress(domain.names, domain.curved)
        ]

    def examine(self, lo: Array, hi: Array) -> tuple[Array, Mask, Indices]:
        """Return the corners that fail; or else the boxes that are proved, and the axis to halve of each."""
        boxes, count = len(lo), len(self._corners)
        points = np.where(self._corners, hi[:, None], lo[:, None]).reshape(boxes * count, lo.shape[1])
        value, radius = self._value(points, points)
        holds = definite(value, radius, 1 / np.sqrt(value.diagonal(axis1=1, axis2=2).copy()))
        if not (holds.all() and len(self._axes)):
            return points[~holds], holds, np.zeros(boxes, dtype=np.intp)
        value, radius = (part.reshape(boxes, count, *part.shape[1:]) for part in (value, radius))
        L = np.linalg.cholesky(value.mean(axis=1))
        T = _inverse_of_lower(L)
        weights = np.sqrt(np.square(T).sum(axis=1))
        proved, costs, loss, blur = np.ones(boxes, dtype=bool), [], np.zeros_like(L), np.zeros_like(L)
        for axis, curvature in zip(self._axes, self._curvatures, strict=True):
            width = hi[:, axis] - lo[:, axis]
            H, spread = (part * (width * width / 7.999)[:, None, None] for part in curvature(lo, hi))
            whitened = T @ H @ T.swapaxes(1, 2)
            finite = np.isfinite((whitened + spread).sum(axis=(1, 2)))
            sizes, U = np.linalg.eigh(np.where(finite[:, None, None], whitened, 0.0))
            floor = 1e-4 * (1 + np.abs(sizes).max(axis=1, keepdims=True))
            root = L @ U * np.sqrt(sizes.clip(0) + floor)[:, None]
            bound = root @ root.swapaxes(1, 2)  # floats only propose it: it must be above both 0 and H
            rounding = 4 * ROUNDING * (np.abs(bound) + np.abs(H))
            proved &= finite & definite(bound, rounding, weights) & definite(bound - H, rounding, weights)
            loss, blur = loss + bound, blur + spread + len(self._axes) * rounding
            cost = sizes[:, -1].clip(0) + floor[:, 0] + np.einsum("bi,bij,bj->b", weights, spread, weights)
            costs.append(np.where(finite, cost, 1e100 * width / (self._domain.high - self._domain.low)[axis]))
        radius = (radius + blur[:, None]) * (1 + 1e-12) + 2 * ROUNDING * np.abs(value)
        value, radius = (part.reshape(-1, *L.shape[1:]) for part in (value - loss[:, None], radius))
        proved &= definite(value, radius, weights.repeat(count, axis=0)).reshape(boxes, count).all(axis=1)
        return points[:0], proved, self._axes[np.argmax(costs, axis=0)]


def _inverse_of_lower(L: Array) -> Array:
    size = np.linalg.norm(L, axis=2)
    return np.linalg.inv(L / size[:, :, None]) / size[:, None]
