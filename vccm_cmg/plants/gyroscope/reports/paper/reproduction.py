"""Redo the paper's designs and runs from nothing, and set the results beside the printed ones."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.reports.paper import printed
from vccm_cmg.plants.gyroscope.reports.tables import LAW_NAMES, metrics_table
from vccm_cmg.plants.gyroscope.reports.traces import Trace, traces
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.synthesis.make_gains import make_gains
from vccm_cmg.reports.metrics import outcome_text
from vccm_cmg.reports.text import TextTable, number


@dataclass(frozen=True, eq=False)
class Replica:
    """Our runs for one of the paper's figures, by law."""

    case: printed.Case
    traces: dict[str, Trace]

    @property
    def title(self) -> str:
        design = "L2" if self.case.objective == "l2" else "rate"
        plant = "simulated on the lab plant (the paper: a rig)" if self.case.experiment else "simulated"
        return f"Figure {self.case.figure}: {self.case.scenario}, {design} design, {plant}"

    def largest_tilts(self) -> dict[str, float]:
        """Return the largest |q2| of each law."""
        return {law: float(np.abs(trace.curves["q2"][1]).max()) for law, trace in self.traces.items()}

    def table(self) -> TextTable:
        table = metrics_table({trace.label: trace.metrics for trace in self.traces.values()})
        return TextTable(
            table.header, [*table.rows, ["Largest |q2| (rad)", *map(number, self.largest_tilts().values())]]
        )


def reproduce(cases: Iterable[printed.Case] = printed.CASES) -> dict[str, Replica]:
    """Synthesise and run each case, by figure. No gain file is read."""
    gains, replicas = {}, {}
    for case in cases:
        scenario, runs = load_scenario(case.scenario), []
        if case.experiment:
            scenario = scenario.changed(plant="lab", step=printed.LAB_STEP)
        for law, embedding in EMBEDDING_OF.items():
            if (name := f"{scenario.mode}_{embedding}_{case.objective}") not in gains:
                gains[name] = make_gains(load_design(name))
            runs.append(simulate(Experiment(scenario, gains[name], law, case.scenario, name)))
        replicas[case.figure] = Replica(case, dict(zip(EMBEDDING_OF, traces(runs), strict=True)))
    return replicas


def table_data(printed: printed.PrintedTable, replicas: Mapping[str, Replica]) -> dict[str, dict[str, Any]]:
    """Return one of the paper's tables with our values, by law."""
    ideal, lab = replicas[printed.simulation].traces, replicas[printed.experiment].traces
    return {
        law: {
            "alpha": ideal[law].experiment.gains.alpha,
            "sqrt_alpha": math.sqrt(ideal[law].experiment.gains.alpha),
            "paper_gain_bound": printed.gain_bound[embedding],
            "cost": ideal[law].metrics.cost,
            "outcome": ideal[law].metrics.outcome,
            "paper_cost": printed.simulation_cost[law],
            "lab_cost": lab[law].metrics.cost,
            "lab_outcome": lab[law].metrics.outcome,
            "paper_experiment_cost": printed.experiment_cost[law],
        }
        for law, embedding in EMBEDDING_OF.items()
    }


def table_beside(printed: printed.PrintedTable, replicas: Mapping[str, Replica]) -> TextTable:
    def costs(figure: str) -> list[str]:
        measured = (trace.metrics for trace in replicas[figure].traces.values())
        return [number(m.cost) if m.outcome == "done" else outcome_text(m) for m in measured]

    laws = table_data(printed, replicas).values()
    rows = [
        ["sqrt(alpha) at grid points, ours", *(f"{law['sqrt_alpha']:.4f}" for law in laws)],
        ["Gain bound, paper", *(f"{law['paper_gain_bound']:.4f}" for law in laws)],
        ["J in simulation, ours", *costs(printed.simulation)],
        ["J in simulation, paper", *(f"{cost:g}" for cost in printed.simulation_cost.values())],
        ["J on the simulated lab plant, ours", *costs(printed.experiment)],
        ["J on the rig, paper", *(f"{j:g}" if j else "unstable" for j in printed.experiment_cost.values())],
    ]
    return TextTable(
        [f"Table {printed.number}: {printed.mode}", *map(LAW_NAMES.__getitem__, EMBEDDING_OF)], rows
    )


def tilt_finding(replica: Replica) -> str:
    """Say which laws kept q2 within the design region."""
    edge = replica.traces["npv_vccm"].experiment.gains.design.bounds()["q2"][1]
    parts = [
        f"{LAW_NAMES[law]} {number(tilt)} rad ({'inside' if tilt <= edge else 'outside'})"
        for law, tilt in replica.largest_tilts().items()
    ]
    return f"Largest |q2| in Figure {replica.case.figure} (region: {edge:.3g} rad): {', '.join(parts)}."
