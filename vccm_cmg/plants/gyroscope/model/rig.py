"""A rig's physical parameters. The defaults are the paper's."""

import math
from typing import Annotated

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.parameters import Intervals, MeanTorques
from vccm_cmg.schema import NON_NEGATIVE, Angle, NonNegative, Positive, Schema, Torque, length

Moments = Annotated[tuple[Positive, ...], length(3)]
JointTorques = Annotated[tuple[Annotated[Torque, NON_NEGATIVE], ...], length(4)]

# Where `Rig.packed` puts each group of four, after the nine moments.
VISCOUS, MOTOR, DRY, UNBALANCE, STEADY = 9, 13, 17, 21, 25


class Inertia(Schema):
    """Each body's moments (I, J, K) about its x, y and z axes, in kg·m²."""

    A: Moments = (0.0902, 0.0534, 0.0374)
    B: Moments = (0.0039, 0.0186, 0.0200)
    C: Moments = (9.2087e-4, 0.0016, 0.0026)
    D: Moments = (0.0030, 0.0055, 0.0030)  # the model takes the disk as symmetric, and ignores its K


class Unbalance(Schema):
    """With the other gimbal level, gravity's torque on this one is -size·sin(q + phase), in N·m."""

    size: Annotated[Torque, NON_NEGATIVE] = 0.0
    phase: Angle = 0.0

    def parts(self) -> tuple[float, float]:
        """Return the factors of sin(q) and cos(q)."""
        return self.size * math.cos(self.phase), self.size * math.sin(self.phase)


class Unbalances(Schema):
    B: Unbalance = Unbalance()
    C: Unbalance = Unbalance()


class Rig(Schema):
    """Inertias, and for each joint: viscous friction (N·m·s), motor constant (N·m/A), dry friction (N·m).

    Synthesis ignores dry friction, and the `lab` plant applies it. The unbalance and the steady torque act
    in every plant, and the feed-forward cancels them.

    The last three say how well `identify` knew the rig. `unexplained_torque` is each joint's largest error
    on held-out data, in N·m; None for a joint that gave no equation.
    """

    description: str = ""
    inertia: Inertia = Inertia()
    viscous_friction: Annotated[tuple[NonNegative, ...], length(4)] = (1.105e-5, 1.242e-5, 0.0141, 0.0327)
    motor_constant: Annotated[tuple[Positive, ...], length(4)] = (0.068, 0.1006, 0.1053, 0.0606)
    dry_friction: JointTorques | None = None
    unbalance: Unbalances | None = None
    steady_torque: Annotated[tuple[Torque, ...], length(4)] | None = None
    intervals: Intervals | None = None
    mean_torques: MeanTorques | None = None
    unexplained_torque: Annotated[tuple[Annotated[Torque, NON_NEGATIVE] | None, ...], length(4)] | None = None

    @property
    def unbalanced_c(self) -> bool:
        """Whether gravity pulls on gimbal C, which is the one unbalance that OM-2 feels."""
        return bool(self.unbalance and self.unbalance.C.size)

    def packed(self, dry_friction: tuple[float, ...] = (0, 0, 0, 0)) -> Array:
        """Return the parameters as kernels take them: the nine moments that enter H, then five groups."""
        body, unbalance = self.inertia, self.unbalance or Unbalances()
        moments = [body.A[2], *body.B, *body.C, *body.D[:2]]
        static = [*unbalance.C.parts(), *unbalance.B.parts(), *(self.steady_torque or (0, 0, 0, 0))]
        return np.array(
            [*moments, *self.viscous_friction, *self.motor_constant, *dry_friction, *static], dtype=np.float64
        )
