"""The room that a plan leaves for a scenario's uncertainty.

It is an estimate from the loop's impulse responses at the start, cheap enough to make before each plan.
Whether it was enough is for `verify` to prove.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.model.rig import DRY, STEADY, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.reference.trajectory import with_currents
from vccm_cmg.plants.gyroscope.sim.integrator import ANGLE_NOISE, LOAD, advance
from vccm_cmg.plants.gyroscope.sim.uncertainty import named

if TYPE_CHECKING:
    from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_SECONDS, _MOST_TICKS = 2.0, 2000  # of each response
_NUDGE = 1e-6
_SAFETY = 1.25  # for other poses than the start's, and for what the linearisation leaves out
_CURRENT_PER_SHARE = 4.0  # a wrong inertia and a wrong motor constant add up, and feedback overshoots


def margins(experiment: "Experiment", current_limit: float) -> tuple[float, ...]:
    """Return how far each of the twelve signals may stray from its reference, as the supervisor sees it."""
    known, (rig, spread), mode = experiment.uncertainty, experiment.parameter_set(), experiment.gains.mode
    radius = np.abs(spread).sum(axis=1)
    torques = rig[DRY : DRY + 4] + radius[DRY : DRY + 4] + radius[STEADY:] + known.load
    if known.parameters == "identified":  # the disk's two frictions look alike, so each is known poorly
        torques[0] += radius[VISCOUS] * abs(experiment.start()[4])
    torques[1:3] += radius[UNBALANCE:STEADY].reshape(2, 2).sum(axis=1)
    impulses = np.concatenate([torques, np.zeros(4), experiment.reading_errors()])
    rest, margin, starts = _response(experiment, 0, 0.0, 0.0), np.zeros(12), 0.0
    for column in (column for column in np.flatnonzero(impulses).tolist() if column % 4 != mode.locked):
        sizes = np.abs(_response(experiment, column, _NUDGE, 0.0) - rest) / _NUDGE
        margin += impulses[column] * sizes.sum(axis=0)
        if known.missed and column - LOAD in mode.input_index:  # a held command is off by a step of the noise
            kicks = np.sort(sizes, axis=0)[-known.missed :].sum(axis=0)
            starts = starts + kicks * experiment.gains.design.rig.motor_constant[column] * current_limit / 2
    transient = np.zeros_like(rest)
    for index in (
        index for index in np.flatnonzero(known.start.array()).tolist() if index % 4 != mode.locked
    ):
        transient += (
            known.start.array()[index] * np.abs(_response(experiment, index, 0.0, _NUDGE) - rest) / _NUDGE
        )
    margin = _SAFETY * (margin + starts) + transient.max(axis=0)
    margin[8:] += _CURRENT_PER_SHARE * _share(experiment) * np.maximum(current_limit - margin[8:], 0)
    if "q2" not in mode.tracked:  # a torque on the frame tilts gimbal C for as long as it acts
        spin = experiment.gains.design.rig.inertia.D[1] * max(abs(experiment.start()[4]), 1.0)
        margin[1] += (torques[3] + abs(rig[STEADY + 3])) * experiment.scenario.duration / spin
    return tuple(np.nan_to_num(np.ceil(100 * margin) / 100, nan=np.inf, posinf=np.inf).tolist())


def _share(experiment: "Experiment") -> float:
    """Return the largest share by which an inertia or a motor constant may be off."""
    if not isinstance(share := experiment.uncertainty.parameters, str):
        return share
    values, widths = named(experiment.identified.packed()), experiment.intervals()
    return max(
        (widths[name] or 0) / values[name] for name in widths if name.startswith(("disk", "gimbal", "motor"))
    )


def _response(experiment: "Experiment", index: int, impulse: float, offset: float) -> Array:
    """Return the readings and commands of a smooth loop at rest, after an impulse or from an offset."""
    controller, start = experiment.controller(), experiment.start() * (np.arange(8) < 5)
    model, state = experiment.gains.design.rig, start + offset * (np.arange(8) == index)
    smooth: dict[str, Any] = {"rig": model.packed(), "substeps": 1, "encoder_step": np.zeros(4)}
    machine = experiment.plant().machine._replace(
        **smooth, state=state, measured=state.copy(), estimate=state[4:].copy()
    )
    reference = with_currents(
        model, experiment.gains.mode, start[None, :4], start[None, 4:], np.zeros((1, 4))
    )
    rows = np.zeros((min(round(_SECONDS / machine.step) + 2, _MOST_TICKS), 12))
    outside, q, dq = np.zeros(ANGLE_NOISE + 8), machine.measured[:4], machine.measured[4:]
    outside[index] = impulse
    for row in rows:
        command = laws.command(controller.law, q, dq, reference.packed[0], controller.filter_state)
        row[:8], row[8:] = machine.measured, command
        advance(machine, command, outside)
        outside[index] = 0.0
    return rows
