"""What the theory promises of one run: the metric distance, its envelope, and the residual of condition C2.

With a proved rate λ, the distance d = √(eᵀW⁻¹e) obeys d' ≤ -λd at each instant at which the proof's
premises hold. So the envelope starts anew, from the measured distance, wherever they begin to hold.
"""

from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.jit import kernel
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.reference import DDQ, DQ
from vccm_cmg.plants.gyroscope.model.dynamics import torque
from vccm_cmg.plants.gyroscope.model.rig import MOTOR
from vccm_cmg.plants.gyroscope.reference.check import UNPROVED
from vccm_cmg.plants.gyroscope.reports.metrics import jumps, saturated, time_where
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun, by_blocks

ZERO_RESIDUAL = 1e-9  # N·m; rounding leaves about 1e-15
_NO_THEORY = {
    "standard_lpv": "standard LPV comes with none, and may not follow a reference that moves; try a VCCM law",
    "lqr": "a gain-scheduled LQR comes with none",
}
_RESIDUAL = (
    "the feed-forward cannot hold the plant on this reference (condition C2 fails), so an error may remain; "
    "in om2 only npv_vccm can, and only at rest"
)


@dataclass(frozen=True, eq=False)
class Guarantee:
    """What the certificate's rate promises of one run. Each array has one value a tick.

    Attributes:
        distance: the metric distance d from the reference.
        envelope: NaN wherever no guarantee covers the run.
        residual: the torque by which the feed-forward misses condition C2, in N·m.
        rate: the proved contraction rate, if any part of the run is covered.
        gaps: why the run, or a part of it, is not covered.
    """

    t: Array
    distance: Array
    envelope: Array
    residual: Array
    rate: float | None
    gaps: tuple[str, ...]

    @property
    def covered(self) -> Mask:
        """The ticks that have an envelope."""
        return ~np.isnan(self.envelope)

    @property
    def excess(self) -> float:
        """The most by which the distance passes the envelope; zero if that is only rounding."""
        above = self.distance - self.envelope
        most = float(above[self.covered].max(initial=0.0))
        return most if most > 1e-9 else 0.0

    @property
    def obstacle(self) -> str:
        """Why the rate bounds no part of the run, as a clause; empty if it bounds some."""
        if self.rate is None:
            return "; ".join(self.gaps)
        if self.excess:
            excess = at_most(self.excess, 2)
            return (
                f"the rate is for continuous time, and this sampled run passes the envelope by up to {excess}"
            )
        return ""

    def verdict(self) -> str:
        """Say in one sentence how much of a run that has no tube is covered, and why the rest is not."""
        if self.rate is None or self.obstacle:
            return f"The certificate's rate does not cover this run: {self.obstacle}."
        text = f"The proved rate of {at_least(self.rate)} /s, for continuous time, covers"
        return f"{text} only {self._part()}." if self.gaps else f"{text} the whole run."

    def remark(self) -> str:
        """Describe the envelope. This makes no claim about the run, so it can stand beside any verdict."""
        if self.rate is None:
            return f"The metric distance has no envelope: {self.obstacle}."
        text = f"The proved rate of {at_least(self.rate)} /s is for continuous time, and gives an envelope"
        text += f" for {self._part()}." if self.gaps else "."
        if self.excess:
            return f"{text} This sampled run is above it by up to {at_most(self.excess, 2)}."
        return f"{text} The run's metric distance stays under it."

    def _part(self) -> str:
        """Say how many of the run's seconds are covered, and why the rest are not."""
        covered = time_where(self.covered, self.t)
        span = self.t[-1] - self.t[0]
        return f"{covered:.4g} s of {span:.4g} s, as in the rest {', or '.join(self.gaps)}"


def assess(run: GyroscopeRun, caveat: str = "") -> Guarantee:
    """Find what covers the run. A `caveat` is the caller's reason why nothing does, such as a real rig."""
    residual, distance = c2_residual(run), metric_distance(run)

    def uncovered(reasons: list[str]) -> Guarantee:
        return Guarantee(run.t, distance, np.full(len(run.t), np.nan), residual, None, tuple(reasons))

    if whole_run_gaps := _whole_run_gaps(run, residual, caveat):
        return uncovered(whole_run_gaps)
    gaps = []
    covered = np.ones(len(run.t), dtype=bool)
    for reason, ticks in _lapses(run).items():
        if ticks.any():
            gaps.append(reason)
            covered &= ~ticks
    if not covered.any():
        return uncovered(gaps)
    rate = certify(run.experiment.gains).rate
    if rate <= 0:
        return uncovered([UNPROVED, *gaps])
    return Guarantee(run.t, distance, _envelope(run, distance, rate, covered), residual, rate, tuple(gaps))


def _envelope(run: GyroscopeRun, distance: Array, rate: float, covered: Mask) -> Array:
    """Return d(t₀)·exp(-λ(t - t₀)) at the `covered` ticks, and NaN at the others.

    t₀ is the latest of the run's start, the reference's last jump, and the last return to being covered.
    """
    returns = np.flatnonzero(covered[1:] & ~covered[:-1]) + 1
    restarts = np.unique([0, *jumps(run), *returns])
    ticks = np.arange(len(run.t))
    latest_restart = restarts[np.searchsorted(restarts, ticks, side="right") - 1]
    decayed = distance[latest_restart] * np.exp(-rate * (run.t - run.t[latest_restart]))
    return np.where(covered, decayed, np.nan)


def metric_distance(run: GyroscopeRun) -> Array:
    """Return √(eᵀW⁻¹e). The error e has the weighting filters' states too, found by replaying the law."""
    controller = run.experiment.controller()
    error = run.error()
    if len(controller.filter_state):
        filters = _filter_states(controller.law, run.q, run.dq, run.reference.packed, controller.filter_state)
        error = np.hstack([error, filters])
    # With W = LLᵀ the distance is |L⁻¹e|, and each row of `error` is one eᵀ.
    inverse_factor = np.linalg.inv(np.linalg.cholesky(run.experiment.gains.W))
    return by_blocks(lambda rows: np.linalg.norm(rows @ inverse_factor.T, axis=1), error)


def c2_residual(run: GyroscopeRun) -> Array:
    """Return for each tick the torque, in N·m, by which the feed-forward u_ff misses condition C2.

    That is |H(q)·ddq* + (C(q, s) + F_v)·dq* + g(q) - K_m·u_ff|, where s is dq* for NPV-VCCM, and else dq.
    """
    is_lpv = run.experiment.law != "npv_vccm"
    moving = np.array(run.experiment.gains.mode.moving, dtype=np.intp)
    return _residuals(run.experiment.controller().law, is_lpv, moving, run.q, run.dq, run.reference.packed)


def _whole_run_gaps(run: GyroscopeRun, residual: Array, caveat: str) -> list[str]:
    """Return the reasons why no part of the run is covered."""
    if run.experiment.law in _NO_THEORY:  # no other reason matters then
        return [_NO_THEORY[run.experiment.law]]
    gaps = [caveat] if caveat else []
    gaps += run.experiment.departures()
    if not residual.max() <= ZERO_RESIDUAL:  # so that a NaN counts too
        gaps.append(_RESIDUAL)
    if saturated(run)[:-1].any():  # the last command acts after the run
        gaps.append("the currents were saturated; plan the moves, or make them smaller")
    return gaps


def _lapses(run: GyroscopeRun) -> dict[str, Mask]:
    """Return the ticks at which each premise of the proof fails."""
    gains, scenario = run.experiment.gains, run.experiment.scenario
    outside = run.outside()
    loaded = np.zeros(len(run.t), dtype=bool)
    for disturbance in scenario.disturbances:
        loaded |= disturbance.active(run.t)
    altered = (run.current != run.command).any(axis=1)
    altered[-1] = False  # that current flows after the run, and a recording does not have it
    lapses = {
        "the state left the design region": outside,
        "a disturbance acted": loaded,
        "the current was not the one commanded": altered,
    }
    if gains.design.embedding == "npv":  # its gain is averaged over the line from dq* to dq
        reference_outside = ~by_blocks(gains.inside, run.q, run.reference.dq)
        lapses["the reference's speeds left the design region"] = reference_outside & ~outside
    return lapses


@kernel
def _residuals(
    law: laws.PackedLaw, lpv: bool, moving: Indices, q: Array, dq: Array, reference: Array
) -> Array:
    """Do the work of `c2_residual`, over the `moving` joints. `reference` is `Reference.packed`."""
    squares = np.zeros(len(q))
    for k in range(len(q)):
        angles, speeds, wanted = q[k].copy(), dq[k].copy(), reference[k].copy()
        needed = torque(law.rig, angles, speeds if lpv else wanted[DQ], wanted[DQ], wanted[DDQ])
        given = laws.feedforward(law, angles, speeds, wanted)
        for joint in moving:
            squares[k] += (needed[joint] - law.rig[MOTOR + joint] * given[joint]) ** 2
    return np.sqrt(squares)


@kernel
def _filter_states(law: laws.PackedLaw, q: Array, dq: Array, reference: Array, state: Array) -> Array:
    """Replay the law, which advances its filters' `state` in place. Return that state before each tick."""
    states = np.empty((len(q), len(state)))
    for k in range(len(q)):
        for entry in range(len(state)):
            states[k, entry] = state[entry]
        laws.command(law, q[k].copy(), dq[k].copy(), reference[k].copy(), state)
    return states
