"""What `identify` and `verify` say of the parameters that a rig's logs left unknown."""

from collections.abc import Collection

from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.unknowns import experiment_lines, unknown_parameters

_HEADING = "Unknown from the logs, with no interval or with one that says nothing. To find them:"


def unknown_notes(rig: Rig, logged_modes: Collection[str]) -> list[str]:
    """Say which parameters the logs left unknown, and which experiment would find each."""
    lines, listed = [], set[str]()
    for mode in logged_modes:
        unknown = unknown_parameters(rig, MODES[mode])
        lines += experiment_lines(
            {name: unknown[name] for name in unknown if name not in listed}, MODES[mode]
        )
        listed |= unknown.keys()
    notes = [_HEADING, *lines] if lines else []
    for mode in sorted(MODES.keys() - logged_modes):
        if names := [name for name in unknown_parameters(rig, MODES[mode]) if name not in listed]:
            notes.append(f"A proof in {mode} needs {', '.join(names)} too; {mode}_excite shows them.")
    return notes


def identified_rig_notes(experiment: Experiment) -> list[str]:
    """Return what a verdict should add if its rig was identified."""
    rig, mode = experiment.identified, experiment.gains.mode
    if not rig.intervals:
        return []
    notes = []
    if experiment.uncertainty.share_for_all != "identified":
        notes.append(
            "This verdict does not use the identified rig's intervals; `--uncertainty identified` does."
        )
    if unknown := unknown_parameters(rig, mode, dry=experiment.scenario.plant == "lab"):
        notes += [_HEADING, *experiment_lines(unknown, mode)]
    return notes
