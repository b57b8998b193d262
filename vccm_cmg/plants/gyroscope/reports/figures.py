"""Figures of runs. No window opens, and Matplotlib's global settings are neither used nor changed."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.tables import outcome_text, printable
from vccm_cmg.plants.gyroscope.reports.traces import Trace, verdict_lines

Layout = Sequence[Sequence[str]]
"""Rows of panels, each named after a curve of `Trace`. A name that repeats spans its cells."""

_OVERVIEW = {
    "om1": [("q2", "i2"), ("q3", "i3"), ("dq1", "i1"), ("distance", "residual")],
    "om2": [("q4", "q2"), ("dq4", "i2"), ("dq1", "i1"), ("distance", "residual")],
}
_WITH_TUBE = {
    "om1": [("q2", "q2_error", "i2"), ("q3", "q3_error", "i3"), ("dq1", "dq1_error", "i1")],
    "om2": [("q4", "q4_error", "i2"), ("dq1", "dq1_error", "i1"), ("q2", "dq2", "dq4")],
}
# The Okabe-Ito colours, which colour-blind readers can tell apart.
_LAW_COLOURS = {"npv_vccm": "#0072b2", "standard_lpv": "#d55e00", "lpv_vccm": "#009e73", "lqr": "#cc79a7"}
_COLOURS = [*_LAW_COLOURS.values(), "#e69f00", "#56b4e9", "#555555"]
_TITLES = {"distance": "metric distance", "residual": "torque missing from the\nfeed-forward (N·m)"}
_LETTERS_PER_INCH = 12
_SHADE, _STRIP = "#ececec", 0.022
_REFERENCE: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.9}
_ENVELOPE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.8}
_BAND: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}
_LEFT: dict[str, Any] = {"color": "#b00020", "linewidth": 1.2, "zorder": 6}
_FAILED: dict[str, Any] = {**_LEFT, "linestyle": "--"}
_LIMIT: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.7, "color": "#777777"}
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "vccm_cmg", "pdf.fonttype": 42}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_STYLE: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"} | _SAVING

own_style = matplotlib.rc_context(_STYLE)
"""Decorates whatever makes or renders a figure. A user's matplotlibrc may ask for LaTeX, or hide a curve."""


def overview(traces: Sequence[Trace], title: str = "") -> Figure:
    """Draw tracking and currents of runs in one mode: in their tubes, or else with the metric distance.

    The verdicts stand under the panels, as a figure is often passed on without the command's text.
    """
    layouts = _WITH_TUBE if any(trace.bands and trace.bands.curves for trace in traces) else _OVERVIEW
    return draw(traces, layouts[traces[0].experiment.scenario.mode], title, caption=verdict_lines(traces))


def run_colours(traces: Sequence[Trace]) -> list[str]:
    """Return each run's colour, which is its law's if the laws tell the runs apart."""
    laws = [trace.experiment.law for trace in traces]
    by_law = len(set(laws)) == len(laws)
    return [_LAW_COLOURS[law] if by_law else _COLOURS[k % len(_COLOURS)] for k, law in enumerate(laws)]


@own_style
def draw(
    traces: Sequence[Trace], layout: Layout, title: str = "", height: float = 1.9, caption: Sequence[str] = ()
) -> Figure:
    """Draw the panels over one time axis, each `height` inches tall, above the caption and a legend."""
    width = max(10, 4 * len(layout[0]))
    lines = [line for text in caption for line in textwrap.wrap(printable(text), _LETTERS_PER_INCH * width)]
    margins = 0.9 + 0.3 * bool(title) + 0.17 * len(lines)
    figure = Figure(figsize=(width, margins + height * len(layout)), layout="constrained")
    panels = figure.subplot_mosaic(np.array(layout).tolist(), sharex=True)
    colours = run_colours(traces)
    keys: dict[str, Any] = {}
    for name, axes in panels.items():
        keys |= _panel(axes, name, traces, colours)
    for row in layout:
        if len(set(row)) < len(row):  # a wide panel has its own time scale
            panels[row[0]].tick_params(labelbottom=True)
    for name in layout[-1]:
        panels[name].set_xlabel("time (s)")
    handles = [Line2D([], [], color=colour, linewidth=2) for colour in colours]
    legend = figure.legend(
        [*handles, *keys.values()],
        [*map(_legend_label, traces), *keys],
        loc="outside lower center",
        ncols=4 if max(len(_legend_label(trace)) for trace in traces) < 32 else 2,
        frameon=False,
        title="\n".join([*lines, ""]),
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
    if title:
        figure.suptitle(_shortened(printable(title), 110), parse_math=False)
    return figure


@own_style
def rendered(figure: Figure, form: str) -> bytes:
    """Return the figure as "png", "svg" or "pdf"."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=form, dpi=130, metadata=_UNDATED.get(form))
    return stream.getvalue()


def save(path: PathLike, figure: Figure) -> None:
    """Write the figure in the format that the name's ending asks for."""
    data = rendered(figure, Path(path).suffix[1:].lower())
    with replacing(path) as stream:
        stream.write(data)


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"…{text[1 - most :]}"


def _legend_label(trace: Trace) -> str:
    label = _shortened(trace.label, 40)
    return label if trace.metrics.outcome == "done" else f"{label}, {outcome_text(trace.metrics)}"


def _panel(axes: Axes, name: str, traces: Sequence[Trace], colours: Sequence[str]) -> dict[str, Any]:
    """Draw one curve of every run. Return the legend's keys to whatever else was drawn."""
    signal = name.removesuffix("_error")
    axes.set_ylabel(_TITLES.get(name) or f"{name.replace('_', ' ')} ({UNIT[signal]})")
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0, y=0.08 + _STRIP * min(len(traces), 8))
    keys: dict[str, Any] = {}
    for k, (trace, colour) in enumerate(zip(traces, colours, strict=True)):
        t, values = trace.curves[name]
        width = 2.4 if trace.experiment.law == "lpv_vccm" and len(traces) > 1 else 1.2  # NPV-VCCM hides it
        axes.plot(t, values, color=colour, linewidth=width, zorder=2 + 1 / width)
        if trace.metrics.outcome != "done":
            axes.plot(t[-1], values[-1], "X", color=colour, markersize=7, zorder=5)
        if name == "distance" and trace.covered:
            axes.plot(*trace.curves["envelope"], color=colour, **_ENVELOPE)
            keys["decay in continuous time"] = Line2D([], [], color="black", **_ENVELOPE)
        if trace.bands:
            keys |= _band(axes, name, trace.bands, colour)
        if trace.outside:
            across = axes.get_xaxis_transform()
            axes.broken_barh(trace.outside, (0, 1), transform=across, color=_SHADE, linewidth=0, zorder=0)
            strip = (1 - _STRIP * (k % 8 + 1), 0.8 * _STRIP)
            axes.broken_barh(trace.outside, strip, transform=across, color=colour, linewidth=0, alpha=0.6)
            keys["outside the region (bars: which run)"] = Patch(color=_SHADE)
    if f"{name}_ref" in traces[0].curves:
        _references(axes, f"{name}_ref", traces, colours)
        keys["reference"] = Line2D([], [], color="black", **_REFERENCE)
    elif name in (region := traces[0].experiment.gains.design.bounds()):
        for edge in region[name]:
            axes.axhline(edge, **_LIMIT)
        keys["edge of the region"] = Line2D([], [], **_LIMIT)
    _scale(axes, name, traces)
    return keys


def _band(axes: Axes, name: str, bands: Bands, colour: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if name in bands.curves:
        extent = axes.dataLim.frozen()
        axes.fill_between(*bands.curves[name], color=colour, zorder=1, **_BAND)
        if bands.data and not bands.data["proved"]:  # a tube that does not close would flatten the runs
            axes.dataLim.set(extent)
        keys["proved tube" if bands.failed_at is None else "tube"] = Patch(color=colour, **_BAND)
    if bands.failed_at is not None and bands.failed_at != bands.left_at:
        axes.axvline(bands.failed_at, **_FAILED)
        keys["a premise of the tube fails"] = Line2D([], [], **_FAILED)
    if bands.left_at is not None:
        axes.axvline(bands.left_at, **_LEFT)
        keys["the run leaves the tube"] = Line2D([], [], **_LEFT)
    return keys


def _references(axes: Axes, name: str, traces: Sequence[Trace], colours: Sequence[str]) -> None:
    """Draw one reference in black if the runs share it, and else each in its run's colour."""
    longest = max(traces, key=lambda trace: trace.metrics.duration)
    if all(_same_task(trace, longest, name) for trace in traces):
        axes.plot(*longest.curves[name], color="black", zorder=4, **_REFERENCE)
    else:
        for trace, colour in zip(traces, colours, strict=True):
            axes.plot(*trace.curves[name], color=colour, **_REFERENCE)


def _same_task(trace: Trace, longest: Trace, name: str) -> bool:
    if trace.experiment.scenario is longest.experiment.scenario:
        return True
    return np.array_equal(trace.curves[name][1], longest.curves[name][1])


def _scale(axes: Axes, name: str, traces: Sequence[Trace]) -> None:
    if name == "distance":
        if not any(trace.covered for trace in traces):
            axes.set_title("no envelope is drawn", fontsize="small", loc="right")
        elif any(trace.passes_envelope for trace in traces):
            axes.set_title("this loop is sampled, which leaves a floor", fontsize="small", loc="right")
        values = np.concatenate([trace.curves[name][1] for trace in traces])
        if len(values := values[np.isfinite(values) & (values > 0)]):
            axes.set_ylim(max(values.min(), 1e-6 * values.max()) / 2, 4 * values.max())
            axes.set_yscale("log")
        return
    # A run that blew up would flatten the others, so they set the scale.
    calm = [trace.curves[name][1] for trace in traces if trace.metrics.outcome != "diverged"]
    if calm and len(calm) < len(traces) and np.isfinite(values := np.concatenate(calm)).all():
        room = 0.5 * np.ptp(values) or 1.0
        axes.set_ylim(values.min() - room, values.max() + room)
    if name == "residual" and axes.get_ylim()[1] < 1e-3:  # or rounding errors would fill the panel
        axes.set_ylim(-1e-4, 1e-3)
