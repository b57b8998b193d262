"""The point of a semidefinite program's central path for a given cost, by Newton's method.

    minimise  cost·x - Σ log det F(x),   with the sum over all the LMIs F(x) ≻ 0

The sum is strictly convex, so there is at most one such point, and it moves smoothly with the data. Scaling
an unknown or an LMI, or reordering them, does not move it. Its cost exceeds the least by at most the number
of rows of all the LMIs together.

The start may be a little outside the LMIs. So each is at first F(x) + shift ≻ 0, and a step of length t ≤ 1
removes the share t of the shift. With F(x) + shift = L·Lᵀ, Newton's step dx then minimises

    cost·dx + Σ ½‖change - I‖²,   change = L⁻¹·(F(x + dx) - F(x) - shift)·L⁻ᵀ

Some unknowns are shared by all LMIs. The rest fall into groups, and no LMI contains those of two groups. So a
step eliminates each group's own unknowns first, and its time grows only linearly with the groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.packing import congruence, packed, unpacked

_STEPS = 100
_TOLERANCE = 1e-4  # on the norm of all changes together, the Newton decrement; the last step squares it
_ROOM = 1e-6  # the shift puts the start this far inside each LMI, as a share of the size of its terms
_SINGULAR = 1e-13  # a pivot below this share of its column is rounding: no LMI decides that unknown
_FULL_STEP = 0.25  # below this decrement, whole steps stay inside and converge quadratically
_TO_BOUNDARY = 0.7  # any other step goes at most this share of the way to where an LMI turns singular


class Unknowns(NamedTuple):
    """The `shared` unknowns as a vector, and the others with a row for each group."""

    shared: Array
    own: Array


class _Stack:
    """LMIs of one size, as `packed` matrices: equally many for each group, or one in the shared unknowns."""

    def __init__(self, coefficients: Array, start: Unknowns) -> None:
        self.F, self.F0 = coefficients[..., :-1], coefficients[..., -1]
        self.groups = min(len(self.F), len(start.own))
        terms = unpacked(np.abs(self.F0) + (np.abs(self.F) @ np.abs(self._columns(start)))[..., 0])
        identity = np.eye(terms.shape[-1])
        self.identity = packed(identity)

        # The shift is a multiple of each row's own size, as the rows may differ in their units.
        sizes = terms.diagonal(axis1=1, axis2=2) + np.finfo(np.float64).tiny ** 0.25
        relative = unpacked(self._values(start)) / np.sqrt(sizes[:, :, None] * sizes[:, None])
        missing = np.maximum(_ROOM - np.linalg.eigvalsh(relative)[:, :1], 0)
        self.shift = packed(2 * (missing * sizes)[..., None] * identity)

    def _columns(self, x: Unknowns) -> Array:
        """Return, for each LMI, the column of the shared unknowns and then its group's own."""
        own = x.own[: self.groups].repeat(len(self.F) // self.groups, axis=0)
        return np.hstack([np.tile(x.shared, (len(own), 1)), own])[..., None]

    def _values(self, x: Unknowns) -> Array:
        return np.asarray(self.F0 + (self.F @ self._columns(x))[..., 0])

    def linearise(self, x: Unknowns) -> Array:
        """Return each group's rows [G | b], for which change - I = G·dx - b."""
        L = np.linalg.cholesky(unpacked(self._values(x) + self.shift))
        scaling = congruence(np.linalg.inv(L).swapaxes(1, 2))
        self.G, self.scaled_shift = scaling @ self.F, scaling @ self.shift[..., None]
        rows = np.concatenate([self.G, self.identity[:, None] + self.scaled_shift], axis=-1)
        return rows.reshape(self.groups, -1, rows.shape[-1])

    def changes(self, step: Unknowns) -> Array:
        """Return the eigenvalues λ of the changes. A step of length t multiplies det by Π(1 + t·λ)."""
        change = self.G @ self._columns(step) - self.scaled_shift
        return np.asarray(np.linalg.eigvalsh(unpacked(change[..., 0])).ravel())


def central_point(cost: Array, lmis: Sequence[Array], start: Unknowns) -> Unknowns | None:
    """Return the minimiser, which is strictly inside every LMI; or None if Newton's method finds none.

    Args:
        cost: of the shared unknowns.
        lmis: stacks of `packed` matrices, with the shape (LMIs, entries, coefficients). The coefficients are
            of the shared unknowns, then of the group's own, and last the constant. A stack has equally many
            LMIs for each group in turn, or else a single one in the shared unknowns.
        start: a point that satisfies the LMIs, or nearly does.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _iterate(cost, [_Stack(stack, start) for stack in lmis], start)
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def _iterate(cost: Array, stacks: list[_Stack], x: Unknowns) -> Unknowns | None:
    for _ in range(_STEPS):
        step = _newton_step(cost, stacks, x)
        changes = np.concatenate([stack.changes(step) for stack in stacks])
        decrement = np.linalg.norm(changes)
        longest = _TO_BOUNDARY / max(-float(changes.min()), 0.01)
        if decrement < _FULL_STEP or any(stack.shift.any() for stack in stacks):
            length = min(1.0, longest)
        else:
            length = _best_length(float(cost @ step.shared), changes, longest)
        x = Unknowns(x.shared + length * step.shared, x.own + length * step.own)
        for stack in stacks:
            stack.shift *= 1 - length
        if decrement < _TOLERANCE:
            return x
    return None


def _newton_step(cost: Array, stacks: list[_Stack], x: Unknowns) -> Unknowns:
    """Minimise cost·dx + ½‖G·dx - b‖². Near an optimum GᵀG is singular in floats, so this uses QR."""
    groups, own = x.own.shape
    shared = len(x.shared)
    own_first = np.r_[shared : shared + own, :shared, -1]
    rows = [stack.linearise(x)[..., own_first] for stack in stacks]

    # In each group's triangle, the first rows give its own step, and the rest are free of it.
    triangles = _triangle(np.concatenate([part for part in rows if len(part) == groups], axis=1))
    free_of_own = [*triangles[:, own:], *(part[0] for part in rows if len(part) < groups)]
    triangle = _triangle(np.vstack(free_of_own)[:, own:])

    R, b = triangle[:shared, :-1], triangle[:shared, -1]
    _require_regular(R)
    shared_step = np.asarray(np.linalg.solve(R, b - np.linalg.solve(R.T, cost)))
    R, coupling, b = np.split(triangles[:, :own], [own, -1], axis=-1)
    _require_regular(R)
    own_step = np.asarray(np.linalg.solve(R, b - coupling @ shared_step[:, None]))
    return Unknowns(shared_step, own_step[..., 0])


def _triangle(rows: Array) -> Array:
    """Return the R of the QR factorisation, which poses the same least-squares problem in fewer rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _require_regular(R: Array) -> None:
    """Raise `LinAlgError` if a triangle is singular but for rounding."""
    if (np.abs(R.diagonal(axis1=-2, axis2=-1)) <= _SINGULAR * np.linalg.norm(R, axis=-2)).any():
        raise np.linalg.LinAlgError("the minimiser is not unique")


def _best_length(cost_slope: float, changes: Array, longest: float) -> float:
    """Minimise t·cost_slope - Σ log(1 + t·changes) over t ≤ longest, by bisection on its derivative."""
    low, high = 0.0, longest
    for _ in range(20):
        middle = (low + high) / 2
        if cost_slope < (changes / (1 + middle * changes)).sum():
            low = middle
        else:
            high = middle
    return high
