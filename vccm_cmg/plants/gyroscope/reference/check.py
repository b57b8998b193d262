"""Check a reference before it runs, and say whether the gains' certificate covers the run."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.gyroscope.model.momentum import rest_tilt
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION, SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.reference.level_set import LevelSet
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory, Setting
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate

UNPROVED = "it cannot be proved that these gains make errors shrink; design with `certified: true`"
_STILL = 1e-9  # rad/s and rad/s²
_WITH_C2 = {"om1": ("lpv_vccm", "npv_vccm"), "om2": ("npv_vccm",)}
_PREMISES = Premises(
    [Premise("continuous_time", "continuous time"), Premise("start", "the scenario's exact start")]
)
Times = Callable[[], Iterable[Array]]
"""Gives the time of every tick, in blocks."""


@dataclass(frozen=True)
class Coverage:
    """What the certificate says of a run before it starts.

    Attributes:
        covered: whether, under the `premises`, the state is proved to stay in the region and the currents
            within their limit, so that the certificate's bounds hold throughout.
        extent: "all" if so. Else "at_rest" for a moving OM-2 reference; "inside_region" if the start or a
            jump may throw the state or a current out; or "none".
        within_limits: whether the reference keeps within the region and the limits, and OM-2 can rest at
            its set-points.
        peak_current: of the feed-forward, in A.
        reasons: why it is not covered.
    """

    covered: bool
    extent: str
    within_limits: bool
    peak_current: float
    reasons: tuple[str, ...]
    premises: Premises = _PREMISES

    def text(self) -> str:
        if self.covered:
            return f"covered by the certificate, given {' and '.join(self.premises.having('assumed'))}"
        limits = "within the limits, but " if self.within_limits else ""
        return f"{limits}not covered by the certificate: {'; '.join(self.reasons)}"


def check(
    trajectory: GyroscopeTrajectory,
    setting: Setting,
    times: Times,
    step: float,
    gains: GainSet,
    law: str,
    departures: Sequence[str],
) -> Coverage:
    """Look at the reference at every tick. `departures` are the plant's from the design's model.

    Raises:
        InputError: if OM-2 cannot make the motion.
    """
    passed, peak, moves = _survey(trajectory, setting, times)
    reasons = [*passed, *departures]
    if law not in _WITH_C2[setting.mode.name]:
        reasons.append(f"{law} may leave an error in {setting.mode.name} (condition C2 fails); use npv_vccm")
    if not reasons and (rate := certify(gains).rate) <= 0:
        reasons.append(UNPROVED)
    if not reasons and not _stable(gains, step):
        reasons.append(f"with a step of {step:g} s these gains are unstable; shorten the step")
    if reasons:
        return Coverage(False, "none", not passed, peak, tuple(reasons))
    if moves:
        return Coverage(False, "at_rest", True, peak, ("in om2 its bounds are for a reference at rest",))
    level_set = LevelSet(setting, gains, rate)
    for t in times():
        if escape := level_set.escape(t, trajectory.sample(t)):
            when = f"at t = {escape[0]:.4g} s" if escape[0] else "from this start"
            reason = f"{escape[1]} is not proved to stay in its range {when}; plan the moves"
            return Coverage(False, "inside_region", True, peak, (reason,))
    return Coverage(True, "all", True, peak, ())


@functools.lru_cache(maxsize=16)
def _stable(gains: GainSet, step: float) -> bool:
    return sampled_rate(gains, Sampling(frequency=1 / step, delay=0))[0] > 0


def _survey(trajectory: GyroscopeTrajectory, setting: Setting, times: Times) -> tuple[list[str], float, bool]:
    """Return where the reference passes a limit, its peak current, and whether it is a moving OM-2 one."""
    room, peak, moves = setting.room, 0.0, False
    low, high = np.array([*room.low, *[-room.current] * 4]), np.array([*room.high, *[room.current] * 4])
    worst: dict[str, tuple[float, str]] = {}
    for t in times():
        reference = trajectory.sample(t)
        values = np.hstack([reference.q, reference.dq, reference.current])
        if setting.underactuated:
            still = np.abs(np.hstack([reference.dq[:, 1:], reference.ddq])).max(axis=1) <= _STILL
            values[still, 1] = rest_tilt(setting.rig, setting.conserved, values[still, 3], values[still, 4])
            moves |= not still.all()
        peak = max(peak, float(np.abs(reference.current).max()))
        excess = np.nan_to_num(np.maximum(low - values, values - high), nan=np.inf, posinf=np.inf)
        for k, (name, row) in enumerate(zip(SIGNALS, excess.argmax(axis=0), strict=True)):
            if excess[row, k] > worst.get(name, (1e-12,))[0]:
                worst[name] = excess[row, k], _passing(name, values[row, k], t[row], low[k], high[k])
    return [worst[name][1] for name in (*MOTION, *CURRENTS) if name in worst], peak, moves


def _passing(name: str, value: float, t: float, low: float, high: float) -> str:
    if np.isnan(value):
        return f"no tilt of gimbal C holds the set-point of t = {t:.4g} s"
    return f"it needs {name} = {value:.4g} {UNIT[name]} at t = {t:.4g} s, outside {low:.4g} to {high:.4g}"
