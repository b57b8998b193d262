"""Prove that a matrix function P is positive definite all over the region.

These are steps 2 to 4 of "Smooth gains" in docs/proof.md. On a box with the widths h_k,

    P ⪰ (the blend of its corner values) - Σ Δ_k    for any Δ_k ⪰ 0 with Δ_k ⪰ h_k²/8·∂²P/∂σ_k² on the box,

where k runs over the curved variables. So it is enough that P - Σ Δ_k is positive definite at each corner.
Δ_k is chosen in the coordinates in which P is the identity. So units play no part, and a direction with room
to spare costs nothing. A box that fails is halved along the one variable whose Δ_k is largest.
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

CORNERS = 2_000_000  # the budget of one proof: the corners of all its boxes
_BATCH = 2048  # corners examined at once
_LEAST_CHARGE = _BATCH // 8  # to the budget for one batch, as even a small one takes time


class Verdict(NamedTuple):
    """If it is not `proved`, the matrix fails at the `counterexamples`; with none, the boxes ran out."""

    proved: bool
    counterexamples: Array


def prove_definite(matrix: MatrixFunction, domain: Domain, what: str) -> Verdict:
    """Prove that `matrix` is positive definite on `domain`. Its coefficients must be intervals, or exact.

    `what` names the condition in the progress line.
    """
    nowhere = np.empty((0, len(domain.names)))
    if 2 ** len(domain.names) > CORNERS:
        return Verdict(False, nowhere)
    examiner, curved = _Examiner(matrix, domain), domain.curved
    corners_per_box = 2 ** int(curved.sum())
    boxes_per_batch = max(1, _BATCH // corners_per_box)

    # The first boxes span the curved variables, at each choice of ends for the others.
    first_lo: Array = np.where(_corners(~curved), domain.high, domain.low)
    first_hi: Array = np.where(curved, domain.high, first_lo)
    waiting = [(first_lo, first_hi)]
    corners_used, volume_proved = 0, 0.0  # each of the first boxes has the volume 1
    while waiting:
        lo, hi = waiting.pop()
        if len(lo) > boxes_per_batch:
            waiting.append((lo[boxes_per_batch:], hi[boxes_per_batch:]))
            lo, hi = lo[:boxes_per_batch], hi[:boxes_per_batch]
        corners_used += max(len(lo) * corners_per_box, _LEAST_CHARGE)
        if corners_used > CORNERS:
            return Verdict(False, nowhere)
        with np.errstate(all="ignore"):
            failing, proved, axis = examiner.examine(lo, hi)
        if len(failing):
            return Verdict(False, failing)
        widths = (hi - lo)[np.ix_(proved, curved)] / (domain.high - domain.low)[curved]
        volume_proved += widths.prod(axis=1).sum()
        report(f"proving {what}: {volume_proved / len(first_lo):.0%} of the region")
        if not proved.all():
            waiting.append(bisected(lo[~proved], hi[~proved], axis[~proved]))
    return Verdict(True, nowhere)


def _corners(along: Mask) -> Mask:
    """Return a row for each corner `along` these variables, which is true for those at their high end."""
    corners = list(itertools.product(*([False, True] if chosen else [False] for chosen in along)))
    return np.array(corners, dtype=bool).reshape(len(corners), len(along))


class _Enclosure:
    """Σ functions[j]·C_j over boxes, as a middle and a radius that cover all rounding.

    The C_j are the matrix's coefficients, and the functions are its own or their derivatives. If functions[j]
    is in m_j ± r_j and C_j is in M_j ± R_j, the sum in floats is Σ m_j·M_j to within

        Σ r_j·(|M_j| + R_j) + |m_j|·R_j + ε·|m_j|·|M_j|  ≤  Σ (r_j + ε·|m_j|)·(|M_j| + R_j/ε)

    where ε bounds the relative error of a dot product, in whatever order it is summed.
    """

    def __init__(self, functions: list[ex.Expression], matrix: MatrixFunction, domain: Domain) -> None:
        kept = [j for j, function in enumerate(functions) if function is not ex.ZERO]
        self._tape = Tape.record([functions[j] for j in kept], domain.names)
        self._n = matrix.shape[0]
        self._epsilon = (len(kept) + 4) * ROUNDING

        coefficients = [interval(coefficient) for coefficient in matrix.terms.values()]
        flat = len(kept), self._n**2  # each coefficient becomes a row
        self._M = matrix.middle[kept].reshape(flat)
        R = np.array([(coefficients[j] - coefficients[j].middle).magnitude for j in kept]).reshape(flat)
        # The last factor covers the rounding of the radius itself.
        self._size = (np.abs(self._M) + R / self._epsilon + LEAST_RADIUS) * (1 + 4 * self._epsilon)

    def __call__(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """Return the middle and the radius on each box, both with shape (boxes, n, n)."""
        m, r = enclose(self._tape, np.ascontiguousarray(lo), np.ascontiguousarray(hi))
        middle = m @ self._M
        radius = (r + self._epsilon * np.abs(m)) @ self._size
        shape = len(lo), self._n, self._n
        return middle.reshape(shape), radius.reshape(shape)


class _Examined(NamedTuple):
    """What came of a batch of boxes. If there are `failing` corners, the rest means nothing."""

    failing: Array  # the corners at which P itself is not proved positive definite, one a row
    proved: Mask  # for each box
    axis: Indices  # for each box, the variable along which to halve it


class _Whitening(NamedTuple):
    """For each box, the coordinates in which the mean of P over its corners is the identity."""

    L: Array  # the Cholesky factor of that mean
    T: Array  # L⁻¹, so that a matrix X becomes T·X·Tᵀ
    weights: Array  # the norms of T's columns, as the weights for `definite`


class _Allowance(NamedTuple):
    """For each box, what the curvature along one variable can take from P: Δ_k, to within a radius."""

    delta: Array
    radius: Array
    confirmed: Mask  # whether `delta` is proved to be above both 0 and the middle of h_k²/8·∂²P/∂σ_k²
    cost: Array  # roughly its size as a share of P; this only chooses the variable to halve


class _Examiner:
    """The enclosures of one matrix and of its second derivatives, and the test of a box that uses them."""

    def __init__(self, matrix: MatrixFunction, domain: Domain) -> None:
        functions = list(matrix.terms)
        self._region_widths = domain.high - domain.low
        self._axes: list[int] = np.flatnonzero(domain.curved).tolist()
        self._corners = _corners(domain.curved)
        self._value = _Enclosure(functions, matrix, domain)
        self._curvatures = {}
        for axis in self._axes:
            name = domain.names[axis]
            second_derivatives = ex.derivative(ex.derivative(functions, name), name)
            self._curvatures[axis] = _Enclosure(second_derivatives, matrix, domain)

    def examine(self, lo: Array, hi: Array) -> _Examined:
        """Test P at the corners of each box, and then P - Σ Δ_k. `lo` and `hi` have a row for each box."""
        boxes, corners = len(lo), len(self._corners)
        points = np.where(self._corners, hi[:, None], lo[:, None]).reshape(boxes * corners, lo.shape[1])
        P, radius = self._value(points, points)
        diagonal = P.diagonal(axis1=1, axis2=2).copy()
        holds = definite(P, radius, 1 / np.sqrt(diagonal))
        if not holds.all() or not self._axes:  # with no curved variable, each box is a point
            return _Examined(points[~holds], holds, np.zeros(boxes, dtype=np.intp))

        by_box = boxes, corners, *P.shape[1:]
        P, radius = P.reshape(by_box), radius.reshape(by_box)
        whitening = _whitening(P.mean(axis=1))
        allowances = [self._allowance(axis, lo, hi, whitening) for axis in self._axes]
        proved = _definite_at_all_corners(P, radius, allowances, whitening.weights)
        costliest = np.argmax([allowance.cost for allowance in allowances], axis=0)
        return _Examined(points[~holds], proved, np.take(self._axes, costliest))

    def _allowance(self, axis: int, lo: Array, hi: Array, whitening: _Whitening) -> _Allowance:
        """Propose Δ_k in floats, as the positive part of H = h_k²/8·∂²P/∂σ_k², and confirm it."""
        L, T, weights = whitening
        width = hi[:, axis] - lo[:, axis]
        factor = (width * width / 7.999)[:, None, None]  # a little over h²/8, for rounding
        middle, radius = self._curvatures[axis](lo, hi)
        H, H_radius = middle * factor, radius * factor

        whitened = T @ H @ T.swapaxes(1, 2)
        finite = np.isfinite((whitened + H_radius).sum(axis=(1, 2)))
        eigenvalues, U = np.linalg.eigh(np.where(finite[:, None, None], whitened, 0.0))
        margin = 1e-4 * (1 + np.abs(eigenvalues).max(axis=1, keepdims=True))  # makes both tests strict
        positive_part = eigenvalues.clip(0) + margin
        root = L @ U * np.sqrt(positive_part)[:, None]
        delta = root @ root.swapaxes(1, 2)

        rounding = 4 * ROUNDING * (np.abs(delta) + np.abs(H))
        confirmed = finite & definite(delta, rounding, weights) & definite(delta - H, rounding, weights)
        rounding_of_sum = len(self._axes) * rounding  # the Δ_k are yet to be added up

        cost = positive_part.max(axis=1) + np.einsum("bi,bij,bj->b", weights, H_radius, weights)
        cost_if_unbounded = 1e100 * width / self._region_widths[axis]  # of such variables, halve the widest
        return _Allowance(
            delta, H_radius + rounding_of_sum, confirmed, np.where(finite, cost, cost_if_unbounded)
        )


def _definite_at_all_corners(P: Array, radius: Array, allowances: list[_Allowance], weights: Array) -> Mask:
    """Tell on which boxes P - Σ Δ_k is proved positive definite. P has the shape (boxes, corners, n, n)."""
    boxes, corners, n, _ = P.shape
    delta = np.sum([allowance.delta for allowance in allowances], axis=0)
    delta_radius = np.sum([allowance.radius for allowance in allowances], axis=0)
    rest = P - delta[:, None]
    rest_radius = (radius + delta_radius[:, None]) * (1 + 1e-12) + 2 * ROUNDING * np.abs(P)
    holds = definite(rest.reshape(-1, n, n), rest_radius.reshape(-1, n, n), weights.repeat(corners, axis=0))
    confirmed = np.all([allowance.confirmed for allowance in allowances], axis=0)
    return confirmed & holds.reshape(boxes, corners).all(axis=1)


def _whitening(P: Array) -> _Whitening:
    """Factor each matrix. L is inverted with rows of length 1, so that units cost no accuracy."""
    L = np.asarray(np.linalg.cholesky(P), dtype=np.float64)
    row_norms = np.linalg.norm(L, axis=2)
    T = np.linalg.inv(L / row_norms[:, :, None]) / row_norms[:, None]
    return _Whitening(L, T, np.sqrt(np.square(T).sum(axis=1)))
