"""The four-body model for one rig."""

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.model.dynamics import coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.rig import Rig


class Model:
    """H(q)·ddq + (C(q, dq) + F_v)·dq + g(q) = K_m·i. Vectors have four entries, in joint order and SI."""

    def __init__(self, rig: Rig | None = None) -> None:
        self.rig = rig or Rig()
        self._packed = self.rig.packed()

    def inertia(self, q: ArrayLike) -> Array:
        """Return the 4x4 inertia matrix H(q)."""
        return np.array(uncompiled(inertia_terms)(self._packed, *vector(q, 4, "q")[1:3])[0])

    def coriolis(self, q: ArrayLike, dq: ArrayLike) -> Array:
        """Return the 4x4 Coriolis matrix C(q, dq), for which dH/dt - 2C is skew-symmetric."""
        _, by_q2, by_q3 = uncompiled(inertia_terms)(self._packed, *vector(q, 4, "q")[1:3])
        speeds = vector(dq, 4, "dq")
        return np.array(
            [[uncompiled(coriolis_entry)(by_q2, by_q3, speeds, i, j) for j in range(4)] for i in range(4)]
        )

    def static_torque(self, q: ArrayLike) -> Array:
        """Return g(q): the torques that hold the rig still against its unbalance and steady torques."""
        return np.array(uncompiled(static_terms)(self._packed, *vector(q, 4, "q")[1:3]))
