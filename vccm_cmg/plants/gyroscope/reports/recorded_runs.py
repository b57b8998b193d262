"""A recorded run reduced to what the report shows, and the report's sections on timing and replay."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from vccm_cmg.decimate import Curve
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.recording.replay import TOLERANCE, Replay
from vccm_cmg.plants.gyroscope.recording.timing import Quantiles, Timing, timing
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.figures import run_colours
from vccm_cmg.plants.gyroscope.reports.traces import JudgedRun, trace
from vccm_cmg.reports.figures import own_style
from vccm_cmg.reports.page import Section
from vccm_cmg.reports.text import TextTable, number
from vccm_cmg.reports.time_figure import TimeFigure
from vccm_cmg.verification.live.timing_check import jitter_text

_Panels = dict[str, dict[str, Curve]]
"""Curves by the label of their panel, and then by that of their run."""

_TIMING = (
    "Dropped states are missing from the recording; the figures above hold each sample until the next. "
    "Unanswered states have no recorded command. Missed ticks are the plant's own count of commands that "
    "came late or never. Latency runs from a state's stamp to its command's, so two hosts need one clock. "
    "Jitter is the spread of how late the stamps are for their ticks: the least `uncertainty.jitter`."
)
_MOST_STRETCHES = 5
_MS = 1000  # milliseconds in a second
_LINE_WIDTH = 0.9


@dataclass(frozen=True, eq=False)
class Review:
    """All that is shown of one recorded run.

    Attributes:
        replay: None if none was asked for, or the recording has no commands.
        driver: the bridge's; empty for the simulator, and None if it is not known.
        version: of the package that made the recording; empty if it is not known.
    """

    trace: JudgedRun
    timing: Timing
    replay: Replay | None
    driver: str | None
    version: str
    notes: list[str]


def review(recorded: RecordedRun, replayed: Replay | None, bands: Bands | None = None) -> Review:
    """Reduce a recorded run that has a tracking phase. Its samples can then be freed."""
    assert recorded.run
    timed = timing(recorded)
    return Review(
        trace=trace(recorded.run, recorded.name, _caveat(recorded, timed), bands),
        timing=timed,
        replay=replayed,
        driver=recorded.driver,
        version=recorded.version,
        notes=_notes(recorded),
    )


def _caveat(recorded: RecordedRun, timed: Timing) -> str:
    """Say why the certificate cannot cover this recording; empty if it may."""
    applies = {
        f"it ran on the {recorded.driver} driver": bool(recorded.driver),
        "the recording does not say what ran": not recorded.described,
        "the gains changed while it ran": len(recorded.spans) > 1,
        "the recording lacks samples or commands": bool(timed.dropped or timed.unanswered),
    }
    return "; ".join(text for text in applies if applies[text])


def _notes(recorded: RecordedRun) -> list[str]:
    notes = list(recorded.notes)
    later_spans = recorded.spans[1:]
    for span in later_spans:
        when = recorded.states["time"][span.first]
        notes.append(f"From t = {when:.3f} s it ran {span.law} with the gains {span.gains_name}.")
    if later_spans:
        notes.append("The cost's weights and the region are those of the first gains throughout.")
    if recorded.lockstep:
        notes.append("It ran in lockstep, so its timing shows only how fast that went.")
    return notes


def timing_table(reviews: Sequence[Review]) -> TextTable:
    """Put the recordings' timing side by side, a column each."""
    columns = [_timing_cells(each.timing) for each in reviews]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return TextTable(["", *(each.trace.label for each in reviews)], rows)


def _timing_cells(timed: Timing) -> dict[str, str]:
    """Return one column of the timing table, by the names of the rows."""

    def count(value: int | None) -> str:
        return "unknown" if value is None else str(value)

    cells = {
        "States": count(timed.samples),
        "Dropped states": count(timed.dropped),
        "Longest gap (ms)": number(_MS * timed.longest_gap),
        "Unanswered states": count(timed.unanswered),
        "Missed ticks": count(timed.missed),
    }
    for name, spread in (("Period", timed.period), ("Latency", timed.latency)):
        cells[f"{name}, median (ms)"] = number(_MS * spread.median) if spread else "unknown"
        cells[f"{name}, 99th percentile (ms)"] = number(_MS * spread.p99) if spread else "unknown"
        cells[f"{name}, longest (ms)"] = number(_MS * spread.longest) if spread else "unknown"
    cells["Jitter (ms)"] = "unknown" if timed.jitter is None else jitter_text(timed.jitter)
    return cells


def replay_lines(reviews: Sequence[Review]) -> list[str]:
    return [f"{each.trace.label}: {_replay_text(each.replay)}" for each in reviews]


def note_lines(reviews: Sequence[Review]) -> list[str]:
    return [f"{each.trace.label}: {note}" for each in reviews for note in each.notes]


def sections(reviews: Sequence[Review], replayed: str, skipped: Sequence[str]) -> list[Section]:
    """Return the page's sections on the loop's timing, the replay, and the recordings themselves.

    Args:
        replayed: names what the states were replayed through; it is empty if they were not.
        skipped: a line for each recorded run that could not be judged.
    """
    traces = [each.trace for each in reviews]
    colours = dict(zip((shown.label for shown in traces), run_colours(traces), strict=True))
    timing_figures = _figure(_timing_panels(reviews), colours)
    found = [Section("Loop timing", [timing_table(reviews), *timing_figures, _TIMING])]
    if replayed:
        lead = f"The recorded states and references were replayed through {replayed}."
        replay_figures = _figure(_replay_panels(reviews), colours)
        found.append(Section("Replay", [lead, *replay_lines(reviews), *replay_figures]))
    versions = [
        f"{each.trace.label}: recorded by vccm_cmg {each.version}." for each in reviews if each.version
    ]
    if notes := [*note_lines(reviews), *skipped, *versions]:
        found.append(Section("Recordings", notes))
    return found


def _replay_text(replay: Replay | None) -> str:
    if replay is None:
        return "a CSV log holds no commands, so there is nothing to replay."
    if not replay.differing:
        return f"all {replay.compared} replayed commands agree within {TOLERANCE:g} A."
    parts = [f"{start:.3f} to {start + length:.3f} s" for start, length in replay.stretches]
    more = f" and {len(parts) - _MOST_STRETCHES} more stretches" if len(parts) > _MOST_STRETCHES else ""
    return (
        f"{replay.differing} of {replay.compared} replayed commands differ, from "
        f"{', '.join(parts[:_MOST_STRETCHES])}{more}. The largest difference is {replay.largest:.3g} A, "
        f"in {replay.largest_in} at t = {replay.largest_at:.3f} s."
    )


def _timing_panels(reviews: Sequence[Review]) -> _Panels:
    """Return the period and the latency over time, of the runs that recorded them."""

    def in_milliseconds(spread: Quantiles) -> Curve:
        t, seconds = spread.curve
        return Curve(t, _MS * seconds)

    periods, latencies = {}, {}
    for each in reviews:
        if each.timing.period:
            periods[each.trace.label] = in_milliseconds(each.timing.period)
        if each.timing.latency:
            latencies[each.trace.label] = in_milliseconds(each.timing.latency)
    return {"period (ms)": periods, "latency (ms)": latencies}


def _replay_panels(reviews: Sequence[Review]) -> _Panels:
    """Return each current's replayed less its recorded command, of the runs in which any differ."""
    panels: _Panels = {}
    for each in reviews:
        if each.replay and each.replay.differing:
            for name, curve in each.replay.curves.items():
                curves = panels.setdefault(f"{name} replayed less\nrecorded (A)", {})
                curves[each.trace.label] = Curve(*curve)
    return panels


@own_style
def _figure(panels: _Panels, colours: dict[str, str]) -> list[Figure]:
    """Draw the panels that have curves, one under another. Return that figure, or none if none has any."""
    names = [name for name, curves in panels.items() if curves]
    if not names:
        return []
    drawing = TimeFigure([[name] for name in names], row_height=1.6)
    for label, colour in colours.items():
        if any(label in curves for curves in panels.values()):
            drawing.name_run(label, colour, _LINE_WIDTH)
    for name, panel in drawing.panels.items():
        panel.label(name)
        panel.axes.grid(alpha=0.3)
        panel.axes.spines[:].set_visible(True)  # a frame round the grid
        for label, curve in panels[name].items():
            panel.curve(curve, colours[label], _LINE_WIDTH)
    return [drawing.finish()]
