"""Figures of logs on their own: what was measured, and how well an identified rig explains it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vccm_cmg.arrays import Array
from vccm_cmg.decimate import extremes
from vccm_cmg.plants.gyroscope.identification.estimate import Torques
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, SPEEDS, UNIT
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.reports.figures import own_style
from vccm_cmg.reports.page import Section
from vccm_cmg.reports.text import printable

_MEASURED, _PREDICTED = "#0072b2", "#d55e00"
_CLOSE_UP = 6.0  # s

Curves = dict[str, tuple[Array, Array]]


class Unjudged:
    """Logs that have no reference, by label."""

    def __init__(self) -> None:
        self.curves: dict[str, Curves] = {}

    def add(self, recorded: RecordedRun) -> None:
        again = f" ({len(self.curves) + 1})" * (recorded.name in self.curves)
        self.curves[recorded.name + again] = _logged_curves(recorded)

    def figure(self) -> Figure:
        return _log_figure(self.curves)

    def sections(self, notes: Sequence[str] = ()) -> list[Section]:
        return [Section("Logs without a reference", [self.figure(), *notes])] if self.curves else []


def _logged_curves(recorded: RecordedRun) -> Curves:
    """Return the free joints' angles, speeds and logged currents, thinned for drawing."""
    states, mode = recorded.states, recorded.experiment.gains.mode
    flowed = np.vstack([states["current"][1:], states["current"][-1:]])
    tables = ((ANGLES, states["q"]), (SPEEDS, states["dq"]), (CURRENTS, flowed))
    return {
        names[joint]: extremes(states["time"], table[:, joint])
        for joint in mode.moving
        for names, table in tables
        if names is not CURRENTS or names[joint] not in recorded.missing
    }


@own_style
def _log_figure(logs: Mapping[str, Curves]) -> Figure:
    """Draw a row for each joint, with its angle, speed and current in every log."""
    joints = sorted({int(name[-1]) - 1 for curves in logs.values() for name in curves})
    figure, handles = Figure(figsize=(12, 0.9 + 1.9 * len(joints)), layout="constrained"), {}
    panels = figure.subplots(len(joints), 3, sharex=True, squeeze=False)
    for joint, row in zip(joints, panels, strict=True):
        for name, axes in zip((ANGLES[joint], SPEEDS[joint], CURRENTS[joint]), row, strict=True):
            axes.set_ylabel(f"{name} ({UNIT[name]})")
            axes.spines[["top", "right"]].set_visible(False)
            for k, (label, curves) in enumerate(logs.items()):
                if name in curves:
                    (handles[printable(label)],) = axes.plot(*curves[name], color=f"C{k}", linewidth=0.9)
            if not axes.lines:
                axes.text(0.5, 0.5, "not logged", ha="center", transform=axes.transAxes)
                axes.set_yticks([])
    for axes in panels[-1]:
        axes.set_xlabel("time (s)")
    legend = figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


@own_style
def fit_figure(torques: Mapping[str, Torques], errors: Mapping[str, float]) -> Figure:
    """Draw measured and predicted torque for each joint: throughout, near its peak, and one on the other."""
    figure = Figure(figsize=(13, 0.7 + 2.3 * len(torques)), layout="constrained")
    panels = figure.subplots(len(torques), 3, width_ratios=(2.4, 1.5, 1), squeeze=False, sharey="row")
    for (joint, (t, measured, predicted, driven)), (whole, near, against) in zip(
        torques.items(), panels, strict=True
    ):
        close = np.abs(t - t[np.abs(measured).argmax()]) < _CLOSE_UP / 2
        for values, colour, width in ((measured, _MEASURED, 1.8), (predicted, _PREDICTED, 0.9)):
            whole.plot(*extremes(t, values), color=colour, linewidth=0.7 * width)
            near.plot(t[close], values[close], color=colour, linewidth=1.3 * width)
        against.plot(predicted, measured, ".", color=_MEASURED, markersize=2.5, rasterized=True)
        against.axline((0, 0), slope=1, color="black", linewidth=0.6)
        whole.set_ylabel(f"{'motor' if driven else 'disk'}'s torque (N·m)")
        whole.set_title(f"{joint}: {errors[joint]:.1%} unexplained on held-out data", loc="left")
        near.set_title("near its peak", loc="left")
        against.set_title("measured on predicted", loc="left")
    _finish(figure, panels[-1], ("time (s), logs end to end", "time (s)", "predicted (N·m)"))
    return figure


def _finish(figure: Figure, bottom: Sequence[Axes], labels: Sequence[str]) -> None:
    for axes, label in zip(bottom, labels, strict=True):
        axes.set_xlabel(label)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        bottom[1].lines, ("measured", "predicted"), loc="outside lower center", ncols=2, frameon=False
    )
