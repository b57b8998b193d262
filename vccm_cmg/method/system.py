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
    """The coefficients W_j of the dual metric, and a table: of K if there is one W_j, else of Y = KW."""

    metric: Array
    schedule: Schedule

    @property
    def constant_metric(self) -> bool:
        return len(self.metric) == 1


@dataclass(frozen=True, eq=False)
class System:
    """dδ/dt = A δ + B δμ + B_d δd and δζ = C δ + D δμ, with δ = (δχ, filter states)."""

    embedding: Embedding
    weighting: Weighting

    @property
    def plant_states(self) -> int:
        return len(self.embedding.disturbance)

    @cached_property
    def Bd(self) -> Array:
        return np.pad(self.embedding.disturbance, ((0, self.weighting.order), (0, 0)))

    @cached_property
    def C(self) -> Array:
        return np.hstack([self.weighting.D[:, : self.plant_states], self.weighting.C])

    @cached_property
    def D(self) -> Array:
        return self.weighting.D[:, self.plant_states :]

    @cached_property
    def curved(self) -> list[int]:
        """The positions of the variables that corners do not decide."""
        return [k for k, kind in enumerate(self.embedding.variables.values()) if kind is Dependence.CURVED]

    def matrices(self, sigma: Sequence[Scalar]) -> Differential:
        """Append the filters, at σ given as one array, interval or jet for each variable. Bases are rows."""
        plant, weighting, n = self.embedding.differential(sigma), self.weighting, self.plant_states
        A = [[*row, *[0.0] * weighting.order] for row in plant.A]
        A += np.hstack([weighting.B[:, :n], weighting.A]).tolist()
        B = [*plant.B, *weighting.B[:, n:].tolist()]
        return Differential(*(stack(rows, sigma[0]) for rows in (A, B, [plant.basis], [plant.basis_rate])))

    def loop(self, at: Differential, metric: Array, Y: Scalar) -> ClosedLoop:
        """Close the loop. The result is linear in `Y` and `metric`, whose axis -3 counts the W_j."""
        W = combine(at.basis, metric)
        flow = at.A @ W + at.B @ Y
        S = flow + transpose(flow)
        if metric.shape[-3] > 1:
            S = S - combine(at.basis_rate, metric)
        return ClosedLoop(S, self.C @ W + self.D @ Y, W)

    def closed(self, feedback: Feedback, sigma: Sequence[Scalar], table: Scalar) -> ClosedLoop:
        """Close the loop at σ, where the feedback's schedule has the value `table`."""
        Y = table @ feedback.metric[0] if feedback.constant_metric else table
        return self.loop(self.matrices(sigma), feedback.metric, Y)


def combine(basis: Scalar, metric: Array) -> Scalar:
    """Return Σ basis[j]·W_j."""
    terms = [basis[..., j : j + 1] * metric[..., j, :, :] for j in range(metric.shape[-3])]
    return sum(terms[1:], terms[0])
