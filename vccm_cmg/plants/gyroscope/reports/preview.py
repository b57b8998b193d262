"""A figure of a reference before it runs, between its limits."""

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.decimate import extremes
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reference.move import LIMITED, hard_limits, limited, planning_limits
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.reports.figures import BLUE, own_style
from vccm_cmg.reports.text import shortened
from vccm_cmg.reports.time_figure import TimeFigure

_LAYOUT = {
    "om1": [["q2", "q3"], ["dq2", "dq3"], ["i2", "i3"], ["dq1", "i1"]],
    "om2": [["q4", "q2"], ["dq4", "dq2"], ["i2", "i1"], ["dq1", "dq1"]],
}
_LINE_WIDTH = 1.4
_MOST_INSTANTS = 200_000
_LONGEST_NAME = 90  # letters


@own_style
def preview(experiment: Experiment) -> Figure:
    """Draw the angles, speeds and feed-forward currents of the experiment's reference."""
    scenario, setting = experiment.scenario, experiment.setting()
    t = np.linspace(0, scenario.duration, min(scenario.ticks + 1, _MOST_INSTANTS))
    values = limited(experiment.trajectory().sample(t))  # one column for each of LIMITED

    title = f"The reference of {shortened(experiment.scenario_name, _LONGEST_NAME)}"
    drawing = TimeFigure(_LAYOUT[scenario.mode], title, row_height=1.8)
    drawing.name_run("reference", BLUE, _LINE_WIDTH)
    for name, panel in drawing.panels.items():
        column = LIMITED.index(name)
        panel.label(f"{name} ({UNIT[name]})")
        panel.curve(extremes(t, values[:, column]), BLUE, _LINE_WIDTH)
        panel.axes.margins(x=0, y=0.06)
        panel.axes.tick_params(labelbottom=True)
        low_and_high = zip(hard_limits(setting)[:, column], planning_limits(setting)[:, column], strict=True)
        for limit, planned_limit in low_and_high:
            if np.isfinite(limit):
                panel.limit(limit, "limit")
                if isinstance(scenario.reference, Planned):
                    panel.shade_values(planned_limit, limit, "room left for feedback")
    return drawing.finish()
