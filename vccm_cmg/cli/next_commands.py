"""The way from logs to a verdict: the command that `identify`, and then `synthesize`, says to run next."""

import argparse
import shlex
from pathlib import Path

from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.sim.unknowns import (
    IDENTIFIED,
    lacking_intervals,
    lacking_loads,
    with_assumptions,
)
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


def synthesize_command(mode: str, rig_file: str) -> str:
    """Return the command that makes gains for the rig, in a file beside the rig's."""
    gains_file = Path(rig_file).with_name(f"{Path(rig_file).stem}_{mode}.json")
    return _command("synthesize", f"{mode}_wide", "--rig", _path(rig_file), "-o", _path(gains_file))


def best_rate_command(arguments: argparse.Namespace) -> str:
    """Return the command `synthesize` with these arguments, but for the best rate that is feasible."""
    words = [arguments.design]
    for option, file in (("--rig", arguments.rig), ("-o", arguments.output)):
        if file is not None:
            words += [option, _path(file)]
    return _command("synthesize", *words, "--rate", "max")


def verify_command(gains: GainSet, gains_file: Path) -> tuple[str, list[str]]:
    """Return the command that proves a run for the gains' identified rig, and lines on what it assumes."""
    rig, mode = gains.design.rig, gains.mode
    uncertainty, caveats = "identified", []
    unknown = lacking_intervals(rig, mode, IDENTIFIED)
    unknown += [f"the load on {JOINTS[joint]}" for joint in lacking_loads(rig, mode, IDENTIFIED)]
    if unknown:
        uncertainty = with_assumptions(rig, mode, IDENTIFIED)
        caveats.append(
            f"The rig's logs did not show {', '.join(unknown)}. "
            "The numbers below are guesses for them; put in ranges that you can defend."
        )
    options = ["--gains", _path(gains_file), "--uncertainty", uncertainty]
    return _command("verify", f"{mode.name}_lab", *options), caveats


def _path(file: str | Path) -> str:
    """Write a path so that it is taken neither for an option nor for the name of shipped gains."""
    text = str(file)
    return f"./{text}" if text.startswith("-") or text in shipped("gains") else text


def _command(*words: str) -> str:
    return shlex.join(["vccm-cmg", *words])
