"""A figure of a reference before it runs, between its limits."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vccm_cmg.decimate import extremes
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reference.move import LIMITED, hard_limits, limited, planning_limits
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.reports.figures import own_style
from vccm_cmg.reports.text import printable

_LAYOUT = {
    "om1": [["q2", "q3"], ["dq2", "dq3"], ["i2", "i3"], ["dq1", "i1"]],
    "om2": [["q4", "q2"], ["dq4", "dq2"], ["i2", "i1"], ["dq1", "dq1"]],
}
_CURVE: dict[str, Any] = {"color": "#0072b2", "linewidth": 1.4}
_EDGE: dict[str, Any] = {"color": "#777777", "linewidth": 0.7, "linestyle": "-."}
_MOST_INSTANTS = 200_000


@own_style
def preview(experiment: Experiment) -> Figure:
    """Draw the angles, speeds and feed-forward currents of the experiment's reference."""
    scenario, setting = experiment.scenario, experiment.setting()
    t = np.linspace(0, scenario.duration, min(scenario.ticks + 1, _MOST_INSTANTS))
    values = limited(experiment.trajectory().sample(t))
    figure = Figure(figsize=(10, 8.4), layout="constrained")
    panels = figure.subplot_mosaic(np.array(_LAYOUT[scenario.mode]).tolist(), sharex=True)
    keys: dict[str, Any] = {"reference": Line2D([], [], **_CURVE), "limit": Line2D([], [], **_EDGE)}
    for name, axes in panels.items():
        k = LIMITED.index(name)
        axes.plot(*extremes(t, values[:, k]), **_CURVE)
        axes.set_ylabel(f"{name} ({UNIT[name]})")
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0, y=0.06)
        axes.tick_params(labelbottom=True)
        for edge, aim in zip(hard_limits(setting)[:, k], planning_limits(setting)[:, k], strict=True):
            if np.isfinite(edge):
                axes.axhline(edge, **_EDGE)
                if isinstance(scenario.reference, Planned):
                    keys["room left for feedback"] = axes.axhspan(aim, edge, color="#ececec", linewidth=0)
    for name in _LAYOUT[scenario.mode][-1]:
        panels[name].set_xlabel("time (s)")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"The reference of {printable(experiment.scenario_name)[-90:]}", parse_math=False)
    return figure
