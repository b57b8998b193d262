"""A stretch of a recorded run."""

from dataclasses import replace

import numpy as np

from vccm_cmg.arrays import Indices
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.recording.logbook import tracking_rows
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun


def window(recorded: RecordedRun, start: float, stop: float) -> RecordedRun | None:
    """Keep the tracking phase between these seconds of the run's own time; None if under two rows are."""
    states, run = recorded.states, recorded.run
    inside = (start - 1e-9 <= states["time"]) & (states["time"] <= stop + 1e-9)
    rows = np.flatnonzero(inside & (states["phase"] == Phase.TRACKING))
    if len(rows) < 2:
        return None
    if run:
        kept = inside[tracking_rows(states["phase"])]
        parts = {name: getattr(run, name)[kept] for name in ("t", "x", "u", "command", "reference")}
        run = replace(run, **parts)
        if not kept[-1]:  # however the run ended, that was after the window
            run = replace(run, outcome="done", cause="")
    first, last = states["time"][rows[0]], states["time"][rows[-1]]
    return replace(
        recorded,
        states={name: column[rows] for name, column in states.items()},
        run=run,
        answered=None if recorded.answered is None else recorded.answered[rows],
        answer_stamp=None if recorded.answer_stamp is None else recorded.answer_stamp[rows],
        spans=_spans_within(recorded.spans, rows),
        notes=[*recorded.notes, f"Only t = {first:g} to {last:g} s is used."],
    )


def _spans_within(spans: list[ControllerSpan], rows: Indices) -> list[ControllerSpan]:
    """Return the spans that answered in these rows, with each one's first row counted among them."""
    if not spans:
        return []
    at_start = next((span for span in reversed(spans) if span.first <= rows[0]), spans[0])
    later = [span for span in spans[1:] if rows[0] < span.first <= rows[-1]]
    return [replace(span, first=int(np.searchsorted(rows, span.first))) for span in (at_start, *later)]
