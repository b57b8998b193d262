"""`vccm-cmg run SCENARIO`."""

import argparse
from dataclasses import replace

from vccm_cmg import interfaces
from vccm_cmg.cli.experiment import add_experiment_arguments, add_output_arguments, finish
from vccm_cmg.cli.progress import progress
from vccm_cmg.cli.result import Result
from vccm_cmg.files.scenarios import load_experiment
from vccm_cmg.nodes.choice import checked_namespace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument("--realtime", action="store_true", help="run on the wall clock, not in lockstep")
    parser.add_argument(
        "--namespace", metavar="NS", default="", help="the nodes' ROS namespace (default: run_<process id>)"
    )


def run(arguments: argparse.Namespace) -> Result:
    experiment = load_experiment(arguments.scenario, arguments.gains, arguments.controller)
    scenario, namespace = experiment.scenario, checked_namespace(arguments.namespace)
    interfaces.ensure()
    from vccm_cmg.nodes.together import Loop, private_session

    with private_session(namespace) as session:
        loop = Loop(session, experiment, arguments.realtime)
        with progress() as bar:
            task = bar.add_task("Running", total=scenario.ticks)
            record = loop.run(lambda t: bar.update(task, completed=round(t / scenario.step)))
    result, missed = finish(record, arguments), loop.plant.link.state.missed
    timing = [f"Missed ticks:        {missed} of {len(record.t)}"] if arguments.realtime else []
    return replace(
        result,
        data={**result.data, "missed_ticks": missed},
        lines=[*result.lines, *timing],
        status=130 if session.interrupted else result.status,
    )
