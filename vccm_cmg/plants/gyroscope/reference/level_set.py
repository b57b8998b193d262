"""The proof that a run stays in the gains' region: "Staying in the region" in docs/proof.md.

Let e = x - x* be the error, and d = √(eᵀW⁻¹e) its length in the metric. While the state is in the region, d
falls at the proved rate λ, and a jump of the reference adds at most the jump's own length. So d ≤ r, where

    r[k] = r[k-1]·exp(-λ·Δt) + (the length of the reference's jump at tick k),

and the step from the start to the first reference is the first jump. The state is thus in the level set
{d ≤ r}, and cannot leave the region as long as that set is inside. On the set, any linear function of the
error has the bound |aᵀe| ≤ r·√(aᵀWa), which each of the three conditions below uses.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel, uncompiled
from vccm_cmg.numerics.interval import Interval, interval
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.dynamics import coriolis_entry, inertia_terms, static_terms
from vccm_cmg.plants.gyroscope.model.momentum import momentum_terms
from vccm_cmg.plants.gyroscope.model.rig import MOTOR, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION
from vccm_cmg.plants.gyroscope.reference.motion import Q2, Q3
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


class Escape(NamedTuple):
    """The first tick at which the level set touches a limit, and the signal whose limit that is."""

    time: float
    signal: str


class LevelSet:
    """Follows a reference block by block, for the gains' VCCM law with the proved `rate`, in 1/s."""

    def __init__(self, setting: Setting, gains: GainSet, rate: float) -> None:
        self.setting, self.gains, self.rate = setting, gains, rate
        # W also covers the states of any weighting filters, which come last. Those never jump.
        n = len(setting.mode.states)
        self._W = gains.W[:n, :n]
        self._metric = np.linalg.inv(gains.W)[:n, :n]
        self._feedback_per_radius = _largest_feedback(gains)

        # The tick before the next block. At first it is the start, so that its error counts as a jump.
        self._last_time = 0.0
        self._last_x = setting.start
        self._last_slope = np.zeros(len(MOTION))
        self._last_radius = 0.0

    def escape(self, t: Array, reference: Reference) -> Escape | None:
        """Check the next block of ticks. Return None if the level set keeps inside every limit."""
        mode, room = self.setting.mode, self.setting.room
        x_ref = np.hstack([reference.q, reference.dq])
        radius = self._advance_radius(t, x_ref, slope=np.hstack([reference.dq, reference.ddq]))

        # 1. Each state's reference is more than r·√W_kk from both ends of its range.
        largest_error = np.zeros_like(x_ref)
        largest_error[:, mode.state_index] = radius[:, None] * np.sqrt(np.diag(self._W))
        inside = (room.low < x_ref - largest_error) & (x_ref + largest_error < room.high)
        safe = {name: inside[:, MOTION.index(name)] for name in mode.states}

        # 2. The feed-forward plus the feedback is under the current limit.
        if room.current < np.inf:
            if self.setting.underactuated:
                feedforward = self._largest_feedforward_om2(reference)
            else:
                feedforward = self._largest_feedforward_om1(reference, largest_error)
            largest_current = feedforward + radius[:, None] * self._feedback_per_radius
            for motor, name in enumerate(mode.inputs):
                safe[name] = largest_current[:, motor] < room.current

        # 3. In OM-2, q2 stays in its range, though it is no state of the error.
        if self.setting.underactuated:
            safe["q2"] = self._tilt_inside(x_ref, radius)

        escapes = [Escape(float(t[ticks.argmin()]), name) for name, ticks in safe.items() if not ticks.all()]
        return min(escapes, default=None)

    def _advance_radius(self, t: Array, x_ref: Array, slope: Array) -> Array:
        """Return r at each tick of the next block. `slope` is the derivative that the reference states.

        Any change of the reference that the trapezoid rule on that slope does not explain counts as a jump,
        however small it is.
        """
        intervals = np.diff(t, prepend=self._last_time)
        x_before = np.vstack([self._last_x, x_ref[:-1]])
        slope_before = np.vstack([self._last_slope, slope[:-1]])
        unexplained = (x_ref - x_before) - intervals[:, None] * (slope + slope_before) / 2
        jumps = unexplained[:, self.setting.mode.state_index]
        jump_lengths = np.sqrt(np.einsum("ki,ij,kj->k", jumps, self._metric, jumps))
        radius = _decay_and_add(self._last_radius, np.exp(-self.rate * intervals), jump_lengths)

        self._last_time, self._last_radius = float(t[-1]), float(radius[-1])
        self._last_x, self._last_slope = x_ref[-1], slope[-1]
        return radius

    def _tilt_inside(self, x_ref: Array, radius: Array) -> Mask:
        """Tell for each tick of OM-2 whether q2 is proved to be inside its range.

        The momentum p = (h + b·sin²q2)·dq4 + J_D·sin(q2)·dq1 + f_v4·q4 keeps its value from the start. With
        q2 at an end of its range, p is a linear function aᵀx of the other states. So q2, which starts inside,
        cannot reach that end while the level set misses the plane aᵀx = p.
        """
        setting, mode = self.setting, self.setting.mode
        h, b, J_D, f_v4 = momentum_terms(setting.rig)
        low, high = setting.room.low[Q2], setting.room.high[Q2]
        inside = np.full(len(x_ref), low < setting.start[Q2] < high)
        for sine in np.sin([low, high]):
            factors = {"q4": f_v4, "dq1": J_D * sine, "dq4": h + b * sine**2}
            a = np.array([factors.get(name, 0.0) for name in mode.states])
            off_plane = np.abs(x_ref[:, mode.state_index] @ a - setting.conserved)
            inside &= off_plane > radius * np.sqrt(a @ self._W @ a)
        return inside

    def _largest_feedforward_om1(self, reference: Reference, largest_error: Array) -> Array:
        """Bound the size of the feed-forward, in A, by tick and motor.

        Its torque is H(q)·ddq* + (C(q, v) + F_v)·dq* + g(q), with the measured angles q. The speeds v are the
        reference's for NPV-VCCM and the measured ones for LPV-VCCM. Intervals enclose what is measured.
        """
        mode, p = self.setting.mode, self.setting.rig.packed()
        angle_error, speed_error = np.hsplit(largest_error, 2)
        if self.gains.design.embedding != "lpv":
            speed_error = np.zeros_like(speed_error)
        q = Interval(reference.q - angle_error, reference.q + angle_error)
        speeds = Interval(reference.dq - speed_error, reference.dq + speed_error)
        v = [speeds[:, joint] for joint in range(len(ANGLES))]

        # q3 enters H only through gimbal A's row and column, and that gimbal is locked.
        H, dH_dq2, dH_dq3 = uncompiled(inertia_terms)(p, q[:, Q2], 0.0)
        g = uncompiled(static_terms)(p, q[:, Q2], q[:, Q3])
        currents = []
        for i in mode.input_index:
            inertial_and_coriolis = sum(
                H[i][j] * reference.ddq[:, j]
                + uncompiled(coriolis_entry)(dH_dq2, dH_dq3, v, i, j) * reference.dq[:, j]
                for j in mode.moving
            )
            torque = p[VISCOUS + i] * reference.dq[:, i] + inertial_and_coriolis + g[i]
            currents.append(interval(torque).magnitude / p[MOTOR + i])
        return np.column_stack(currents)

    def _largest_feedforward_om2(self, reference: Reference) -> Array:
        """Bound the size of the feed-forward, in A, by tick and motor.

        It is the reference's current, except that motor 2 balances gimbal C at the measured q2, which may be
        anywhere in its range, and not at the reference's.
        """
        setting, p = self.setting, self.setting.rig.packed()
        current = np.abs(reference.current)
        if setting.rig.unbalanced_c:
            any_tilt = Interval(setting.room.low[Q2], setting.room.high[Q2])
            g_measured = uncompiled(static_terms)(p, any_tilt, 0.0)
            g_reference = uncompiled(static_terms)(p, reference.q[:, Q2], 0.0)
            correction = (g_measured[Q2] - g_reference[Q2]) / p[MOTOR + Q2]
            current[:, Q2] = (reference.current[:, Q2] + correction).magnitude
        return current[:, setting.mode.input_index]


def _largest_feedback(gains: GainSet) -> Array:
    """Return the most current that each motor's feedback draws on the level set r = 1: max √(K_i·W·K_iᵀ).

    K is a convex blend of the table's entries, so it draws no more than the worst of them.
    """
    K = gains.feedback.schedule.table  # the grid's axes, then motors and states
    squares = np.einsum("...ij,jk,...ik->...i", K, gains.W, K)
    motor_count = K.shape[-2]
    return np.sqrt(squares.reshape(-1, motor_count).max(axis=0))


@kernel
def _decay_and_add(radius: float, decay: Array, jumps: Array) -> Array:
    """Return r[k] = r[k-1]·decay[k] + jumps[k], where `radius` is the r before the first."""
    radii = np.empty(len(jumps))
    for k in range(len(jumps)):
        radius = radius * decay[k] + jumps[k]
        radii[k] = radius
    return radii
