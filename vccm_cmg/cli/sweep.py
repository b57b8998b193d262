"""`vccm-cmg sweep SCENARIO`."""

import argparse
import csv
import hashlib
import io
import math
import shlex
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from vccm_cmg import limits
from vccm_cmg.cli.experiment import add_experiment_arguments
from vccm_cmg.cli.result import INTERRUPTED, Result
from vccm_cmg.cli.workers import add_worker_arguments, processes, sigterm_interrupts
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.files.settings import settings_text, write_settings
from vccm_cmg.files.sweep_journal import Journal
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reports import robustness
from vccm_cmg.plants.gyroscope.reports.metrics import ANGLE_BAND, SPEED_BAND
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, draw, sweep
from vccm_cmg.progress import shown
from vccm_cmg.reports.text import TextTable, number
from vccm_cmg.version import __version__

Verdicts = dict[int, robustness.Verdict]
"""By the number of the run."""

_SPREAD = {  # for each option, the name of its value and what it is the largest of
    "mismatch": ("SHARE", "relative error of each inertia, friction and motor constant"),
    "start_angle": ("RAD", "error of each free gimbal's start"),
    "start_speed": ("RAD/S", "error of the disk's start speed"),
    "load": ("NM", "step load on each free joint"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser)
    add = parser.add_argument
    add("--runs", metavar="N", type=int, default=200, help="how many (default: 200)")
    add("--seed", metavar="N", default=0, help="the same seed gives the same runs (default: 0)")
    for name, (unit, text) in _SPREAD.items():
        default = Spread.model_fields[name].default
        add(
            f"--{name.replace('_', '-')}",
            metavar=unit,
            default=default,
            help=f"largest {text} (default: {default})",
        )
    add("-o", "--output", metavar="DIR", help="the results' folder (default: one named after the settings)")
    add_worker_arguments(parser)


def run(arguments: argparse.Namespace) -> Result:
    """Run the draws that the folder's journal lacks, sum them all up, and save the worst for `simulate`."""
    _check_counts(arguments)
    spread = Spread.parse({name: getattr(arguments, name) for name in Spread.model_fields})
    experiment = load_experiment(arguments.scenario, arguments.gains, arguments.controller)
    fingerprint = _fingerprint(experiment, spread)
    folder = user_path(arguments.output or f"sweep_{Path(arguments.scenario).stem}_{fingerprint[:6]}")

    journal = Journal(folder / "runs.jsonl", fingerprint)
    resumed = len(_asked_for(journal, arguments.runs))
    _fill(journal, experiment, spread, arguments)
    verdicts = _asked_for(journal, arguments.runs)
    if not verdicts:  # the user interrupted before the first run had ended
        raise KeyboardInterrupt

    summary = robustness.summary(verdicts)
    lines = _lines(experiment, summary, verdicts)
    table = folder / "runs.csv"
    _write_table(table, verdicts)
    lines.append(f"Wrote {table}; {resumed} runs were there already" if resumed else f"Wrote {table}")
    data = {**summary, "resumed": resumed, "folder": folder, "worst": None}
    if (index := robustness.worst(verdicts)) is not None:
        worst = verdicts[index]
        path = _write_case(folder, experiment, spread, index)
        data["worst"] = {"run": index, "scenario": path, **worst}
        how_bad = worst["cause"] or f"J = {number(worst['cost'], 4)}"
        lines += [
            f"Worst: run {index}, {how_bad}. To see it again:",
            f"  vccm-cmg simulate {shlex.quote(str(path))} --controller {experiment.law} --report worst.html",
        ]
    if len(verdicts) < arguments.runs:
        failure = f"interrupted after {len(verdicts)} runs; the same command goes on"
        return Result(data, lines, failure, INTERRUPTED)
    return Result(data, lines)


def _check_counts(arguments: argparse.Namespace) -> None:
    if not 1 <= arguments.runs <= limits.SWEEP_RUNS:
        raise InputError(f"--runs must be from 1 to {limits.SWEEP_RUNS}, not {arguments.runs}")
    processes(arguments)


def _asked_for(journal: Journal, runs: int) -> Verdicts:
    """Return the journal's verdicts on the first `runs` draws. An earlier sweep may have made more."""
    return {index: journal.runs[index] for index in sorted(journal.runs) if index < runs}


def _fingerprint(experiment: Experiment, spread: Spread) -> str:
    """Return a hash of all that decides the results, so that a journal is resumed only by the same sweep.

    The cost of one plain run stands for the files that the scenario names. That run also finds a bad scenario
    before any worker starts.
    """
    parts = settings_text(experiment.scenario), gains_text(experiment.gains), settings_text(spread)
    facts = f"{experiment.law} {__version__} {simulate(experiment).cost:.6g}"
    return hashlib.sha256("".join([*parts, facts]).encode()).hexdigest()


def _fill(journal: Journal, experiment: Experiment, spread: Spread, arguments: argparse.Namespace) -> None:
    """Run what the journal lacks, until that is done or the user interrupts."""
    missing = [index for index in range(arguments.runs) if index not in journal.runs]
    if not missing:
        return
    workers = min(processes(arguments), len(missing))
    results = sweep(experiment, spread, missing, robustness.judge, workers, arguments.scheduler)
    with (
        sigterm_interrupts(),
        suppress(KeyboardInterrupt),
        closing(results),
        shown("Sweeping", arguments.runs, done=arguments.runs - len(missing)) as line,
    ):
        for index, result in line.track(results):
            journal.add(index, robustness.refused(result) if isinstance(result, VccmError) else result)


def _lines(experiment: Experiment, summary: dict[str, Any], verdicts: Verdicts) -> list[Any]:
    """Put `robustness.summary` into words and a table."""
    runs = summary["runs"]
    low, high = summary["success_interval"]
    interval = f"{math.floor(1000 * low) / 10:g}% to {math.ceil(1000 * high) / 10:g}%"  # rounded outwards
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in summary["outcomes"].items())
    lines: list[Any] = [
        f"{experiment.scenario_name}: {experiment.law} with {experiment.gains_name} "
        f"on the {experiment.scenario.plant} plant, {runs} runs",
        f"Success:               {summary['successes']} of {runs} (95% interval: {interval})",
        f"Stayed in the region:  {summary['stayed_in_region']} of {runs}",
        f"Outcomes:              {outcomes}",
        f"A success reaches its end, and settles there within {ANGLE_BAND:g} rad and {SPEED_BAND:g} rad/s.",
    ]
    refusals = [verdict["cause"] for verdict in verdicts.values() if verdict["outcome"] == "refused"]
    if refusals:
        lines.append(f"First refusal: {refusals[0]}")
    if summary["quantiles"]:
        lines.append(_quantile_table(summary["quantiles"], experiment.gains.mode.tracked))
    return lines


def _quantile_table(quantiles: dict[str, dict[str, float]], tracked: Sequence[str]) -> TextTable:
    titles = {
        "cost": "Cost J",
        **{f"final_error_{name}": f"Final error {name} ({UNIT[name]})" for name in tracked},
        "settling_time": "Settling time (s)",
        "peak_current": "Peak current (A)",
        "time_saturated": "Time saturated (s)",
        "time_outside_region": "Time outside (s)",
    }
    rows = [
        [title, *("never" if math.isinf(value) else number(value) for value in quantiles[metric].values())]
        for metric, title in titles.items()
    ]
    return TextTable(["Runs that finished", *robustness.QUANTILES], rows)


def _write_table(path: Path, verdicts: Verdicts) -> None:
    """Write a CSV file with a row for each run. One that was refused leaves its metrics empty."""
    fullest = max(verdicts.values(), key=len)
    text = io.StringIO()
    writer = csv.DictWriter(text, ["run", *fullest], lineterminator="\n")
    writer.writeheader()
    writer.writerows({"run": index, **verdict} for index, verdict in verdicts.items())
    write_text(path, text.getvalue())


def _write_case(folder: Path, experiment: Experiment, spread: Spread, index: int) -> Path:
    """Save one run's scenario with a copy of the gains, so that the folder can be moved."""
    write_text(folder / "worst_gains.json", gains_text(experiment.gains))
    scenario = draw(experiment.scenario, spread, index).changed(gains="worst_gains.json")
    comment = f"Run {index} of a sweep with seed {spread.seed}. Its controller was {experiment.law}."
    write_settings(folder / "worst.yaml", scenario, comment)
    return folder / "worst.yaml"
