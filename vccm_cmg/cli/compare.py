"""`vccm-cmg compare SCENARIO`."""

import argparse
from dataclasses import asdict

from vccm_cmg.cli.experiment import add_experiment_arguments
from vccm_cmg.cli.outputs import add_output_arguments, write_outputs
from vccm_cmg.cli.result import Result
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.reports.comparison import compare
from vccm_cmg.plants.gyroscope.reports.contraction import assess
from vccm_cmg.plants.gyroscope.reports.metrics import measure
from vccm_cmg.plants.gyroscope.reports.tables import LAW_NAMES, SETTLING_NOTE, metrics_table
from vccm_cmg.reports.metrics import endings
from vccm_cmg.reports.text import remarks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser, controller=False)
    add_output_arguments(parser)
    parser.epilog = (
        "All four share one design and one reference. Each gets its own data file: NAME_npv_vccm.csv."
    )


def run(arguments: argparse.Namespace) -> Result:
    """Run every law on one scenario, and put their metrics and verdicts side by side."""
    experiment = load_experiment(arguments.scenario, arguments.gains)
    comparison = compare(experiment)
    runs = {each.experiment.law: each for each in comparison.runs}
    coverage = runs[experiment.law].coverage()
    measured = {law: measure(each) for law, each in runs.items()}
    named = {LAW_NAMES[law]: metrics for law, metrics in measured.items()}
    absent = [f"{LAW_NAMES[law]} was not run: {reason}." for law, reason in comparison.missing.items()]
    outputs = write_outputs(comparison.runs, arguments, notes=absent)
    if outputs.judged:
        guarantees = [trace.envelope for trace in outputs.judged]
        verdicts = outputs.verdict_lines()
    else:  # no tube was tried, so the certificate's rate gives the verdicts
        guarantees = [assess(each).verdict() for each in comparison.runs]
        verdicts = remarks(dict(zip(named, guarantees, strict=True)))
    data = {
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "plant": experiment.scenario.plant,
        "controllers": {
            law: {**asdict(measured[law]), "guarantee": guarantees[index], **outputs.verdict_data(index)}
            for index, law in enumerate(measured)
        },
        "reference": asdict(coverage),
        "not_run": comparison.missing,
    }
    lines = [
        f"{experiment.scenario_name} on the {experiment.scenario.plant} plant, "
        f"with the design of {experiment.gains_name}",
        metrics_table(named),
        *endings(named),
        *absent,
        f"For {LAW_NAMES[experiment.law]}, the reference is {outputs.reference_text(coverage)}.",
        *verdicts,
        SETTLING_NOTE,
        *outputs.written,
    ]
    return Result(data, lines)
