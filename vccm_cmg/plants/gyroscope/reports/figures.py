"""Figures of the gyroscope's runs: which panels each mode has, and what is drawn in each."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.traces import JudgedRun, verdict_lines
from vccm_cmg.plants.gyroscope.sim.integrator import DIVERGED_SPEED
from vccm_cmg.reports.figures import BLUE, COLOURS, GREEN, PURPLE, VERMILION, own_style
from vccm_cmg.reports.metrics import outcome_text
from vccm_cmg.reports.text import shortened
from vccm_cmg.reports.time_figure import BAR_HEIGHT, LEAVES_TUBE, MOST_BARS, Layout, Panel, TimeFigure

# Each panel is named after one of the `curves` of a `JudgedRun`.
_WITHOUT_TUBE = {
    "om1": [("q2", "i2"), ("q3", "i3"), ("dq1", "i1"), ("distance", "residual")],
    "om2": [("q4", "q2"), ("dq4", "i2"), ("dq1", "i1"), ("distance", "residual")],
}
_WITH_TUBE = {
    "om1": [("q2", "q2_error", "i2"), ("q3", "q3_error", "i3"), ("dq1", "dq1_error", "i1")],
    "om2": [("q4", "q4_error", "i2"), ("dq1", "dq1_error", "i1"), ("q2", "dq2", "dq4")],
}
_LABELS = {"distance": "metric distance", "residual": "torque missing from the\nfeed-forward (N·m)"}
_LAW_COLOURS = {"npv_vccm": BLUE, "standard_lpv": VERMILION, "lpv_vccm": GREEN, "lqr": PURPLE}
_LONGEST_RUN_NAME = 40  # letters
_LEAST_RESIDUAL_SCALE = 1e-3  # N·m; on a finer scale, rounding errors would fill the panel


def overview(traces: Sequence[JudgedRun], title: str = "") -> Figure:
    """Draw tracking and currents of runs in one mode: in their tubes, or else with the metric distance.

    The verdicts stand under the panels, as a figure is often passed on without the command's text.
    """
    has_tube = any(trace.bands and trace.bands.curves for trace in traces)
    layouts = _WITH_TUBE if has_tube else _WITHOUT_TUBE
    layout: Layout = layouts[traces[0].experiment.scenario.mode]
    if len(traces) == 1 and traces[0].failure:
        layout = [("failing",) * len(layout[0]), *layout]
    return draw(traces, layout, title, caption=verdict_lines(traces))


def run_colours(traces: Sequence[JudgedRun]) -> list[str]:
    """Return each run's colour, which is its law's if the laws tell the runs apart."""
    laws = [trace.experiment.law for trace in traces]
    if len(set(laws)) == len(laws):
        return [_LAW_COLOURS[law] for law in laws]
    return [COLOURS[index % len(COLOURS)] for index in range(len(traces))]


@own_style
def draw(
    traces: Sequence[JudgedRun],
    layout: Layout,
    title: str = "",
    row_height: float = 1.9,
    caption: Sequence[str] = (),
) -> Figure:
    """Draw all the runs in each panel of the layout, whose rows are `row_height` inches tall."""
    drawing = TimeFigure(layout, title, caption, row_height)
    colours = run_colours(traces)
    for trace, colour in zip(traces, colours, strict=True):
        drawing.name_run(_run_name(trace), colour)
    for name, panel in drawing.panels.items():
        if name == "failing":
            _draw_failure(panel, traces[0], colours[0])
            continue
        panel.label(_axis_label(name))
        room_for_bars = BAR_HEIGHT * min(len(traces), MOST_BARS)
        panel.axes.margins(x=0.01 if "failing" in drawing.panels else 0, y=0.08 + room_for_bars)
        _draw_runs(panel, name, traces, colours)
        if f"{name}_ref" in traces[0].curves:
            _draw_references(panel, f"{name}_ref", traces, colours)
        else:
            for edge in traces[0].experiment.gains.design.bounds().get(name, ()):
                panel.limit(edge, "edge of the region")
        if name == "distance":
            _note_envelopes(panel, traces)
            _scale_distance(panel, traces)
        else:
            _scale_signal(panel, name, traces)
    return drawing.finish()


def _run_name(trace: JudgedRun) -> str:
    name = shortened(trace.label, _LONGEST_RUN_NAME)
    return name if trace.metrics.outcome == "done" else f"{name}, {outcome_text(trace.metrics)}"


def _axis_label(name: str) -> str:
    if name in _LABELS:
        return _LABELS[name]
    unit = UNIT[name.removesuffix("_error")]
    return f"{name.replace('_', ' ')} ({unit})"


def _draw_failure(panel: Panel, trace: JudgedRun, colour: str) -> None:
    """Draw the signal of a replay that reaches its limit, with that limit and the time."""
    failure, curve = trace.failure, trace.curves["failing"]
    assert failure is not None
    panel.label(f"{failure.subject.removeprefix('the ')} ({UNIT[failure.signal]})")
    panel.curve(curve, colour)
    if failure.limit != DIVERGED_SPEED:
        panel.limit(np.copysign(failure.limit, failure.value), "its limit")
    panel.mark(failure.time, "the run fails")


def _draw_runs(panel: Panel, name: str, traces: Sequence[JudgedRun], colours: Sequence[str]) -> None:
    """Draw one curve of every run, with its envelope or its tube, and shade where it left the region."""
    for index, (trace, colour) in enumerate(zip(traces, colours, strict=True)):
        may_be_hidden = trace.experiment.law == "lpv_vccm" and len(traces) > 1  # by NPV-VCCM
        panel.curve(trace.curves[name], colour, width=2.4 if may_be_hidden else 1.2)
        if trace.metrics.outcome != "done":
            panel.early_end(trace.curves[name], colour)
        if name == "distance" and trace.covered:
            panel.bound(trace.curves["envelope"], colour, "decay in continuous time", key_colour="black")
        if trace.bands:
            _draw_tube(panel, name, trace.bands, colour)
        if trace.outside:
            panel.shade_times(trace.outside, "outside the region (bars: which run)", index, colour)


def _draw_tube(panel: Panel, name: str, bands: Bands, colour: str) -> None:
    """Draw one curve's band, and mark the times when a premise failed and when the run left the tube."""
    if name in bands.curves:
        meaning = "proved tube" if bands.failed_at is None else "tube"
        blows_up = bands.data is not None and not bands.data["proved"]
        panel.band(bands.curves[name], colour, meaning, sets_scale=not blows_up)
    if bands.failed_at is not None and bands.failed_at != bands.left_at:
        panel.mark(bands.failed_at, "a premise of the tube fails", dashed=True)
    if bands.left_at is not None:
        panel.mark(bands.left_at, LEAVES_TUBE)


def _draw_references(panel: Panel, name: str, traces: Sequence[JudgedRun], colours: Sequence[str]) -> None:
    """Draw one reference in black if the runs share it, and else each in its run's colour."""
    longest = max(traces, key=lambda trace: trace.metrics.duration)
    if all(_same_reference(trace, longest, name) for trace in traces):
        panel.reference(longest.curves[name])
    else:
        for trace, colour in zip(traces, colours, strict=True):
            panel.reference(trace.curves[name], colour)


def _same_reference(trace: JudgedRun, other: JudgedRun, name: str) -> bool:
    if trace.experiment.scenario is other.experiment.scenario:
        return True
    return np.array_equal(trace.curves[name].values, other.curves[name].values)


def _note_envelopes(panel: Panel, traces: Sequence[JudgedRun]) -> None:
    if not any(trace.covered for trace in traces):
        panel.note("no envelope is drawn")
    elif any(trace.passes_envelope for trace in traces):
        panel.note("this loop is sampled, which leaves a floor")


def _scale_distance(panel: Panel, traces: Sequence[JudgedRun]) -> None:
    """Use a logarithmic scale, on which decay at a fixed rate is straight. It spans about six decades."""
    distances = np.concatenate([trace.curves["distance"].values for trace in traces])
    positive = distances[np.isfinite(distances) & (distances > 0)]
    if len(positive):
        least = max(positive.min(), 1e-6 * positive.max())
        panel.axes.set_ylim(least / 2, 4 * positive.max())
        panel.axes.set_yscale("log")


def _scale_signal(panel: Panel, name: str, traces: Sequence[JudgedRun]) -> None:
    """Let the runs that did not diverge set the scale, as one that did would flatten them."""
    bounded = [trace.curves[name].values for trace in traces if trace.metrics.outcome != "diverged"]
    if 0 < len(bounded) < len(traces):
        values = np.concatenate(bounded)
        if np.isfinite(values).all():
            spread = np.ptp(values)
            room = spread / 2 if spread > 0 else 1.0
            panel.axes.set_ylim(values.min() - room, values.max() + room)
    _, top = panel.axes.get_ylim()
    if name == "residual" and top < _LEAST_RESIDUAL_SCALE:
        panel.axes.set_ylim(-0.1 * _LEAST_RESIDUAL_SCALE, _LEAST_RESIDUAL_SCALE)
