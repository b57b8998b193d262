"""Synthesised gains for the gyroscope, with the design that they came from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, Mask, vector
from vccm_cmg.gyroscope.design import Design
from vccm_cmg.gyroscope.modes import Mode
from vccm_cmg.vccm.certificate import Certificate, prove
from vccm_cmg.vccm.pointwise import bounds, loop_at
from vccm_cmg.vccm.schedule import grid_points
from vccm_cmg.vccm.system import Feedback
from vccm_cmg.vccm.wording import bounds_text

if TYPE_CHECKING:
    from vccm_cmg.vccm.symbolic.gains import PlantGainSet

_ROUNDING = 1e-7  # eigenvalues differ in their last digits from one machine to the next


@dataclass(frozen=True, eq=False, repr=False)
class GainSet:
    """A constant dual metric W and a gain table K, for u = u* + K·(x - x*).

    Attributes:
        alpha: the L2 bound at the grid points. It is the LMI's α, the square of the paper's tables'.
        rate: the contraction rate at the grid points, in 1/s.
        certificate: the bounds proved over the whole region, if the design asked for them.
    """

    design: Design
    feedback: Feedback
    alpha: float
    rate: float
    certificate: Certificate | None = None
    solver: str = ""

    def __repr__(self) -> str:
        text = bounds_text(self.alpha, self.rate)
        return f"<Gains {self.design.mode} {self.design.embedding}: {text} at grid points>"

    @property
    def mode(self) -> Mode:
        return self.design.operating_mode

    @property
    def W(self) -> Array:
        """The dual metric. Weighting filters add their states after the plant's."""
        return self.feedback.metric[0]

    def K(self, sigma: ArrayLike) -> Array:
        """Return the gain at σ: (q2, q3, dq1, dq2, dq3) in OM-1, (q2, dq1, dq2, dq4) in OM-2."""
        names = self.mode.region
        return self.feedback.schedule(vector(sigma, len(names), f"sigma ({', '.join(names)})"))

    def inside(self, q: Array, dq: Array) -> Mask:
        """Tell whether a state, or each row, lies in the region that the bounds are for."""
        low, high = np.array([axis[[0, -1]] for axis in self.feedback.schedule.axes]).T
        sigma = np.concatenate([q, dq], axis=-1)[..., self.mode.schedule_index]
        return ((low <= sigma) & (sigma <= high)).all(axis=-1)


def certify(gains: GainSet) -> Certificate:
    """Prove a contraction rate and an L2 bound over the whole region. The stored bounds are not read."""
    return prove(gains.design.system(), gains.feedback)


def false_claim(gains: "GainSet | PlantGainSet", proof: Certificate) -> str:
    """Say which stored bound the gains do not bear out, given their fresh `proof`; empty if all hold."""
    system = gains.design.system()
    at_grid = bounds(loop_at(system, gains.feedback, grid_points(gains.feedback.schedule.axes)), system.Bd)
    claims = [("at grid points", gains.alpha, gains.rate, at_grid.alpha.max(), at_grid.rate.min())]
    if gains.certificate:
        claims.insert(
            0, ("as proved", gains.certificate.alpha, gains.certificate.rate, proof.alpha, proof.rate)
        )
    for where, alpha, rate, true_alpha, true_rate in claims:
        if not (true_alpha <= alpha * (1 + _ROUNDING) and true_rate >= rate - _ROUNDING * abs(rate)):
            return (
                f"its claim {where} ({bounds_text(alpha, rate)}) is refused: "
                f"these gains give {bounds_text(true_alpha, true_rate)}"
            )
    return ""
