"""The figure of an identification: how well the fitted rig explains each joint's measured torque.

Its panels share no time axis, so it is no `TimeFigure`.
"""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vccm_cmg.decimate import extremes
from vccm_cmg.plants.gyroscope.identification.estimate import Torques
from vccm_cmg.reports.figures import BLUE, VERMILION, own_style

_CLOSE_UP = 6.0  # s
_COLUMN_LABELS = ("time (s), logs end to end", "time (s)", "predicted (N·m)")


@own_style
def fit_figure(torques: Mapping[str, Torques], errors: Mapping[str, float]) -> Figure:
    """Draw a row for each joint. `errors` has the share of its torque that the fit leaves unexplained."""
    figure = Figure(figsize=(13, 0.7 + 2.3 * len(torques)), layout="constrained")
    rows = figure.subplots(len(torques), 3, width_ratios=(2.4, 1.5, 1), squeeze=False, sharey="row")
    for joint, (whole, close_up, scatter) in zip(torques, rows, strict=True):
        _draw_joint(torques[joint], whole, close_up, scatter)
        whole.set_title(f"{joint}: {errors[joint]:.1%} unexplained on held-out data", loc="left")
    for axes, label in zip(rows[-1], _COLUMN_LABELS, strict=True):
        axes.set_xlabel(label)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        close_up.lines, ("measured", "predicted"), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _draw_joint(torque: Torques, whole: Axes, close_up: Axes, scatter: Axes) -> None:
    """Draw measured and predicted torque throughout, near the peak, and one against the other."""
    t = torque.t
    peak_time = t[np.abs(torque.measured).argmax()]
    near_peak = np.abs(t - peak_time) < _CLOSE_UP / 2
    for values, colour, width in ((torque.measured, BLUE, 1.8), (torque.predicted, VERMILION, 0.9)):
        whole.plot(*extremes(t, values), color=colour, linewidth=0.7 * width)
        close_up.plot(t[near_peak], values[near_peak], color=colour, linewidth=1.3 * width)
    scatter.plot(torque.predicted, torque.measured, ".", color=BLUE, markersize=2.5, rasterized=True)
    scatter.axline((0, 0), slope=1, color="black", linewidth=0.6)
    whole.set_ylabel(f"{'motor' if torque.driven else 'disk'}'s torque (N·m)")
    close_up.set_title("near its peak", loc="left")
    scatter.set_title("measured on predicted", loc="left")
