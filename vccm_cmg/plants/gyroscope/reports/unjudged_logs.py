"""The figure of logs that have no reference. They can be drawn, but there is no error to judge."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.decimate import Curve, extremes
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, SPEEDS, UNIT
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.reports.figures import own_style
from vccm_cmg.reports.page import Section
from vccm_cmg.reports.text import printable
from vccm_cmg.reports.time_figure import TimeFigure

_LINE_WIDTH = 0.9


class Unjudged:
    """Logs that have no reference. `curves` has each one's signals, by its label and then by their names."""

    def __init__(self) -> None:
        self.curves: dict[str, dict[str, Curve]] = {}

    def add(self, recorded: RecordedRun) -> None:
        """Keep a log's curves. If its name is taken, its label has its place in the list too."""
        label = recorded.name
        if label in self.curves:
            label = f"{label} ({len(self.curves) + 1})"
        self.curves[label] = _logged_curves(recorded)

    @own_style
    def figure(self) -> Figure:
        """Draw a row for each joint that moves, with its angle, speed and current in every log."""
        logged = {name for curves in self.curves.values() for name in curves}
        joints = zip(ANGLES, SPEEDS, CURRENTS, strict=True)
        drawing = TimeFigure([names for names in joints if logged.intersection(names)])
        for index, (label, curves) in enumerate(self.curves.items()):
            colour = f"C{index}"  # Matplotlib's usual cycle
            drawing.name_run(printable(label), colour, _LINE_WIDTH)
            for name, curve in curves.items():
                drawing.panels[name].curve(curve, colour, _LINE_WIDTH)
        for name, panel in drawing.panels.items():
            panel.label(f"{name} ({UNIT[name]})")
            if name not in logged:
                panel.axes.text(0.5, 0.5, "not logged", ha="center", transform=panel.axes.transAxes)
                panel.axes.set_yticks([])
        return drawing.finish()

    def sections(self, notes: Sequence[str] = ()) -> list[Section]:
        """Return the page's section on these logs, or none if there are none."""
        return [Section("Logs without a reference", [self.figure(), *notes])] if self.curves else []


def _logged_curves(recorded: RecordedRun) -> dict[str, Curve]:
    """Return the free joints' angles, speeds and logged currents, thinned for drawing."""
    states, t = recorded.states, recorded.states["time"]
    # A row records the current that led up to it. Draw the one that flows from it; the last row repeats.
    current = np.vstack([states["current"][1:], states["current"][-1]])
    curves = {}
    for joint in recorded.experiment.gains.mode.moving:
        curves[ANGLES[joint]] = extremes(t, states["q"][:, joint])
        curves[SPEEDS[joint]] = extremes(t, states["dq"][:, joint])
        if CURRENTS[joint] not in recorded.missing:
            curves[CURRENTS[joint]] = extremes(t, current[:, joint])
    return curves
