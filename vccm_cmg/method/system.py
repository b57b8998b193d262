"""An embedding joined to its weighting filters, and the closed-loop matrices that every condition uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.method.embedding import Dependence, Differential, Embedding
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.weighting import Weighting
from vccm_cmg.numerics.matrices import stack, transpose


class ClosedLoop(NamedTuple):
    """S = AW + BY + (AW + BY)ᵀ - dW/dt, Z = CW + DY, and the dual metric W."""

    S: Scalar
    Z: Scalar
    W: Scalar


@dataclass(frozen=True, eq=False)
class Feedback:
    """A dual metric W = Σ basis[j]·W_j, and the gains that go with it.

    Attributes:
        metric: the coefficients W_j, with shape (terms, states, states).
        schedule: a table over σ: of K if the metric is constant, and otherwise of Y = KW.
    """

    metric: Array
    schedule: Schedule

    @property
    def constant_metric(self) -> bool:
        return len(self.metric) == 1


@dataclass(frozen=True, eq=False)
class System:
    """The differential dynamics with their weighted output ζ, in the state δ = (δχ, filter states).

    dδ/dt = A δ + B δμ + B_d δd and δζ = C δ + D δμ. Only A and B vary with σ.
    """

    embedding: Embedding
    weighting: Weighting

    @property
    def plant_states(self) -> int:
        return len(self.embedding.disturbance)

    @cached_property
    def Bd(self) -> Array:
        """The embedding's B_d, with a row of zeros for each filter state."""
        return np.pad(self.embedding.disturbance, ((0, self.weighting.order), (0, 0)))

    @cached_property
    def C(self) -> Array:
        from_plant_states = self.weighting.D[:, : self.plant_states]
        return np.hstack([from_plant_states, self.weighting.C])

    @cached_property
    def D(self) -> Array:
        """The weighting's direct term from the inputs, whose columns follow those of the states."""
        return self.weighting.D[:, self.plant_states :]

    @cached_property
    def curved(self) -> list[int]:
        """The positions in σ of the variables that are `Dependence.CURVED`."""
        return [k for k, kind in enumerate(self.embedding.variables.values()) if kind is Dependence.CURVED]

    def matrices(self, sigma: Sequence[Scalar]) -> Differential:
        """Return stacks of A and B with the filters, at σ: one array, interval or jet for each variable.

            A = [[plant's A,              0         ],      B = [[plant's B             ],
                 [filters' B from states, filters' A]]           [filters' B from inputs]]

        The basis and its rate are matrices of one row.
        """
        plant, filters, n = self.embedding.differential(sigma), self.weighting, self.plant_states
        from_states, from_inputs = filters.B[:, :n], filters.B[:, n:]
        zeros = [0.0] * filters.order
        A = [[*row, *zeros] for row in plant.A] + np.hstack([from_states, filters.A]).tolist()
        B = [*plant.B, *from_inputs.tolist()]
        return Differential(
            *(stack(rows, like=sigma[0]) for rows in (A, B, [plant.basis], [plant.basis_rate]))
        )

    def loop(self, at: Differential, metric: Array, Y: Scalar) -> ClosedLoop:
        """Close the loop round the `matrices` in `at`. The result is linear in `Y` and `metric`.

        `metric` has the shape (..., terms, states, states), so the solver can pass its unknowns.
        """
        W = combine(at.basis, metric)
        closed = at.A @ W + at.B @ Y  # (A + BK)·W
        S = closed + transpose(closed)
        if metric.shape[-3] > 1:  # W has several terms, so it varies
            S = S - combine(at.basis_rate, metric)
        return ClosedLoop(S, self.C @ W + self.D @ Y, W)

    def closed(self, feedback: Feedback, sigma: Sequence[Scalar], table: Scalar) -> ClosedLoop:
        """Close the loop at σ, where the feedback's schedule has the value `table`."""
        Y = table @ feedback.metric[0] if feedback.constant_metric else table
        return self.loop(self.matrices(sigma), feedback.metric, Y)


def combine(basis: Scalar, metric: Array) -> Scalar:
    """Return Σ basis[j]·W_j, for the shapes (..., 1, terms) and (..., terms, states, states)."""
    terms = [basis[..., j : j + 1] * metric[..., j, :, :] for j in range(metric.shape[-3])]
    return sum(terms[1:], terms[0])
