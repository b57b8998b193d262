"""The options and the result that `simulate` and `run` share."""

import argparse
from dataclasses import asdict

import numpy as np

from vccm_cmg.cli.outputs import write_outputs
from vccm_cmg.cli.result import Result
from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.reports.metrics import time_where
from vccm_cmg.plants.gyroscope.sim.nearness import closest_approach, replayed_failure
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun


def add_experiment_arguments(parser: argparse.ArgumentParser, controller: bool = True) -> None:
    """Add the arguments of `load_experiment`."""
    parser.add_argument("scenario", help=f"a scenario file, or one of {', '.join(shipped('scenarios'))}")
    parser.add_argument(
        "--gains",
        metavar="G",
        help="a gain file or shipped name (default: the scenario's; else the rig design on the lab plant, "
        "and the paper's L2 design on the ideal one)",
    )
    if controller:
        parser.add_argument(
            "--controller", metavar="C", help=f"{', '.join(EMBEDDING_OF)} (default: the gains' VCCM law)"
        )


def finish(run: GyroscopeRun, arguments: argparse.Namespace, missed: int = 0) -> Result:
    """Write the files that were asked for, also for a run that ended early, and sum the run up.

    `missed` counts the late commands of a run in real time.
    """
    experiment, mode = run.experiment, run.experiment.gains.mode
    coverage = run.coverage()
    final_error = {name: run.deviation(name)[-1] for name in mode.states}
    peak_current = np.abs(run.current).max()
    outside = run.outside()
    time_outside = time_where(outside, run.t)
    reached = replayed_failure(run)
    outputs = write_outputs([run], arguments, missed=missed)
    data = {
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": experiment.law,
        "plant": experiment.scenario.plant,
        "outcome": run.outcome,
        "duration": run.t[-1],
        "cost": run.cost,
        "peak_current": peak_current,
        "time_outside_region": time_outside,
        "final_error": final_error,
        "reference": asdict(coverage),
        **({"limit_reached": reached and reached.summary()} if experiment.scenario.replay else {}),
        **outputs.verdict_data(),
    }
    error_text = ", ".join(f"{name} {final_error[name]:.2g}" for name in mode.tracked)
    outside_text = f"{time_outside:.3g} s, where the certificate gives no bound" if outside.any() else "never"
    lines = [
        f"{experiment.scenario_name}: {experiment.law} with {experiment.gains_name} "
        f"on the {experiment.scenario.plant} plant, {run.t[-1]:g} s",
        f"Cost J:              {run.cost:.6g}",
        f"Peak current:        {peak_current:.3g} A",
        f"Final error:         {error_text}",
        f"Outside the region:  {outside_text}",
        f"Reference:           {outputs.reference_text(coverage)}",
        *([f"Replay:              {closest_approach(run).text()}"] if experiment.scenario.replay else []),
        *outputs.verdict_lines(),
        *outputs.written,
    ]
    failure = "" if run.outcome == "done" else f"{run.outcome} at t = {run.t[-1]:.3f} s: {run.cause}"
    if reached and not failure:  # a current at its limit is only clipped, and the run goes on
        failure = reached.text()
    return Result(data, lines, failure)
