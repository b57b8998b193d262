"""Check a reference before it runs, and say whether the gains' certificate covers the run."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.momentum import rest_tilt
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.reference.level_set import LevelSet
from vccm_cmg.plants.gyroscope.reference.motion import DQ1, Q2, Q4
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory, Setting
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate

UNPROVED = "it cannot be proved that these gains make errors shrink; design with `certified: true`"
_STILL = 1e-9  # rad/s and rad/s²
_ROUNDING = 1e-12  # by which a reference may pass a limit
# Condition C2: at zero error the law gives the reference's own input, so that the reference is a solution.
_LAWS_WITH_C2 = {"om1": ("lpv_vccm", "npv_vccm"), "om2": ("npv_vccm",)}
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


class _Survey(NamedTuple):
    """What a look at every tick of a reference finds.

    Attributes:
        violations: a sentence for each signal that passes a limit, about its worst tick.
        peak_current: in A.
        om2_moves: whether it is a reference of OM-2 that is not always at rest.
    """

    violations: list[str]
    peak_current: float
    om2_moves: bool


def check(
    trajectory: GyroscopeTrajectory,
    setting: Setting,
    times: Times,
    step: float,
    gains: GainSet,
    law: str,
    departures: Sequence[str],
) -> Coverage:
    """Check the reference at every tick, and then each further premise of the certificate.

    Args:
        step: the time between ticks, in s.
        departures: a sentence for each way in which the plant differs from the design's model.

    Raises:
        InputError: if OM-2 cannot make the motion.
    """
    survey = _survey(trajectory, setting, times)

    def not_covered(extent: str, *reasons: str) -> Coverage:
        return Coverage(False, extent, not survey.violations, survey.peak_current, reasons)

    reasons = [*survey.violations, *departures]
    if law not in _LAWS_WITH_C2[setting.mode.name]:
        reasons.append(f"{law} may leave an error in {setting.mode.name} (condition C2 fails); use npv_vccm")
    if reasons:
        return not_covered("none", *reasons)
    rate = certify(gains).rate
    if rate <= 0:
        return not_covered("none", UNPROVED)
    if not _is_stable_when_sampled(gains, step):
        return not_covered("none", f"with a step of {step:g} s these gains are unstable; shorten the step")
    if survey.om2_moves:
        return not_covered("at_rest", "in om2 its bounds are for a reference at rest")

    level_set = LevelSet(setting, gains, rate)
    for t in times():
        if escape := level_set.escape(t, trajectory.sample(t)):
            when = f"at t = {escape.time:.4g} s" if escape.time > 0 else "from this start"
            reason = f"{escape.signal} is not proved to stay in its range {when}; plan the moves"
            return not_covered("inside_region", reason)
    return Coverage(
        covered=True, extent="all", within_limits=True, peak_current=survey.peak_current, reasons=()
    )


@functools.lru_cache(maxsize=16)
def _is_stable_when_sampled(gains: GainSet, step: float) -> bool:
    rate = sampled_rate(gains, Sampling(frequency=1 / step, delay=0))[0]
    return rate > 0


def _survey(trajectory: GyroscopeTrajectory, setting: Setting, times: Times) -> _Survey:
    """Compare the twelve signals of the reference with their limits, at every tick."""
    low, high = setting.room.ranges()
    worst_excess = dict.fromkeys(SIGNALS, _ROUNDING)
    violations: dict[str, str] = {}
    peak_current = 0.0
    om2_moves = False
    for t in times():
        reference = trajectory.sample(t)
        peak_current = max(peak_current, float(np.abs(reference.current).max()))
        values = np.hstack([reference.q, reference.dq, reference.current])
        if setting.underactuated:
            # A set-point leaves q2 at zero, but the gimbal will rest where the momentum puts it, if it can.
            still = _at_rest(reference)
            values[still, Q2] = rest_tilt(
                setting.rig, setting.conserved, values[still, Q4], values[still, DQ1]
            )
            om2_moves = om2_moves or not still.all()

        excess = np.nan_to_num(np.maximum(low - values, values - high), nan=np.inf, posinf=np.inf)
        worst_ticks = excess.argmax(axis=0)
        for k, name in enumerate(SIGNALS):
            tick = worst_ticks[k]
            if excess[tick, k] > worst_excess[name]:
                worst_excess[name] = excess[tick, k]
                violations[name] = _violation(name, values[tick, k], t[tick], low[k], high[k])
    return _Survey([violations[name] for name in SIGNALS if name in violations], peak_current, om2_moves)


def _at_rest(reference: Reference) -> Mask:
    """Tell for each tick whether the gimbals are still and the disk's speed is constant."""
    gimbal_speeds = reference.dq[:, Q2:]
    return np.abs(np.hstack([gimbal_speeds, reference.ddq])).max(axis=1) <= _STILL


def _violation(name: str, value: float, t: float, low: float, high: float) -> str:
    """Say that a signal is outside its range. NaN stands for a q2 that does not exist."""
    if np.isnan(value):
        return f"no tilt of gimbal C holds the set-point of t = {t:.4g} s"
    return f"it needs {name} = {value:.4g} {UNIT[name]} at t = {t:.4g} s, outside {low:.4g} to {high:.4g}"
