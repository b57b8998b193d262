"""`vccm-cmg simulate SCENARIO`."""

import argparse

from vccm_cmg.api.gyroscope import simulate
from vccm_cmg.cli.experiment import add_experiment_arguments, finish
from vccm_cmg.cli.outputs import add_output_arguments
from vccm_cmg.cli.result import Result
from vccm_cmg.plants.file_kinds import is_plant_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser)
    add_output_arguments(parser)
    parser.epilog = (
        "A plant file with a block `simulation:` is a scenario too; see docs/own-plant.md. "
        "Its --controller is vccm or standard_lpv."
    )


def run(arguments: argparse.Namespace) -> Result:
    """Simulate a plant file, or else one of the gyroscope's scenarios."""
    if is_plant_file(arguments.scenario):
        from vccm_cmg.cli.simulate_plant import simulate_plant

        return simulate_plant(arguments)
    return finish(simulate(arguments.scenario, arguments.gains, arguments.controller), arguments)
