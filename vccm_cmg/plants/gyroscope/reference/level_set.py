"""The level set of the metric round the reference, which holds the state; docs/proof.md has the argument.

While the state is in the region, d = √(eᵀW⁻¹e) falls at the proved rate, and a jump of the reference adds at
most its own length. So the state cannot leave the region as long as the level set of that radius is inside.
"""

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel, uncompiled
from vccm_cmg.numerics.interval import Interval, interval
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.dynamics import coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.momentum import momentum_terms
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


class LevelSet:
    """Follows a reference block by block, for the gains' VCCM law with the proved `rate`."""

    def __init__(self, setting: Setting, gains: GainSet, rate: float) -> None:
        self.setting, self.gains, self.rate = setting, gains, rate
        n, W, K = len(setting.mode.states), gains.W, gains.feedback.schedule.table
        self._W, self._metric = W[:n, :n], np.linalg.inv(W)[:n, :n]  # a filter's state never jumps
        # K is a convex blend of the table's entries, so none draws more current than the worst of them.
        self._current = np.sqrt(np.einsum("...ij,jk,...ik->...i", K, W, K).reshape(-1, K.shape[-2]).max(0))
        self._last, self._radius = np.array([0.0, *setting.start, *np.zeros(8)]), 0.0

    def escape(self, t: Array, reference: Reference) -> tuple[float, str] | None:
        """Return the first of these ticks at which the set touches a limit, and the signal at risk."""
        radius, room = self._radii(t, reference), self.setting.room
        x, reach = np.hstack([reference.q, reference.dq]), np.zeros((len(t), 8))
        reach[:, self.setting.mode.state_index] = radius[:, None] * np.sqrt(np.diag(self._W))
        inside = (room.low < x - reach) & (x + reach < room.high)
        safe = {name: inside[:, MOTION.index(name)] for name in self.setting.mode.states}
        if self.setting.underactuated:
            safe["q2"] = self._tilt_inside(x, radius)
        if room.current < np.inf:
            drawn = self._feedforward(reference, reach) + radius[:, None] * self._current
            safe |= dict(zip(self.setting.mode.inputs, room.current > drawn.T, strict=True))
        risks = [(float(t[held.argmin()]), name) for name, held in safe.items() if not held.all()]
        return min(risks, default=None)

    def _radii(self, t: Array, reference: Reference) -> Array:
        """Whatever the reference's derivatives do not account for, however small, counts as a jump."""
        now = np.column_stack([t, reference.q, reference.dq, reference.dq, reference.ddq])
        times, x, slope = np.split(np.vstack([self._last, now]), [1, 9], axis=1)
        steps = np.diff(times, axis=0)
        jumps = (np.diff(x, axis=0) - steps * (slope[1:] + slope[:-1]) / 2)[:, self.setting.mode.state_index]
        lengths = np.sqrt(np.einsum("ki,ij,kj->k", jumps, self._metric, jumps))
        radii = _accumulate(self._radius, np.exp(-self.rate * steps[:, 0]), lengths)
        self._last, self._radius = now[-1], float(radii[-1])
        return radii

    def _tilt_inside(self, x: Array, radius: Array) -> Mask:
        """In OM-2, q2 is at an edge only where the momentum there, which is linear in x, is the start's."""
        setting, room = self.setting, self.setting.room
        level, tilted, disk, friction = momentum_terms(setting.rig)
        inside = np.full(len(x), room.low[1] < setting.start[1] < room.high[1])
        for sine in np.sin([room.low[1], room.high[1]]):
            weights = {"q4": friction, "dq1": disk * sine, "dq4": level + tilted * sine**2}
            row = np.array([weights.get(name, 0.0) for name in setting.mode.states])
            distance = np.abs(x[:, setting.mode.state_index] @ row - setting.conserved)
            inside &= distance > radius * np.sqrt(row @ self._W @ row)
        return inside

    def _feedforward(self, reference: Reference, reach: Array) -> Array:
        """Bound its size for each motor. It reads the measured angles, and LPV-VCCM's the speeds too."""
        mode, room, p = self.setting.mode, self.setting.room, self.setting.rig.packed()
        if self.setting.underactuated:
            here = uncompiled(static_terms)(p, Interval(room.low[1], room.high[1]), 0.0)[1]
            there, current = uncompiled(static_terms)(p, reference.q[:, 1], 0.0)[1], np.abs(reference.current)
            if self.setting.rig.unbalanced_c:
                current[:, 1] = (reference.current[:, 1] + (here - there) / p[MOTOR + 1]).magnitude
            return current[:, mode.input_index]
        angles = Interval(reference.q - reach[:, :4], reference.q + reach[:, :4])
        spread = reach[:, 4:] * (self.gains.design.embedding == "lpv")
        speed = [Interval(reference.dq - spread, reference.dq + spread)[:, joint] for joint in range(4)]
        H, by_q2, by_q3 = uncompiled(inertia_terms)(p, angles[:, 1], 0.0)
        static = uncompiled(static_terms)(p, angles[:, 1], angles[:, 2])

        def size(i: int) -> Array:
            torque = p[VISCOUS + i] * reference.dq[:, i] + sum(
                H[i][j] * reference.ddq[:, j]
                + uncompiled(coriolis_entry)(by_q2, by_q3, speed, i, j) * reference.dq[:, j]
                for j in mode.moving
            )
            return interval(torque + static[i]).magnitude / p[MOTOR + i]

        return np.column_stack([size(i) for i in mode.input_index])


@kernel
def _accumulate(radius: float, decay: Array, jumps: Array) -> Array:
    radii = np.empty(len(jumps))
    for k in range(len(jumps)):
        radii[k] = radius = radius * decay[k] + jumps[k]
    return radii
