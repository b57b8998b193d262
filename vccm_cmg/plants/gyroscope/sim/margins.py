"""The room that a plan leaves for a scenario's uncertainty.

It is an estimate, cheap enough to make before each plan. Whether it was enough is for `verify` to prove.

The loop is linearised at its start, by finite differences. If h is a signal's response to a unit impulse of
some influence w, then that signal moves by at most max|w|·Σ|h|, whatever w does. The margin of a signal is

    safety·(that sum over all torques and reading errors + the effect of missed ticks)
        + the peak of its responses to the uncertain start,

with further allowances for wrong parameters on the currents, and for the drift of gimbal C in OM-2. Jitter
counts as larger reading errors and torques.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.model.rig import DRY, STEADY, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.reference.trajectory import with_currents
from vccm_cmg.plants.gyroscope.sim.integrator import (
    ANGLE_NOISE,
    INFLUENCES,
    LOAD,
    SPEED_NOISE,
    Machine,
    advance,
)
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty

_SECONDS, _MOST_TICKS = 2.0, 2000  # of each response
_NUDGE = 1e-6  # the step of the finite differences
_SAFETY = 1.25  # for other poses than the start's, and for what the linearisation leaves out
_CURRENT_PER_SHARE = 4.0  # a wrong inertia and a wrong motor constant add up, and feedback overshoots
_TILT_C, _DISK_SPEED = SIGNALS.index("q2"), SIGNALS.index("dq1")
_CURRENTS = slice(len(MOTION), None)
_FRAME = 3  # the joint index of gimbal A


@dataclass(frozen=True, eq=False)
class LoopAtRest:
    """The model under its law, with the gimbals still, the disk at its speed, and no encoder steps.

    A response has one row a tick: the eight readings and the four commands, per unit of its cause.

    Attributes:
        machine: the scenario's plant, which lends its period, delay and velocity filter.
        start: (q, dq) at t = 0.
    """

    controller: GyroscopeController
    machine: Machine
    start: Array

    def impulse_response(self, influence: int) -> Array:
        """Return the size of the response to one of the `INFLUENCES`, acting for the first tick alone."""
        impulse = np.zeros(INFLUENCES)
        impulse[influence] = _NUDGE
        return np.abs(self._run(impulse, np.zeros(len(MOTION))) - self._undisturbed) / _NUDGE

    def start_response(self, state: int) -> Array:
        """Return the size of the response to an error in one entry of (q, dq) at the start."""
        offset = np.zeros(len(MOTION))
        offset[state] = _NUDGE
        return np.abs(self._run(np.zeros(INFLUENCES), offset) - self._undisturbed) / _NUDGE

    @cached_property
    def _undisturbed(self) -> Array:
        return self._run(np.zeros(INFLUENCES), np.zeros(len(MOTION)))

    def _run(self, impulse: Array, offset: Array) -> Array:
        controller, gains = self.controller, self.controller.gains
        rest = self.start.copy()
        rest[_DISK_SPEED + 1 :] = 0.0
        rest_q, rest_dq = np.split(rest[None], 2, axis=1)
        reference = with_currents(gains.design.rig, gains.mode, rest_q, rest_dq, np.zeros((1, 4))).packed[0]
        state = rest + offset
        machine = self.machine._replace(
            rig=gains.design.rig.packed(),
            substeps=1,
            encoder_step=np.zeros(4),
            state=state,
            measured=state.copy(),
            estimate=state[4:].copy(),
            waiting=np.zeros_like(self.machine.waiting),
        )
        q, dq = np.split(machine.measured, 2)  # views, which `advance` keeps up to date
        controller.reset()
        rows = np.zeros((min(round(_SECONDS / machine.step) + 2, _MOST_TICKS), len(SIGNALS)))
        influences, none = impulse, np.zeros(INFLUENCES)
        for row in rows:
            command = laws.command(controller.law, q, dq, reference, controller.filter_state)
            row[: len(MOTION)], row[_CURRENTS] = machine.measured, command
            advance(machine, command, influences)
            influences = none
        return rows


@dataclass(frozen=True, eq=False)
class UncertaintySizes:
    """A scenario's uncertainty in numbers.

    Attributes:
        nominal: the plant as `Rig.packed` has it, and `radius` how far each entry may be from that.
        share: the largest share by which an inertia or a motor constant may be off.
        reading_errors: the bounds on the errors of the eight readings.
        duration: of the scenario, in s.
    """

    stated: Uncertainty
    nominal: Array
    radius: Array
    share: float
    reading_errors: Array
    duration: float

    def torques(self, disk_speed: float) -> Array:
        """Bound the torque on each joint that the law does not cancel, in N·m."""
        dry = slice(DRY, DRY + 4)
        torques = self.nominal[dry] + self.radius[dry] + self.radius[STEADY:] + self.stated.load
        if self.stated.share_for_all == "identified":
            # The disk's two frictions look alike, so each is vague.
            torques[0] += self.radius[VISCOUS] * disk_speed
        on_gimbals_c_and_b = self.radius[UNBALANCE:STEADY].reshape(2, 2).sum(axis=1)
        torques[1:3] += on_gimbals_c_and_b
        return torques


def margins(loop: LoopAtRest, sizes: UncertaintySizes, current_limit: float) -> tuple[float, ...]:
    """Return how far each of the twelve signals may stray from its reference, as the supervisor sees it."""
    gains = loop.controller.gains
    disk_speed = abs(loop.start[_DISK_SPEED])
    torques = sizes.torques(disk_speed)
    margin = _SAFETY * _from_influences(loop, sizes, torques, current_limit) + _from_start(loop, sizes)

    spare_current = np.maximum(current_limit - margin[_CURRENTS], 0)
    margin[_CURRENTS] += _CURRENT_PER_SHARE * sizes.share * spare_current
    if "q2" not in gains.mode.tracked:  # a torque on the frame tilts gimbal C for as long as it acts
        disk_momentum = gains.design.rig.inertia.D[1] * max(disk_speed, 1.0)
        frame_torque = torques[_FRAME] + abs(sizes.nominal[STEADY + _FRAME])
        margin[_TILT_C] += frame_torque * sizes.duration / disk_momentum

    rounded_up = np.ceil(100 * margin) / 100
    return tuple(np.nan_to_num(rounded_up, nan=np.inf, posinf=np.inf).tolist())


def _from_influences(
    loop: LoopAtRest, sizes: UncertaintySizes, torques: Array, current_limit: float
) -> Array:
    """Return how far the torques, the reading errors and the missed ticks can move each signal."""
    gains, missed = loop.controller.gains, sizes.stated.missed
    bounds = np.zeros(INFLUENCES)
    bounds[LOAD : LOAD + 4] = torques
    bounds[ANGLE_NOISE:] = sizes.reading_errors
    if sizes.stated.jitter:
        bounds += _as_influences(loop, sizes, current_limit)
    persistent, from_missed = np.zeros((2, len(SIGNALS)))
    for influence in np.flatnonzero(bounds).tolist():
        joint = influence % 4
        if joint == gains.mode.locked:
            continue
        response = loop.impulse_response(influence)
        persistent += bounds[influence] * response.sum(axis=0)
        if missed and influence == LOAD + joint and joint in gains.mode.input_index:
            # Take a command that is held too long to be off by half the limit, at the worst ticks.
            worst_ticks = np.sort(response, axis=0)[-missed:].sum(axis=0)
            from_missed += worst_ticks * gains.design.rig.motor_constant[joint] * current_limit / 2
    return persistent + from_missed


def _as_influences(loop: LoopAtRest, sizes: UncertaintySizes, current_limit: float) -> Array:
    """Return bounds on the `INFLUENCES` that stand for the jitter.

    A scenario may run in the simulator or on a rig, so this allows for the velocity filter of either.
    """
    gains, machine, jitter = loop.controller.gains, loop.machine, sizes.stated.jitter
    late_share = jitter / machine.step
    angle_errors, _ = np.split(sizes.reading_errors, 2)
    _, speeds = np.split(loop.start, 2)
    bounds = np.zeros(INFLUENCES)
    # A late reading has moved on. Its mean lateness is only a short delay, so half of that counts.
    bounds[ANGLE_NOISE:SPEED_NOISE] = np.abs(speeds) * jitter / 2
    # The bridge's filter weighs each reading by its interval. The estimate's noise is up to 2·ω·error.
    bounds[SPEED_NOISE:] = late_share * 2 * (2 * np.pi * machine.cutoff) * angle_errors
    # The old current flows until the late write. Take it to be off by half the limit.
    motors = gains.mode.input_index
    bounds[LOAD + motors] = (
        late_share / 2 * np.take(gains.design.rig.motor_constant, motors) * current_limit / 2
    )
    return bounds


def _from_start(loop: LoopAtRest, sizes: UncertaintySizes) -> Array:
    """Return the peak by which the uncertain start can move each signal."""
    offsets = sizes.stated.start.array()
    transient = np.zeros((1, len(SIGNALS)))
    for state in np.flatnonzero(offsets).tolist():
        if state % 4 != loop.controller.gains.mode.locked:
            transient = transient + offsets[state] * loop.start_response(state)
    return transient.max(axis=0)
