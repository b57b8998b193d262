"""Synthesised gains for the gyroscope, with the design that they came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, Mask, vector
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.formatting import bounds_text
from vccm_cmg.method.gains import BaseGainSet
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.schema import Schema

_GIMBAL_A = 3  # its place among the joints


@dataclass(frozen=True, eq=False, repr=False)
class GainSet(BaseGainSet):
    """A constant dual metric W and a gain table K, for u = u* + K·(x - x*)."""

    design: Design

    def __repr__(self) -> str:
        text = bounds_text(self.alpha, self.rate)
        return f"<Gains {self.design.mode} {self.design.embedding}: {text} at grid points>"

    @property
    def settings(self) -> dict[str, Schema]:
        return {"design": self.design}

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
        ends = np.array([(axis[0], axis[-1]) for axis in self.feedback.schedule.axes])
        low, high = ends.T
        sigma = np.concatenate([q, dq], axis=-1)[..., self.mode.schedule_index]
        return ((low <= sigma) & (sigma <= high)).all(axis=-1)

    def premises(self) -> Premises:
        premises = [
            self._condition_c2(),
            Premise("region", "the state and the reference stay in the region"),
            Premise("model", "the VCCM law in continuous time, on the exact model, with no saturation"),
        ]
        if any(self.design.friction_offset()):
            offset = "dry friction equals its offset, which counts as a part of u*"
            premises.append(Premise("dry_friction", offset))
        return Premises(premises)

    def _condition_c2(self) -> Premise:
        """Return the premise that some feed-forward makes the reference a solution of the virtual system."""
        if self.design.mode == "om1":  # every joint that moves has a motor
            return Premise("c2", "condition C2 holds for the reference", "proved")
        steady_torque = self.design.rig.steady_torque
        if steady_torque and steady_torque[_GIMBAL_A]:
            return Premise("c2", "condition C2 fails, as no motor cancels gimbal A's steady torque", "failed")
        if self.design.embedding == "npv":
            return Premise("c2", "the reference is a set-point, for which condition C2 holds")
        return Premise("c2", "condition C2 fails for the LPV embedding of om2", "failed")
