"""`vccm-cmg plan SCENARIO`."""

import argparse
from dataclasses import asdict, replace

import numpy as np

from vccm_cmg.cli.experiment import add_experiment_arguments
from vccm_cmg.cli.outputs import figure_file
from vccm_cmg.cli.result import Result
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reference.move import LIMITED, Move, limited
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.reference.steps import Steps


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser, controller=False)
    parser.add_argument(
        "--plot", metavar="FILE", type=figure_file, help="draw the reference: .png, .svg or .pdf"
    )
    parser.epilog = "Steps are planned as goals. A sine or a table is only checked and drawn."


def run(arguments: argparse.Namespace) -> Result:
    experiment = load_experiment(arguments.scenario, arguments.gains)
    reference, moves = experiment.scenario.reference, []
    lines = [f"{experiment.scenario_name} in the region of {experiment.gains_name}"]
    if isinstance(reference, Steps):
        reference = Planned.parse({**reference.model_dump(), "type": "planned"})
        experiment = replace(
            experiment, scenario=experiment.scenario.model_copy(update={"reference": reference})
        )
        lines.append("Its steps are planned here. To run them so, write `type: planned` in the scenario.")
    if isinstance(reference, Planned):
        for stage, move in enumerate(reference.moves(experiment.setting())):
            start, peaks = stage * reference.hold, _peaks(move)
            moves.append({"start": start, "duration": move.duration, "goal": move.goal, "peak": peaks})
            lines.append(f"At {start:g} s, to {_listed(move.goal, 4)} in {move.duration:.2f} s")
            lines.append(f"    peaks: {_listed(peaks, 2)}")
            if start + move.duration > experiment.scenario.duration:
                lines.append(f"    the run ends before it does, at {experiment.scenario.duration:g} s")
    lines.append(f"The reference is {experiment.coverage.text()}.")
    if arguments.plot:
        from vccm_cmg.plants.gyroscope.reports import preview
        from vccm_cmg.reports.figures import save

        save(arguments.plot, preview.preview(experiment))
        lines.append(f"Wrote {arguments.plot}")
    names = {"scenario": experiment.scenario_name, "gains": experiment.gains_name}
    return Result({**names, "moves": moves, "reference": asdict(experiment.coverage)}, lines)


def _peaks(move: Move) -> dict[str, float]:
    mode = move.setting.mode
    largest = np.abs(limited(move.sample(np.linspace(0, move.duration, 2000)))).max(axis=0)
    return {name: largest[LIMITED.index(name)] for name in (*mode.region, *mode.inputs) if name != "dq1"}


def _listed(values: dict[str, float], digits: int) -> str:
    return ", ".join(f"{name} {round(value, digits):g} {UNIT[name]}" for name, value in values.items())
