"""Carry the tube through a scenario, tick by tick, until its end or until a limit is at risk."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import ROUNDING
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.causes import cause
from vccm_cmg.plants.gyroscope.verification.guards import FROZEN, frozen_encoders, guards_at_start
from vccm_cmg.plants.gyroscope.verification.loop import SampledLoop, Tick
from vccm_cmg.plants.gyroscope.verification.premises import premises
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

PATH_POINTS = 10
"""Those of NPV-VCCM's path integral in an experiment's controller, which is the one that is proved."""
_BLOCK = 256
_WIDEST = 1.0  # rad, of a gimbal's band on each side
_IN_THE_MIDDLE = "even in the middle of the tube"
Progress = Callable[[int], object]


def prove_tube(
    experiment: Experiment,
    hardware: Hardware | None = None,
    until: float = math.inf,
    progress: Progress = lambda done: None,
    explain: bool = True,
) -> GyroscopeTube:
    """Bound every run that the scenario's uncertainty allows.

    Args:
        hardware: the bridge's configuration, if the loop is a rig's and the experiment has been fitted to it.
            That loop begins with the hand-over from the spin-up, and has none of the `disturbances`.
        until: the time at which the run is stopped, if that is before its end.
        progress: gets the number of ticks that are done.
        explain: whether a proof that ends early is made again with less uncertainty, to name the cause.
            That takes several times as long as the failed proof.

    Raises:
        InputError: if its parameters are to be `identified`, and the rig lacks an interval.
    """
    _require_intervals(experiment)
    if guards_at_start(experiment, hardware):
        return refuse(experiment, hardware)
    if hardware:
        experiment = experiment.with_scenario(disturbances=())

    def attempt(variant: Experiment, end: float) -> GyroscopeTube:
        tube = _carry(variant, hardware is not None, min(end, until), progress)
        return _up_to_frozen_encoder(tube, hardware) if hardware else tube

    tube = attempt(experiment, until)
    if tube.proved or not explain:
        return tube
    if _IN_THE_MIDDLE in tube.reasons[0] or FROZEN in tube.reasons[0]:  # these name their cause already
        return tube
    return replace(tube, reasons=(*tube.reasons, cause(tube, attempt)))


def refuse(experiment: Experiment, hardware: Hardware | None, *reasons: str) -> GyroscopeTube:
    """Return a tube that bounds nothing: for these reasons, and for any guard that may trip at the start."""
    _require_intervals(experiment)
    if hardware:
        experiment = experiment.with_scenario(disturbances=())
    nothing = np.zeros((0, 12))
    return GyroscopeTube(
        **_about(experiment),
        proved=False,
        t=np.zeros(0),
        low=nothing,
        high=nothing,
        measured=(nothing, nothing),
        reference=np.zeros((0, 8)),
        reasons=(*guards_at_start(experiment, hardware), *reasons),
        contributions={},
        premises=premises(experiment, hardware is not None),
    )


def _up_to_frozen_encoder(tube: GyroscopeTube, hardware: Hardware) -> GyroscopeTube:
    """End the tube where its angles or currents first let the bridge take an encoder for frozen."""
    if not (trips := frozen_encoders(tube.experiment, hardware, np.maximum(tube.high, -tube.low))):
        return tube
    return tube.cut_short(*trips[0])


def _carry(experiment: Experiment, on_rig: bool, until: float, progress: Progress) -> GyroscopeTube:
    """Make the induction over the ticks."""
    scenario, mode, count = experiment.scenario, experiment.gains.mode, 0
    free = [*mode.moving, *(4 + joint for joint in mode.moving)]
    rows = 1 + min(scenario.ticks, round(min(until, scenario.duration) / scenario.step))
    signals = [*(MOTION[index] for index in free), *mode.inputs]
    guard = experiment.supervisor(idle=True).guard
    limits = np.concatenate([guard.motion[free], guard.current[mode.input_index]])
    true, seen = np.zeros((rows, len(signals), 2)), np.zeros((rows, 6, 2))
    bulge, reference = np.zeros((rows + 1, 6)), np.zeros((rows, 8))
    reasons, blame = list[str](), dict[str, float]()
    loop = SampledLoop(experiment, on_rig)
    with np.errstate(all="ignore"):
        for wanted, outside in _inputs(experiment, rows, progress):
            tick = loop.tick(wanted, outside)
            if risk := _risk(tick, bulge[count], limits, signals):
                blame = {} if risk.signal is None else _shares(loop.blame(risk.signal))
                reasons = [risk.reason]
                break
            true[count, :6], true[count, 6:], seen[count] = tick.motion, tick.current, tick.seen
            bulge[count + 1], reference[count], count = tick.bulge, wanted[:8], count + 1
            loop.advance()
    true[:count, :6, 1] += np.maximum(bulge[:count], bulge[1 : count + 1])
    columns = [*free, *(8 + mode.input_index)]
    low, high = _ends(true[:count], columns, 12)
    return GyroscopeTube(
        **_about(experiment),
        proved=not reasons,
        t=scenario.times(0, count),
        low=low,
        high=high,
        measured=_ends(np.concatenate([seen[:count], true[:count, 6:]], axis=1), columns, 12),
        reference=reference[:count],
        reasons=tuple(reasons),
        contributions=blame,
        premises=premises(experiment, on_rig),
    )


def _about(experiment: Experiment) -> dict[str, Any]:
    """Return the fields of a tube that do not depend on its proof."""
    mode = experiment.gains.mode
    return {
        "experiment": experiment,
        "period": experiment.scenario.step,
        "run_ticks": experiment.scenario.ticks,
        "tracked": mode.tracked,
        "ignored": ("q1", MOTION[mode.locked], MOTION[4 + mode.locked]),
    }


def _require_intervals(experiment: Experiment) -> None:
    if experiment.uncertainty.parameters != "identified":
        return
    if not experiment.identified.intervals:
        raise InputError(
            "uncertainty: `parameters: identified` needs gains that were made for a rig file of `identify`, "
            "as by `vccm-cmg synthesize om1_wide --rig my_rig.yaml`"
        )
    if lacking := [name for name, width in experiment.intervals().items() if width is None]:
        raise InputError(
            f"uncertainty: the identified rig has no interval for {', '.join(lacking)}, which its logs did "
            f"not show; record {experiment.scenario.mode}_excite, or add your own under its `intervals`"
        )


def _inputs(experiment: Experiment, rows: int, progress: Progress) -> Iterator[tuple[Array, Array]]:
    """Yield each tick's reference, and the (centre, radius) of the loads and pushes on the free joints."""
    scenario, trajectory, known = experiment.scenario, experiment.trajectory(), experiment.uncertainty
    moving = experiment.gains.mode.moving
    for first in range(0, rows, _BLOCK):
        progress(first)
        t = scenario.times(first, min(_BLOCK, rows - first))
        outside = np.zeros((len(t), 8, 2))
        outside[:, :4, 1] = known.load
        for each in scenario.disturbances:
            size = abs(each.torque or each.acceleration or 0.0)
            if each.type == "noise":
                outside[:, each.column, 1] += known.deviations * size * each.active(t)
            else:
                outside[:, each.column, 0] += each.sample(t, scenario.seed, 0)
            outside[:, each.column, 1] += ROUNDING * size * (1 + known.deviations)
        on_free = np.ascontiguousarray(outside[:, [*moving, *(4 + joint for joint in moving)]])
        yield from zip(trajectory.sample(t).packed.reshape(-1, 16), on_free, strict=True)


class _Risk(NamedTuple):
    reason: str
    signal: int | None = None  # whose band's width is to blame


@kernel
def _within(boxes: Array, bulge: Array, limits: Array, usage: Array) -> bool:
    """Fill in the share of each limit that is used. NaN is not within it."""
    within = boxes[1, 1, 1] < _WIDEST and boxes[1, 2, 1] < _WIDEST
    for true in range(2):
        for k in range(len(limits)):
            reach = abs(boxes[true, k, 0]) + boxes[true, k, 1] + (bulge[k] if true and k < 6 else 0.0)
            usage[true, k] = reach / limits[k] * (1 + ROUNDING)
            within &= usage[true, k] < 1
    return within


def _risk(tick: Tick, last_bulge: Array, limits: Array, signals: list[str]) -> _Risk | None:
    """Check the readings and the commands, which the supervisor sees, and the true values."""
    boxes = np.concatenate([tick.seen, tick.asked, tick.motion, tick.current]).reshape(2, -1, 2)
    usage = np.empty((2, len(limits)))
    if _within(boxes, np.maximum(last_bulge, tick.bulge), limits, usage):
        return None
    usage = np.nan_to_num(usage, nan=0.0)
    if usage.max() >= 1:
        true, k = divmod(int(usage.argmax()), len(limits))
        name, limit = signals[k], f"its limit of {limits[k]:.4g} {UNIT[signals[k]]}"
        if abs(boxes[true, k, 0]) >= limits[k]:
            return _Risk(f"{name} passes {limit} {_IN_THE_MIDDLE}")
        return _Risk(f"{'' if true or k >= 6 else 'the measured '}{name} may reach {limit}", k)
    k = 1 + int(np.nan_to_num(tick.motion[1:3, 1]).argmax())
    if tick.motion[k, 1] >= _WIDEST:
        return _Risk(f"the tube does not close: the band of {signals[k]} is wider than ±{_WIDEST:g} rad", k)
    return _Risk(
        "the tube does not close: the bands are too wide, or the step too long, to bound one more tick"
    )


def _shares(widths: dict[str, float]) -> dict[str, float]:
    total = sum(widths.values())
    return {source: width / total for source, width in widths.items()} if 0 < total < np.inf else {}


def _ends(boxes: Array, columns: list[int], width: int) -> tuple[Array, Array]:
    """Return the low and high ends, rounded outward. A locked joint and a motor that is off are zero."""
    low, high = np.zeros((2, len(boxes), width))
    radius = boxes[..., 1] + 2.0**-50 * np.abs(boxes).sum(axis=-1)
    low[:, columns], high[:, columns] = boxes[..., 0] - radius, boxes[..., 0] + radius
    return low, high
