"""A recorded run reduced to what the report shows, and the report's sections on timing and replay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.recording.replay import TOLERANCE, Replay
from vccm_cmg.plants.gyroscope.recording.timing import Timing, timing
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.figures import run_colours
from vccm_cmg.plants.gyroscope.reports.traces import Trace, trace
from vccm_cmg.reports.figures import own_style
from vccm_cmg.reports.page import Block, Section
from vccm_cmg.reports.text import TextTable, number

Curves = dict[str, tuple[Array, Array]]

_TIMING = (
    "Dropped states are missing from the recording; the figures above hold each sample until the next. "
    "Unanswered states have no recorded command. Missed ticks are the plant's own count of commands that "
    "came late or never. Latency runs from a state's stamp to its command's, so two hosts need one clock."
)
_MOST_STRETCHES = 5


@dataclass(frozen=True, eq=False)
class Review:
    trace: Trace
    timing: Timing
    replay: Replay | None
    driver: str | None
    version: str
    notes: list[str]


def review(recorded: RecordedRun, replayed: Replay | None, bands: Bands | None = None) -> Review:
    """Reduce a recorded run that has a tracking phase. Its samples can then be freed."""
    assert recorded.run
    timed, notes = timing(recorded), list(recorded.notes)
    for span in recorded.spans[1:]:
        when = recorded.states["time"][span.first]
        notes.append(f"From t = {when:.3f} s it ran {span.law} with the gains {span.gains_name}.")
    if changed := len(recorded.spans) > 1:
        notes.append("The cost's weights and the region are those of the first gains throughout.")
    if recorded.lockstep:
        notes.append("It ran in lockstep, so its timing shows only how fast that went.")
    caveats = {
        f"it ran on the {recorded.driver} driver": bool(recorded.driver),
        "the recording does not say what ran": not recorded.described,
        "the gains changed while it ran": changed,
        "the recording lacks samples or commands": bool(timed.dropped or timed.unanswered),
    }
    caveat = "; ".join(text for text, applies in caveats.items() if applies)
    return Review(
        trace(recorded.run, recorded.name, caveat, bands),
        timed,
        replayed,
        recorded.driver,
        recorded.version,
        notes,
    )


def timing_table(reviews: Sequence[Review]) -> TextTable:
    def count(value: int | None) -> str:
        return "unknown" if value is None else str(value)

    cells: dict[str, Callable[[Timing], str]] = {
        "States": lambda timed: count(timed.samples),
        "Dropped states": lambda timed: count(timed.dropped),
        "Longest gap (ms)": lambda timed: number(1000 * timed.longest_gap),
        "Unanswered states": lambda timed: count(timed.unanswered),
        "Missed ticks": lambda timed: count(timed.missed),
    }
    rows = [[name, *(cell(each.timing) for each in reviews)] for name, cell in cells.items()]
    for name in ("period", "latency"):
        spreads = [getattr(each.timing, name) for each in reviews]
        for k, which in enumerate(("median", "99th percentile", "longest")):
            shown = (number(1000 * spread[k]) if spread else "unknown" for spread in spreads)
            rows.append([f"{name.capitalize()}, {which} (ms)", *shown])
    return TextTable(["", *(each.trace.label for each in reviews)], rows)


def replay_lines(reviews: Sequence[Review]) -> list[str]:
    return [f"{each.trace.label}: {_replay_text(each.replay)}" for each in reviews]


def note_lines(reviews: Sequence[Review]) -> list[str]:
    return [f"{each.trace.label}: {note}" for each in reviews for note in each.notes]


def sections(reviews: Sequence[Review], replayed: str, skipped: Sequence[str]) -> list[Section]:
    """`replayed` names what the states were replayed through; it is empty if they were not."""
    timed: dict[str, Curves] = {"period (ms)": {}, "latency (ms)": {}}
    differences: dict[str, Curves] = {}
    for each in reviews:
        for curves, spread in zip(timed.values(), (each.timing.period, each.timing.latency), strict=True):
            if spread:
                curves[each.trace.label] = spread.curve[0], 1000 * spread.curve[1]
        for name, curve in each.replay.curves.items() if each.replay and each.replay.differing else ():
            differences.setdefault(f"{name} replayed less\nrecorded (A)", {})[each.trace.label] = curve
    traces = [each.trace for each in reviews]
    colours = dict(zip((shown.label for shown in traces), run_colours(traces), strict=True))
    found = [Section("Loop timing", [timing_table(reviews), *_figure(timed, colours), _TIMING])]
    if replayed:
        lead = f"The recorded states and references were replayed through {replayed}."
        found.append(Section("Replay", [lead, *replay_lines(reviews), *_figure(differences, colours)]))
    written = [
        f"{each.trace.label}: recorded by vccm_cmg {each.version}." for each in reviews if each.version
    ]
    notes = [*note_lines(reviews), *skipped, *written]
    return [*found, Section("Recordings", notes)] if notes else found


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


@own_style
def _figure(panels: dict[str, Curves], colours: dict[str, str]) -> list[Block]:
    if not (panels := {name: curves for name, curves in panels.items() if curves}):
        return []
    figure = Figure(figsize=(10, 0.9 + 1.6 * len(panels)), layout="constrained")
    handles = {}
    for axes, (name, curves) in zip(
        np.ravel(figure.subplots(len(panels), sharex=True)), panels.items(), strict=True
    ):
        for label, curve in curves.items():
            (handles[label],) = axes.plot(*curve, color=colours[label], linewidth=0.9)
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    axes.set_xlabel("time (s)")
    legend = figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return [figure]
