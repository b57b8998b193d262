"""`vccm-cmg run SCENARIO`."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from vccm_cmg import interfaces
from vccm_cmg.cli.experiment import add_experiment_arguments, finish
from vccm_cmg.cli.outputs import add_output_arguments
from vccm_cmg.cli.result import INTERRUPTED, Result
from vccm_cmg.cli.status import Status
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.hardware import load_hardware
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.progress import shown
from vccm_cmg.ros.runtime.parameters import checked_namespace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument(
        "--realtime", action="store_true", help="run on the wall clock, not in lockstep (as --emulated does)"
    )
    parser.add_argument("--record", metavar="DIR", help="write a rosbag2 recording to this new folder")
    parser.add_argument(
        "--namespace",
        metavar="NS",
        default="",
        help="the nodes' ROS namespace (default, or if empty: run_<process id>)",
    )
    parser.add_argument(
        "--emulated",
        metavar="RIG",
        help="run in real time through the bridge, on an emulated card with this rig file",
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        default="",
        help="the hardware configuration for --emulated (default, or if empty: quanser)",
    )


def run(arguments: argparse.Namespace) -> Result:
    """Run the scenario through the nodes: on the simulated plant, or with --emulated through the bridge."""
    experiment = load_experiment(arguments.scenario, arguments.gains, arguments.controller)
    namespace = checked_namespace(arguments.namespace)
    if arguments.emulated is not None:
        return _on_the_card(experiment, arguments, namespace)
    if arguments.config:
        raise InputError("--config is for --emulated; run a real rig with hardware.launch.py")
    return _on_the_simulator(experiment, arguments, namespace)


def _bag_folder(arguments: argparse.Namespace) -> Path | None:
    """Return the folder of --record, which must be new."""
    if arguments.record is None:
        return None
    from vccm_cmg.recording.bags.writer import new_bag_folder

    return new_bag_folder(arguments.record)


def _on_the_simulator(experiment: Experiment, arguments: argparse.Namespace, namespace: str) -> Result:
    """Run the nodes round the simulated plant, and sum the run up as `simulate` does."""
    scenario = experiment.scenario
    if not experiment.coverage.within_limits:
        print(f"The reference is {experiment.coverage.text()}.")
    folder = _bag_folder(arguments)
    interfaces.ensure()  # the modules below import the generated messages
    from vccm_cmg.composition.loop import NodeLoop, private_session

    with private_session(namespace) as session, ExitStack() as stack:
        loop = NodeLoop(session, experiment, arguments.realtime)
        if folder:
            from vccm_cmg.composition.bag import recording

            bag = stack.enter_context(recording(loop, folder))
        if arguments.realtime:
            status = Status(experiment)
            loop.plant.link.listeners.append(status.note)
            stack.enter_context(shown(status.line))
            record = loop.run()
        else:
            line = stack.enter_context(shown("Running", scenario.ticks))
            record = loop.run(lambda t: line.count(round(t / scenario.step)))

    missed = loop.plant.link.state.missed
    result = finish(record, arguments, missed)
    if warning := loop.plant.real_time.warning:
        print(f"vccm-cmg run: {warning}", file=sys.stderr)
    data, lines, failures = dict(result.data), list(result.lines), [result.failure]
    if arguments.realtime:
        lines.append(f"Missed ticks:        {missed} of {len(record.t)}")
    if folder:
        data["bag"] = folder
        lines.append(f"Wrote {arguments.record}")
        failures.append(bag.failure)
    data["missed_ticks"] = missed
    failure = "; ".join(text for text in failures if text)
    return Result(data, lines, failure, INTERRUPTED if session.interrupted else result.status)


def _on_the_card(experiment: Experiment, arguments: argparse.Namespace, namespace: str) -> Result:
    """Run in real time through the bridge and an emulated card, as on a rig."""
    for option in ("csv", "mat", "plot", "report", "tube"):
        if getattr(arguments, option):
            raise InputError(
                f"--{option} needs the run's samples, which stay in the nodes with --emulated; "
                f"use --record, and give --{option} to `report` on the bag"
            )
    experiment = experiment.with_scenario(rig=load_rig(arguments.emulated))
    _, hardware = load_hardware("emulated", arguments.config)
    on_rig(experiment, hardware).trajectory()  # refuses a run that the bridge would, before any node starts
    folder = _bag_folder(arguments)
    interfaces.ensure()
    from vccm_cmg.composition.rehearsal import rehearse

    with shown("Running on the emulated card", round(experiment.scenario.duration)) as line:
        last, proof = rehearse(experiment, arguments.config, folder, namespace, line.count)
    lines = [
        f"{experiment.scenario_name}: {experiment.law} with {experiment.gains_name} on the emulated card",
        f"Outcome:             {last.outcome} at t = {last.time:g} s",
        f"Missed ticks:        {last.missed}",
        f"Proof:               {proof}",
        *([f"Wrote {arguments.record}"] if folder else []),
    ]
    data = {
        "outcome": last.outcome,
        "duration": last.time,
        "missed_ticks": last.missed,
        "proof": proof,
        "bag": folder,
    }
    return Result(data, lines, "" if last.outcome == "done" else f"{last.outcome}: {last.cause}")
