"""A rig's physical parameters. The defaults are the paper's."""

from typing import Annotated

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.schema import NON_NEGATIVE, NonNegative, Positive, Schema, Torque, length

Moments = Annotated[tuple[Positive, ...], length(3)]
JointTorques = Annotated[tuple[Annotated[Torque, NON_NEGATIVE], ...], length(4)]

# Where `Rig.packed` puts each group of four, after the nine moments.
VISCOUS, MOTOR, DRY = 9, 13, 17


class Inertia(Schema):
    """Each body's moments (I, J, K) about its x, y and z axes, in kg·m²."""

    A: Moments = (0.0902, 0.0534, 0.0374)
    B: Moments = (0.0039, 0.0186, 0.0200)
    C: Moments = (9.2087e-4, 0.0016, 0.0026)
    D: Moments = (0.0030, 0.0055, 0.0030)  # the model takes the disk as symmetric, and ignores its K


class Rig(Schema):
    """Inertias, and for each joint: viscous friction (N·m·s), motor constant (N·m/A), dry friction (N·m).

    Synthesis and the control laws ignore dry friction; the `lab` plant applies it.
    """

    description: str = ""
    inertia: Inertia = Inertia()
    viscous_friction: Annotated[tuple[NonNegative, ...], length(4)] = (1.105e-5, 1.242e-5, 0.0141, 0.0327)
    motor_constant: Annotated[tuple[Positive, ...], length(4)] = (0.068, 0.1006, 0.1053, 0.0606)
    dry_friction: JointTorques | None = None

    def packed(self, dry_friction: tuple[float, ...] = (0, 0, 0, 0)) -> Array:
        """Return the parameters as kernels take them: the nine moments that enter H, then three groups."""
        body = self.inertia
        moments = [body.A[2], *body.B, *body.C, *body.D[:2]]
        return np.array(
            [*moments, *self.viscous_friction, *self.motor_constant, *dry_friction], dtype=np.float64
        )
