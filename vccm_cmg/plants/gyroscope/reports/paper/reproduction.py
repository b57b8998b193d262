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
from vccm_cmg.plants.gyroscope.reports.traces import JudgedRun, traces
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.synthesis.make_gains import make_gains
from vccm_cmg.reports.metrics import outcome_text
from vccm_cmg.reports.text import TextTable, number


@dataclass(frozen=True, eq=False)
class Replica:
    """Our runs for one of the paper's figures, by law."""

    case: printed.Case
    traces: dict[str, JudgedRun]

    @property
    def title(self) -> str:
        design = "L2" if self.case.objective == "l2" else "rate"
        plant = "simulated on the lab plant (the paper: a rig)" if self.case.experiment else "simulated"
        return f"Figure {self.case.figure}: {self.case.scenario}, {design} design, {plant}"

    def largest_tilts(self) -> dict[str, float]:
        """Return the largest |q2| of each law."""
        return {law: float(np.abs(trace.curves["q2"].values).max()) for law, trace in self.traces.items()}

    def table(self) -> TextTable:
        """Return the usual table of metrics, with a row for the largest tilts."""
        table = metrics_table({trace.label: trace.metrics for trace in self.traces.values()})
        tilts = ["Largest |q2| (rad)", *map(number, self.largest_tilts().values())]
        return TextTable(table.header, [*table.rows, tilts])


def reproduce(cases: Iterable[printed.Case] = printed.CASES) -> dict[str, Replica]:
    """Synthesise and run each case, by figure. No gain file is read."""
    gains = {}  # by the name of their design, as several figures share one
    replicas = {}
    for case in cases:
        scenario = load_scenario(case.scenario)
        if case.experiment:
            scenario = scenario.changed(plant="lab", step=printed.LAB_STEP)
        runs = []
        for law, embedding in EMBEDDING_OF.items():
            name = f"{scenario.mode}_{embedding}_{case.objective}"
            if name not in gains:
                gains[name] = make_gains(load_design(name))
            runs.append(simulate(Experiment(scenario, gains[name], law, case.scenario, name)))
        replicas[case.figure] = Replica(case, dict(zip(EMBEDDING_OF, traces(runs), strict=True)))
    return replicas


def table_data(table: printed.PrintedTable, replicas: Mapping[str, Replica]) -> dict[str, dict[str, Any]]:
    """Return one of the paper's tables with our values, by law."""
    ideal, lab = replicas[table.simulation].traces, replicas[table.experiment].traces
    return {
        law: {
            "alpha": ideal[law].experiment.gains.alpha,
            "sqrt_alpha": math.sqrt(ideal[law].experiment.gains.alpha),
            "paper_gain_bound": table.gain_bound[embedding],
            "cost": ideal[law].metrics.cost,
            "outcome": ideal[law].metrics.outcome,
            "paper_cost": table.simulation_cost[law],
            "lab_cost": lab[law].metrics.cost,
            "lab_outcome": lab[law].metrics.outcome,
            "paper_experiment_cost": table.experiment_cost[law],
        }
        for law, embedding in EMBEDDING_OF.items()
    }


def table_beside(table: printed.PrintedTable, replicas: Mapping[str, Replica]) -> TextTable:
    """Return one of the paper's tables as text, with our row above each of theirs."""

    def our_costs(figure: str) -> list[str]:
        runs = [trace.metrics for trace in replicas[figure].traces.values()]
        return [number(run.cost) if run.outcome == "done" else outcome_text(run) for run in runs]

    laws = table_data(table, replicas).values()
    rig_costs = ["unstable" if cost is None else f"{cost:g}" for cost in table.experiment_cost.values()]
    rows = [
        ["sqrt(alpha) at grid points, ours", *(f"{law['sqrt_alpha']:.4f}" for law in laws)],
        ["Gain bound, paper", *(f"{law['paper_gain_bound']:.4f}" for law in laws)],
        ["J in simulation, ours", *our_costs(table.simulation)],
        ["J in simulation, paper", *(f"{cost:g}" for cost in table.simulation_cost.values())],
        ["J on the simulated lab plant, ours", *our_costs(table.experiment)],
        ["J on the rig, paper", *rig_costs],
    ]
    header = [f"Table {table.number}: {table.mode}", *(LAW_NAMES[law] for law in EMBEDDING_OF)]
    return TextTable(header, rows)


def tilt_finding(replica: Replica) -> str:
    """Say which laws kept q2 within the design region."""
    _, edge = replica.traces["npv_vccm"].experiment.gains.design.bounds()["q2"]
    parts = [
        f"{LAW_NAMES[law]} {number(tilt)} rad ({'inside' if tilt <= edge else 'outside'})"
        for law, tilt in replica.largest_tilts().items()
    ]
    return f"Largest |q2| in Figure {replica.case.figure} (region: {edge:.3g} rad): {', '.join(parts)}."
