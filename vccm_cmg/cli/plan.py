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
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_PEAK_SAMPLES = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser, controller=False)
    parser.add_argument(
        "--plot", metavar="FILE", type=figure_file, help="draw the reference: .png, .svg or .pdf"
    )
    parser.epilog = "Steps are planned as goals. A sine or a table is only checked and drawn."


def run(arguments: argparse.Namespace) -> Result:
    """List the moves of the scenario's reference, and say whether it keeps within the limits."""
    experiment = load_experiment(arguments.scenario, arguments.gains)
    lines = [f"{experiment.scenario_name} in the region of {experiment.gains_name}"]
    if isinstance(experiment.scenario.reference, Steps):
        experiment = _with_planned_steps(experiment)
        lines.append("Its steps are planned here. To run them so, write `type: planned` in the scenario.")
    scenario = experiment.scenario
    moves = []
    if isinstance(scenario.reference, Planned):
        planned = scenario.reference
        for start, move in zip(planned.starts, planned.moves(experiment.setting()), strict=True):
            peaks = _peaks(move)
            moves.append({"start": start, "duration": move.duration, "goal": move.goal, "peak": peaks})
            lines.append(f"At {start:g} s, to {_listed(move.goal, 4)} in {move.duration:.2f} s")
            lines.append(f"    peaks: {_listed(peaks, 2)}")
            if start + move.duration > scenario.duration:
                lines.append(f"    the run ends before it does, at {scenario.duration:g} s")
    lines.append(f"The reference is {experiment.coverage.text()}.")
    if arguments.plot:
        from vccm_cmg.plants.gyroscope.reports.preview import preview  # Matplotlib is slow to import
        from vccm_cmg.reports.figures import save

        save(arguments.plot, preview(experiment))
        lines.append(f"Wrote {arguments.plot}")
    names = {"scenario": experiment.scenario_name, "gains": experiment.gains_name}
    return Result({**names, "moves": moves, "reference": asdict(experiment.coverage)}, lines)


def _with_planned_steps(experiment: Experiment) -> Experiment:
    """Return the experiment with a planned move to each of its set-points, in place of a step."""
    planned = Planned.parse({**experiment.scenario.reference.model_dump(), "type": "planned"})
    return replace(experiment, scenario=experiment.scenario.model_copy(update={"reference": planned}))


def _peaks(move: Move) -> dict[str, float]:
    """Return the largest size during the move of each current, and of each gimbal's signal in the region."""
    mode = move.setting.mode
    samples = move.sample(np.linspace(0, move.duration, _PEAK_SAMPLES))
    largest = np.abs(limited(samples)).max(axis=0)  # one for each of LIMITED
    return {name: largest[LIMITED.index(name)] for name in (*mode.region, *mode.inputs) if name != "dq1"}


def _listed(values: dict[str, float], decimals: int) -> str:
    return ", ".join(f"{name} {round(value, decimals):g} {UNIT[name]}" for name, value in values.items())
