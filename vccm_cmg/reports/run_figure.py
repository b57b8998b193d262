"""The figure of one run of any plant: a row for each signal, beside its error, inside the tube if any."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.arrays import Array
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signal, wrapped
from vccm_cmg.core.tube import Tube
from vccm_cmg.decimate import extremes, outline
from vccm_cmg.reports.figures import BLUE, own_style
from vccm_cmg.reports.text import with_unit
from vccm_cmg.reports.time_figure import Panel, TimeFigure
from vccm_cmg.reports.verdicts import early_end_lines, tube_lines

_ROW_HEIGHT = 1.15  # inches
_LABEL_LETTERS = 14  # as many as fit beside one row


@own_style
def run_figure(run: Run, tube: Tube | None = None, title: str = "") -> Figure:
    """Draw each state and input with its reference and its error. The caption says what ended early."""
    caption = [*early_end_lines(run), *(tube_lines(tube, run) if tube else [])]
    return draw_run(run, tube, title, caption).finish()


def draw_run(
    run: Run,
    tube: Tube | None = None,
    title: str = "",
    caption: Sequence[str] = (),
    feedback: Mapping[str, Array] | None = None,
    more_panels: Sequence[str] = (),
) -> TimeFigure:
    """Draw a run's figure and leave it unfinished, so that a kind of plant can add to it.

    Each signal has two panels: one under its name, and one under `error_panel(name)`.

    Args:
        feedback: by input, u less the feed-forward, to be drawn in place of u - u*.
        more_panels: the names of empty panels to add at the bottom, each as wide as the figure.
    """
    layout = [(name, error_panel(name)) for name in run.signals.names]
    layout += [(name, name) for name in more_panels]
    drawing = TimeFigure(layout, title, caption, _ROW_HEIGHT)
    drawing.name_run("run", BLUE)
    for panel in drawing.panels.values():
        panel.axes.margins(x=0)

    for name in run.signals.names:
        signal, panel, beside = run.signals[name], drawing.panels[name], drawing.panels[error_panel(name)]
        panel.label(_label(name, signal))
        draw_samples(panel, run, _near_reference(run, signal))
        panel.reference(extremes(run.t, run.reference_of(name)))
        if feedback and name in feedback:
            beside.label(_label("feedback", signal))
            draw_samples(beside, run, feedback[name])
        else:
            beside.label(_label("error", signal))
            draw_samples(beside, run, run.deviation(name))
        if tube:
            _draw_bands(panel, beside, run, tube, signal)
    return drawing


def error_panel(name: str) -> str:
    """Return the name of the panel beside this signal's. It has a character that no signal's name has."""
    return f"{name}\0error"


def draw_samples(panel: Panel, run: Run, values: Array) -> None:
    """Draw one value for each tick of the run, with a cross at the end if the run ended early."""
    curve = extremes(run.t, values)
    panel.curve(curve, BLUE, width=1.5)
    if run.outcome != "done":
        panel.early_end(curve, BLUE)


def _label(text: str, signal: Signal) -> str:
    return textwrap.fill(with_unit(text, signal), _LABEL_LETTERS)


def _near_reference(run: Run, signal: Signal) -> Array:
    """Return a signal's values. An angle that wraps is moved by whole turns to lie nearest its reference."""
    if signal.wraps:
        return run.reference_of(signal.name) + run.deviation(signal.name)
    return run.values(signal.name)


def _draw_bands(panel: Panel, beside: Panel, run: Run, tube: Tube, signal: Signal) -> None:
    """Draw a signal's bounds in its `panel`, and less the reference `beside` it, as far as the run went."""
    during_run = (tube.t >= run.t[0]) & (tube.t <= run.t[-1])
    if not during_run.any():
        return
    t, column = tube.t[during_run], tube.signals.names.index(signal.name)
    reference = np.interp(t, run.t, run.reference_of(signal.name))
    low_error = tube.low[during_run, column] - reference
    high_error = tube.high[during_run, column] - reference
    if signal.wraps:  # move the band by whole turns, as the curve is moved
        bounded = np.isfinite(low_error) & np.isfinite(high_error)
        middle = (np.where(bounded, low_error, 0.0) + np.where(bounded, high_error, 0.0)) / 2
        whole_turns = middle - wrapped(middle)
        low_error, high_error = low_error - whole_turns, high_error - whole_turns
    meaning = "proved tube" if tube.premises.proved else "tube"
    panel.band(outline(t, reference + low_error, reference + high_error), BLUE, meaning, tube.proved)
    beside.band(outline(t, low_error, high_error), BLUE, meaning, tube.proved)
