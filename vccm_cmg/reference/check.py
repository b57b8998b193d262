"""Check a reference before it runs, and say whether the guarantee covers it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.gyroscope.gains import GainSet, certify
from vccm_cmg.gyroscope.momentum import rest_tilt
from vccm_cmg.gyroscope.signals import CURRENTS, MOTION, SIGNALS, UNIT
from vccm_cmg.reference.trajectory import Setting, Trajectory

_STILL = 1e-9  # rad/s and rad/s²
_JUMP = 0.01  # rad or rad/s that the derivatives do not account for, from one tick to the next
_WITH_C2 = {"om1": ("lpv_vccm", "npv_vccm"), "om2": ("npv_vccm",)}


@dataclass(frozen=True)
class Coverage:
    """What is known of a reference before it runs. The proof has further premises: see docs/proof.md.

    Attributes:
        covered: whether the gains' proved bounds apply to the whole reference.
        extent: "all" if so. Else "at_rest" for a moving OM-2 reference; "inside_region" if a jump may throw
            the state out of the region; or "none".
        within_limits: whether it keeps within the region and the limits, and OM-2 can rest at its set-points.
        peak_current: of the feed-forward, in A.
        reasons: why it is not covered.
    """

    covered: bool
    extent: str
    within_limits: bool
    peak_current: float
    reasons: tuple[str, ...]

    def text(self) -> str:
        if self.covered:
            return "covered by the guarantee, on the exact model and while the state stays in the region"
        if self.extent == "inside_region":
            return f"covered inside the region; {self.reasons[0]}"
        if self.extent == "at_rest":
            return "within the limits; the proved rate covers it at rest, not while it moves"
        return f"not covered by the guarantee: {'; '.join(self.reasons)}"


def check(
    trajectory: Trajectory, setting: Setting, times: Iterable[Array], gains: GainSet, law: str
) -> Coverage:
    """Look at the reference at all `times`, which come in blocks.

    Raises:
        InputError: if OM-2 cannot make the motion.
    """
    room, peak, moves, leap = setting.room, 0.0, False, None
    last = np.array([0.0, *setting.start, *np.zeros(8)])
    low, high = np.array([*room.low, *[-room.current] * 4]), np.array([*room.high, *[room.current] * 4])
    worst: dict[str, tuple[float, str]] = {}
    for t in times:
        reference = trajectory.sample(t)
        values = np.hstack([reference.q, reference.dq, reference.current])
        if setting.underactuated:
            still = np.abs(np.hstack([reference.dq[:, 1:], reference.ddq])).max(axis=1) <= _STILL
            values[still, 1] = rest_tilt(setting.rig, setting.conserved, values[still, 3], values[still, 4])
            moves |= not still.all()
        rows = np.vstack([last, np.column_stack([t, reference.q, reference.dq, reference.dq, reference.ddq])])
        leap, last = _wide_jump(rows, setting, gains) if leap is None else leap, rows[-1]
        peak = max(peak, float(np.abs(reference.current).max()))
        excess = np.nan_to_num(np.maximum(low - values, values - high), nan=np.inf, posinf=np.inf)
        for k, (name, row) in enumerate(zip(SIGNALS, excess.argmax(axis=0), strict=True)):
            if excess[row, k] > worst.get(name, (1e-12,))[0]:
                worst[name] = excess[row, k], _passing(name, values[row, k], t[row], low[k], high[k])
    reasons = [worst[name][1] for name in (*MOTION, *CURRENTS) if name in worst]
    if law not in _WITH_C2[setting.mode.name]:
        reasons.append(f"{law} does not meet condition C2 in {setting.mode.name}")
    if not reasons and (gains.certificate or certify(gains)).rate <= 0:
        reasons.append("contraction cannot be proved for these gains between their grid points")
    extent = "none" if reasons else "at_rest" if moves else "all" if leap is None else "inside_region"
    if leap is not None and not reasons:
        where = f"after the jump at t = {leap:.4g} s" if leap else "from this start"
        reasons.append(f"the state is not proved to stay inside {where}")
    if moves:
        reasons.append("in om2 the proved bounds are for a reference at rest")
    return Coverage(not reasons, extent, not worst, peak, tuple(reasons))


def _wide_jump(rows: Array, setting: Setting, gains: GainSet) -> float | None:
    """Return the time of the first jump e whose level set of eᵀW⁻¹e, round the reference, leaves the region.

    Each row has the time, (q, dq), and their derivatives.
    """
    index, (t, x, slope) = setting.mode.state_index, np.split(rows, [1, 9], axis=1)
    jumps = (np.diff(x, axis=0) - np.diff(t, axis=0) * (slope[1:] + slope[:-1]) / 2)[:, index]
    at, states = np.flatnonzero(np.abs(jumps).max(axis=1) > _JUMP), slice(len(index))
    level = np.einsum("ki,ij,kj->k", jumps[at], np.linalg.inv(gains.W)[states, states], jumps[at])
    margin = np.minimum(x[at + 1] - setting.room.low, setting.room.high - x[at + 1])[:, index]
    wide = at[(np.sqrt(level[:, None] * np.diag(gains.W)[states]) > margin).any(axis=1)]
    return float(t[wide[0] + 1, 0]) if len(wide) else None


def _passing(name: str, value: float, t: float, low: float, high: float) -> str:
    if np.isnan(value):
        return f"no tilt of gimbal C holds the set-point of t = {t:.4g} s"
    return f"it needs {name} = {value:.4g} {UNIT[name]} at t = {t:.4g} s, outside {low:.4g} to {high:.4g}"
