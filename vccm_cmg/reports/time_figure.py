"""Panels over one time axis, above a caption and a legend. Every figure of signals is drawn with this.

A caller lays the panels out by name, draws in each, and finishes the figure:

    @own_style
    def angle_figure(angle: Curve, wanted: Curve) -> Figure:
        drawing = TimeFigure([["angle"]], title="A swing")
        drawing.name_run("run", BLUE)
        panel = drawing.panels["angle"]
        panel.label("angle (rad)")
        panel.curve(angle, BLUE)
        panel.reference(wanted)
        return drawing.finish()

Whatever is drawn with a `meaning` gets one key in the legend, however many panels have it.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vccm_cmg.decimate import Band, Curve
from vccm_cmg.reports.text import printable, shortened

Layout = Sequence[Sequence[str]]
"""Rows of panels, by name. A name that repeats in a row spans its cells."""

LEAVES_TUBE = "the run leaves the tube"
BAR_HEIGHT = 0.022
"""The share of a panel's height that each run's bar takes, at the top of a shaded stretch."""
MOST_BARS = 8

_REFERENCE: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.9}
_BOUND: dict[str, Any] = {"linestyle": ":", "linewidth": 1.8}
_BAND: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}
_MARK: dict[str, Any] = {"color": "#b00020", "linewidth": 1.2, "zorder": 6}
_LIMIT: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.7, "color": "#777777"}
_SHADE: dict[str, Any] = {"color": "#ececec", "linewidth": 0}

# Sizes in inches
_LEAST_WIDTH, _COLUMN_WIDTH = 10, 4
_LEGEND_HEIGHT, _TITLE_HEIGHT, _CAPTION_LINE_HEIGHT = 0.9, 0.3, 0.17
# Lengths in letters
_LETTERS_PER_INCH = 12
_LONGEST_TITLE = 110
_LONG_RUN_NAME = 32  # four of these do not fit side by side


class Panel:
    """One plot over time. Its `axes` are Matplotlib's, for scales and for whatever has no method here."""

    def __init__(self, axes: Axes, legend_keys: dict[str, Artist]) -> None:
        self.axes = axes
        self._keys = legend_keys
        axes.spines[["top", "right"]].set_visible(False)

    def label(self, text: str) -> None:
        """Name the vertical axis."""
        self.axes.set_ylabel(printable(text), parse_math=False)

    def note(self, text: str) -> None:
        """Write a small remark above the right-hand corner."""
        self.axes.set_title(text, fontsize="small", loc="right")

    def curve(self, curve: Curve, colour: str, width: float = 1.2) -> None:
        """Draw a run's signal. A thinner line lies above a thicker one, so that both show where they meet."""
        self.axes.plot(*curve, color=colour, linewidth=width, zorder=2 + 1 / width)

    def early_end(self, curve: Curve, colour: str) -> None:
        """Put a cross on the last point of a run that ended early."""
        self.axes.plot(curve.t[-1], curve.values[-1], "X", color=colour, markersize=7, zorder=5)

    def reference(self, curve: Curve, colour: str | None = None) -> None:
        """Draw a reference, dashed: in black above all runs, or in the `colour` of the one that it is for."""
        if colour is None:
            self.axes.plot(*curve, color="black", zorder=4, **_REFERENCE)
        else:
            self.axes.plot(*curve, color=colour, **_REFERENCE)
        self._keys["reference"] = Line2D([], [], color="black", **_REFERENCE)

    def bound(self, curve: Curve, colour: str, meaning: str, key_colour: str | None = None) -> None:
        """Draw a bound, dotted. Give a `key_colour` for the legend if each run's bound has its own colour."""
        self.axes.plot(*curve, color=colour, **_BOUND)
        self._keys[meaning] = Line2D([], [], color=key_colour or colour, **_BOUND)

    def band(self, band: Band, colour: str, meaning: str, sets_scale: bool = True) -> None:
        """Fill a tube's band. One that blows up must not set the scale, or it would flatten the runs."""
        extent_before = self.axes.dataLim.frozen()
        self.axes.fill_between(*band, color=colour, zorder=1, **_BAND)
        if not sets_scale:
            self.axes.dataLim.set(extent_before)
        self._keys[meaning] = Patch(color=colour, **_BAND)

    def mark(self, time: float, meaning: str, dashed: bool = False) -> None:
        """Draw a red upright line at the time when something went wrong."""
        style = {**_MARK, "linestyle": "--" if dashed else "-"}
        self.axes.axvline(time, **style)
        self._keys[meaning] = Line2D([], [], **style)

    def limit(self, value: float, meaning: str) -> None:
        """Draw a grey level line."""
        self.axes.axhline(value, **_LIMIT)
        self._keys[meaning] = Line2D([], [], **_LIMIT)

    def shade_values(self, low: float, high: float, meaning: str) -> None:
        """Shade all times between two values."""
        self._keys[meaning] = self.axes.axhspan(low, high, **_SHADE)

    def shade_times(
        self, stretches: Sequence[tuple[float, float]], meaning: str, run_index: int, colour: str
    ) -> None:
        """Shade each (start, length) in s, under a bar whose place and colour tell whose stretch it is."""
        heights_as_shares = self.axes.get_xaxis_transform()
        self.axes.broken_barh(stretches, (0, 1), transform=heights_as_shares, zorder=0, **_SHADE)
        bar_bottom = 1 - BAR_HEIGHT * (run_index % MOST_BARS + 1)
        bar = (bar_bottom, 0.8 * BAR_HEIGHT)
        self.axes.broken_barh(
            stretches, bar, transform=heights_as_shares, color=colour, linewidth=0, alpha=0.6
        )
        self._keys[meaning] = Patch(color=_SHADE["color"])


class TimeFigure:
    """A figure that is being drawn. Use it inside a function that `own_style` decorates.

    Args:
        caption: sentences to stand under the panels, as a figure is often passed on without other text.
        row_height: of each row of panels, in inches.
    """

    def __init__(
        self, layout: Layout, title: str = "", caption: Sequence[str] = (), row_height: float = 1.9
    ) -> None:
        width = max(_LEAST_WIDTH, _COLUMN_WIDTH * len(layout[0]))
        self._title = title
        self._caption_lines = [
            line for text in caption for line in textwrap.wrap(printable(text), _LETTERS_PER_INCH * width)
        ]
        self._runs: list[tuple[str, Artist]] = []
        self._keys: dict[str, Artist] = {}

        title_height = _TITLE_HEIGHT if title else 0.0
        text_height = _LEGEND_HEIGHT + title_height + _CAPTION_LINE_HEIGHT * len(self._caption_lines)
        self._figure = Figure(figsize=(width, text_height + row_height * len(layout)), layout="constrained")
        axes_by_name = self._figure.subplot_mosaic(np.array(layout).tolist(), sharex=True)
        self.panels = {name: Panel(axes, self._keys) for name, axes in axes_by_name.items()}
        self._label_times(layout)

    def name_run(self, name: str, colour: str, width: float = 2.0) -> None:
        """Tell the legend whose curves have this colour. Runs come first there."""
        self._runs.append((name, Line2D([], [], color=colour, linewidth=width)))

    def finish(self) -> Figure:
        """Add the legend, the caption and the title. A `$` in any of them is shown as typed."""
        entries = [*self._runs, *self._keys.items()]
        has_long_name = any(len(name) >= _LONG_RUN_NAME for name, _ in self._runs)
        legend = self._figure.legend(
            [key for _, key in entries],
            [text for text, _ in entries],
            loc="outside lower center",
            ncols=2 if has_long_name else 4,
            frameon=False,
            title="\n".join([*self._caption_lines, ""]),  # there the layout makes room for the caption
        )
        for text in (*legend.get_texts(), legend.get_title()):
            text.set_parse_math(False)
        if self._title:
            self._figure.suptitle(shortened(printable(self._title), _LONGEST_TITLE), parse_math=False)
        return self._figure

    def _label_times(self, layout: Layout) -> None:
        """Write the times under each wide panel, whose scale is its own, and under the lowest narrow ones."""
        wide_rows = [row for row in layout if len(set(row)) < len(row)]
        narrow_rows = [row for row in layout if row not in wide_rows]
        for row in (*wide_rows, *narrow_rows[-1:]):
            for name in row:
                self.panels[name].axes.tick_params(labelbottom=True)
        for name in layout[-1]:
            self.panels[name].axes.set_xlabel("time (s)")
