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
from vccm_cmg.plants.gyroscope.model.modes import MODES, Mode
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, MOTION, SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.recording.fallback import Fallback
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

_PLAY = 0.1  # rad that a locked gimbal may move


def read_log(
    columns: dict[str, Array], path: Path, fallback: Fallback, remarks: list[str], judged: bool
) -> RecordedRun:
    """Return the recorded run of a log's `columns`. With no `_ref` columns the result has no `run`.

    Args:
        remarks: notes on how the columns were read.
        judged: whether the tracking is to be judged. If not, any references are left out.

    Raises:
        InputError: if a column is missing that the log's mode needs.
    """
    t = columns["t"]
    notes = list(remarks)
    mode = MODES[_mode(columns, fallback)]
    missing = tuple(name for name in SIGNALS if name not in columns)
    has_reference = judged and any(name.endswith("_ref") for name in columns)

    _derive_missing_motion(columns, notes)
    _require_columns(columns, mode, has_reference, remarks)
    unreferenced = [name for name in (*mode.states, *mode.inputs) if f"{name}_ref" not in columns]
    if has_reference and unreferenced:
        notes.append(f"It has no reference for {', '.join(unreferenced)}, so the cost takes that as zero.")

    step = float(f"{np.median(np.diff(t)):.9g}")
    # Which gains are assumed matters only to the judging of a run.
    experiment = fallback.experiment(mode.name, None, None, notes if has_reference else [])
    if step != experiment.scenario.step:
        with suppress(InputError):  # a step that no scenario can have
            experiment = replace(experiment, scenario=experiment.scenario.changed(step=step))

    x = _side_by_side(columns, MOTION)
    q, dq = np.hsplit(x, 2)
    # A log's current flows from its row on, as a run's does. A state's has flowed up to its row.
    currents = np.vstack([np.zeros(len(CURRENTS)), _side_by_side(columns, CURRENTS)])
    flowed_before, flows_after = currents[:-1], currents[1:]
    ticks_apart = np.maximum(np.rint(np.diff(t) / step), 1)
    states: dict[str, np.ndarray] = {
        "tick": np.r_[0, np.cumsum(ticks_apart)].astype(np.int64),
        "time": t,
        "phase": np.full(len(t), Phase.TRACKING, dtype=np.uint8),
        "q": q,
        "dq": dq,
        "current": flowed_before,
    }
    run = None
    if has_reference:
        run = GyroscopeRun(
            experiment=experiment, t=t, x=x, u=flows_after, command=flows_after, reference=_reference(columns)
        )
        if fallback.scenario and t[-1] < experiment.scenario.duration - step:
            run = replace(run, outcome="stopped", cause="the log ends here")
    return RecordedRun(path.name, experiment, states, run, notes=notes, remarks=remarks, missing=missing)


def _derive_missing_motion(columns: dict[str, Array], notes: list[str]) -> None:
    """Add each missing speed as the differences of its angle, and a missing q1 as the integral of dq1."""
    t = columns["t"]
    for speed, angle in zip(SPEEDS, ANGLES, strict=True):
        if speed not in columns and angle in columns:
            columns[speed] = np.gradient(columns[angle], t)
            notes.append(f"It has no {speed}, which is taken from the differences of {angle}.")
    if "q1" not in columns and "dq1" in columns:
        dq1 = columns["dq1"]
        trapezoids = np.diff(t) * (dq1[1:] + dq1[:-1]) / 2
        columns["q1"] = np.r_[0.0, np.cumsum(trapezoids)]


def _require_columns(columns: dict[str, Array], mode: Mode, has_reference: bool, remarks: list[str]) -> None:
    """Raise `InputError` if a column is missing, and quote the `remarks`, which may tell why."""
    needed = [ANGLES[joint] for joint in mode.moving]
    if has_reference:
        needed += [*mode.inputs, *(f"{name}_ref" for name in mode.tracked)]
    if absent := [name for name in needed if name not in columns]:
        text = f"has no column {', '.join(absent)}, which a log of {mode.name} needs"
        raise InputError(". ".join([text, *remarks]).rstrip("."))


def _side_by_side(columns: dict[str, Array], names: tuple[str, ...], suffix: str = "") -> Array:
    """Return the columns of these names as one array, with zeros for those that the log lacks."""
    zeros = np.zeros(len(columns["t"]))
    return np.column_stack([columns.get(name + suffix, zeros) for name in names])


def _reference(columns: dict[str, Array]) -> Reference:
    """Return the logged reference. No log has its accelerations, so those are the slopes of its speeds."""
    t = columns["t"]
    packed = np.empty((len(t), 4, 4))
    for row, names in ((Q, ANGLES), (DQ, SPEEDS), (CURRENT, CURRENTS)):
        packed[:, row] = _side_by_side(columns, names, "_ref")
    for joint in range(len(ANGLES)):
        packed[:, DDQ, joint] = _slope(t, packed[:, DQ, joint])
    return Reference.from_packed(packed)


def _mode(columns: dict[str, Array], fallback: Fallback) -> str:
    """Return the mode that the user's files name, or else the one that the log shows.

    OM-1 locks q4, tracks q3 and uses motor 3. OM-2 locks q3 and tracks q4.
    """
    if fallback.scenario:
        return load_scenario(fallback.scenario).mode
    if fallback.gains:
        return load_gains(fallback.gains).design.mode
    if ("q3" in columns) != ("q4" in columns):
        return "om1" if "q3" in columns else "om2"
    q3_travel, q4_travel = _travel(columns, "q3"), _travel(columns, "q4")
    if max(q3_travel, q4_travel) > _PLAY:
        return "om1" if q3_travel >= q4_travel else "om2"
    if ("q3_ref" in columns) != ("q4_ref" in columns):
        return "om1" if "q3_ref" in columns else "om2"
    return "om1" if "i3" in columns and columns["i3"].any() else "om2"


def _travel(columns: dict[str, Array], name: str) -> float:
    return float(np.ptp(columns.get(name, 0.0)))


def _slope(t: Array, values: Array) -> Array:
    """Return the gentler of the slopes on the two sides, so that a jump counts as none."""
    slopes = np.pad(np.diff(values) / np.diff(t), 1, mode="edge")
    before, after = slopes[:-1], slopes[1:]
    return np.where(np.abs(before) < np.abs(after), before, after)
