"""The columns of a text or MATLAB log as a recorded run."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.reference import CURRENT, DDQ, DQ, Q, Reference
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.recording.fallback import Fallback
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_PLAY = 0.1  # rad that a locked gimbal may move


def read_log(
    columns: dict[str, Array], path: Path, fallback: Fallback, remarks: list[str], judged: bool
) -> RecordedRun:
    """Missing speeds are differenced from the angles. With no `_ref` columns the result has no `run`.

    `remarks` say how the columns were read. Unless the tracking is to be `judged`, references are left out.
    """
    t, notes, mode = columns["t"], list(remarks), MODES[_mode(columns, fallback)]
    missing = tuple(name for name in SIGNALS if name not in columns)
    for speed, angle in zip(SPEEDS, ANGLES, strict=True):
        if speed not in columns and angle in columns:
            columns[speed] = np.gradient(columns[angle], t)
            notes.append(f"It has no {speed}, which is taken from the differences of {angle}.")
    if "q1" not in columns and "dq1" in columns:
        columns["q1"] = np.r_[0.0, np.cumsum(np.diff(t) * (columns["dq1"][1:] + columns["dq1"][:-1]) / 2)]
    needed = [ANGLES[joint] for joint in mode.moving]
    if referenced := judged and any(name.endswith("_ref") for name in columns):
        needed += [*mode.inputs, *(f"{name}_ref" for name in mode.tracked)]
    if absent := [name for name in needed if name not in columns]:
        text = f"has no column {', '.join(absent)}, which a log of {mode.name} needs"
        raise InputError(". ".join([text, *remarks]).rstrip("."))
    if referenced and (zero := [n for n in (*mode.states, *mode.inputs) if f"{n}_ref" not in columns]):
        notes.append(f"It has no reference for {', '.join(zero)}, so the cost takes that as zero.")

    def group(names: tuple[str, ...], suffix: str = "") -> Array:
        return np.column_stack([columns.get(name + suffix, np.zeros(len(t))) for name in names])

    step = float(f"{np.median(np.diff(t)):.9g}")
    experiment = fallback.experiment(mode.name, None, None, notes if referenced else [])
    if step != experiment.scenario.step:
        with suppress(InputError):  # a step that no scenario can have
            experiment = replace(experiment, scenario=experiment.scenario.changed(step=step))
    flowed = np.vstack([np.zeros(4), group(CURRENTS)])
    states: dict[str, np.ndarray] = {
        "tick": np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(t) / step), 1))].astype(np.int64),
        "time": t,
        "phase": np.full(len(t), Phase.TRACKING, dtype=np.uint8),
        "q": group(ANGLES),
        "dq": group(SPEEDS),
        "current": flowed[:-1],
    }
    run = None
    if referenced:
        packed = np.empty((len(t), 4, 4))
        for row, names in ((Q, ANGLES), (DQ, SPEEDS), (CURRENT, CURRENTS)):
            packed[:, row] = group(names, "_ref")
        for joint in range(4):
            packed[:, DDQ, joint] = _slope(t, packed[:, DQ, joint])
        run = GyroscopeRun(
            experiment=experiment,
            t=t,
            x=np.hstack([states["q"], states["dq"]]),
            u=flowed[1:],
            command=flowed[1:],
            reference=Reference.from_packed(packed),
        )
        if fallback.scenario and t[-1] < experiment.scenario.duration - step:
            run = replace(run, outcome="stopped", cause="the log ends here")
    return RecordedRun(path.name, experiment, states, run, notes=notes, remarks=remarks, missing=missing)


def _mode(columns: dict[str, Array], fallback: Fallback) -> str:
    """Without the user's word, a mode is known by the gimbal that it locks, its reference or its motors."""
    if fallback.scenario:
        return load_scenario(fallback.scenario).mode
    if fallback.gains:
        return load_gains(fallback.gains).design.mode
    if ("q3" in columns) != ("q4" in columns):
        return "om1" if "q3" in columns else "om2"
    if max(spans := [_span(columns, "q3"), _span(columns, "q4")]) > _PLAY:
        return "om1" if spans[0] >= spans[1] else "om2"
    if ("q3_ref" in columns) != ("q4_ref" in columns):
        return "om1" if "q3_ref" in columns else "om2"
    return "om1" if columns.get("i3", np.zeros(1)).any() else "om2"


def _span(columns: dict[str, Array], name: str) -> float:
    return float(np.ptp(columns.get(name, 0.0)))


def _slope(t: Array, values: Array) -> Array:
    """Return the gentler of the slopes on the two sides, so that a jump counts as none."""
    slopes = np.pad(np.diff(values) / np.diff(t), 1, mode="edge")
    return np.where(np.abs(slopes[:-1]) < np.abs(slopes[1:]), slopes[:-1], slopes[1:])
