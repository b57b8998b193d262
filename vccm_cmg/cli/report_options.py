"""Read the recordings of `report`, and refuse an option that none of them can obey.

An option may be meant for only some of them, as --gains is for a log that stands beside a bag.
"""

import argparse
from collections.abc import Iterator
from typing import Any

from vccm_cmg.cli.logs import read
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.files.gains import gains_text, load_gains
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.schema import choose

_BAG_COMES_FIRST = "This option is for a log, or a bag that does not say"


def read_each(arguments: argparse.Namespace) -> Iterator[list[RecordedRun]]:
    """Yield the runs of one recording after another.

    Raises:
        InputError: once the last has been read, if an option applies to no run of any recording.
    """
    obstacles: list[dict[str, str]] = []  # one for each run
    for count, name in enumerate(arguments.recordings, 1):
        runs = read(name, arguments, arguments.scenario, arguments.gains, arguments.controller)
        obstacles += [_obstacles(recorded, arguments) for recorded in runs]
        if count == len(arguments.recordings):
            _refuse_unused_options(obstacles)
        yield runs


def _refuse_unused_options(obstacles: list[dict[str, str]]) -> None:
    """Refuse an option that is among every run's `obstacles`, with the first run's reason."""
    for option, reason in obstacles[0].items():
        if all(option in of_run for of_run in obstacles):
            raise InputError(f"{option}: {reason}")


def _obstacles(recorded: RecordedRun, arguments: argparse.Namespace) -> dict[str, str]:
    """Return why this run cannot obey an option, for each such option that was given."""
    name = recorded.name
    is_log = recorded.answered is None
    found = {}
    if is_log:
        no_commands = f"{name} is a log, which holds no commands to compute again; only a bag does"
        if arguments.replay:
            found["--replay"] = no_commands
        if arguments.replay_gains:
            found["--replay-gains"] = no_commands
    else:
        found |= _contradictions(recorded, arguments)
    if is_log and not recorded.run:
        not_judged = f"{name} has no reference (columns such as q2_ref), so it is drawn but not judged"
        if arguments.tube:
            found["--tube"] = not_judged
        if arguments.controller:
            found["--controller"] = not_judged
    elif arguments.tube and not (recorded.described or arguments.scenario):
        found["--tube"] = f"{name} does not say what ran; name its --scenario"
    return found


def _contradictions(bag: RecordedRun, arguments: argparse.Namespace) -> dict[str, str]:
    """Return, by option, how it contradicts the bag on what ran. The bag is believed, and not the option."""
    experiment = bag.experiment
    ran = {}
    if arguments.scenario and not _ran_scenario(bag, load_scenario(arguments.scenario)):
        ran["--scenario"] = f"another scenario ran ({experiment.scenario_name or 'with no name'})"
    if arguments.gains and gains_text(load_gains(arguments.gains)) != gains_text(experiment.gains):
        ran["--gains"] = f"other gains ran ({experiment.gains_name or 'with no name'}; see --replay-gains)"
    if arguments.controller and choose(arguments.controller, EMBEDDING_OF, "controller") != experiment.law:
        ran["--controller"] = f"{experiment.law} ran"
    return {option: f"{bag.name} says that {text}. {_BAG_COMES_FIRST}" for option, text in ran.items()}


def _ran_scenario(bag: RecordedRun, named: Scenario) -> bool:
    """Tell whether the bag's scenario is the one named, but for the keys that are filled in for a run."""
    filled_in = {"description", "gains", "step", "rig"}
    if bag.driver:
        filled_in |= {"plant", "lab"}

    def stated(scenario: Scenario) -> dict[str, Any]:
        return scenario.model_dump(exclude=filled_in)

    return stated(named) == stated(bag.experiment.scenario)
