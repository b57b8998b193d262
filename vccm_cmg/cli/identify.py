"""`vccm-cmg identify BAG... -o RIG`."""

import argparse
import os
from dataclasses import asdict
from typing import Any

from vccm_cmg.cli.logs import add_log_arguments, read
from vccm_cmg.cli.next_commands import synthesize_command
from vccm_cmg.cli.outputs import figure_file, output_file
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.settings import write_settings
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.identification.estimate import (
    Identification,
    RefusedFitError,
    identify,
)
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import SCALES
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.reports.estimates import estimate_notes, estimate_tables
from vccm_cmg.plants.gyroscope.reports.unknowns import unknown_notes
from vccm_cmg.plants.gyroscope.sim.unknowns import unknown_parameters
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.reports.text import printable
from vccm_cmg.schema import choose

_FILE_NOTES = (
    "Only sums of the moments below are identified. `intervals` has 95% half-widths.",
    "In a proof, `mean_torques` replace those of dry1, steady2 and steady3, and `load: identified` is "
    "`unexplained_torque`.",
)


def _known(text: str) -> tuple[str, float | None]:
    """Read --known, which is NAME or NAME=VALUE."""
    name, given, value = text.partition("=")
    try:
        return choose(name, SCALES, "parameter"), parse_quantity(value) if given else None
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="BAG", nargs="+", help="bags or logs, best of om1_excite and om2_excite")
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=output_file,
        default="identified_rig.yaml",
        help="the rig file to write (default: %(default)s)",
    )
    add(
        "--known",
        metavar="NAME[=VALUE]",
        type=_known,
        default="disk",
        help=f"the value that fixes the scale, in SI units: one of {', '.join(SCALES)} "
        "(default: the prior's disk, its inertia about the spin axis)",
    )
    add(
        "--rig",
        metavar="FILE",
        help="the prior, which supplies what the data cannot show (default: the rig of the gains that ran)",
    )
    add_log_arguments(parser)
    add("--report", metavar="FILE", type=output_file, help="write a page with measured and predicted torques")
    add("--plot", metavar="FILE", type=figure_file, help="draw those torques: .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> Result:
    """Fit a rig to the recordings, and write its file. A fit that is refused is shown, but not written."""
    known, known_value = arguments.known
    prior = None if arguments.rig is None else load_rig(arguments.rig)
    logs, designed_for, remarks = _read(arguments)
    _check_outputs(arguments)
    refusal = ""
    try:
        found = identify(logs, prior or designed_for, known, known_value)
    except RefusedFitError as error:
        found = error.found
        refusal = str(error)

    modes = sorted({log.mode.name for log in logs})
    what = "Refused estimates" if refusal else "Identified"
    heading = f"{what} from {found.seconds:.0f} s of motion in {' and '.join(modes)}"
    load = [found.load.get(joint, 0.0) for joint in JOINTS]
    notes = [*found.corrections, *remarks, *found.notes, *estimate_notes(found, known_value is not None)]
    if not refusal:
        notes += unknown_notes(found.rig, modes)
        comment = [*notes, *_FILE_NOTES]
        write_settings(arguments.output, found.rig.changed(description=f"{heading}."), "\n".join(comment))

    shown: list[Any] = [*estimate_tables(found), *notes]
    written = _draw(found, arguments, heading, [f"Refused: {refusal}.", *shown] if refusal else shown)
    commands = [] if refusal else [synthesize_command(mode, arguments.output) for mode in modes]
    if not refusal:
        written += [f"Wrote {arguments.output}", *(f"Next: {command}" for command in commands)]
    data = {
        "file": None if refusal else arguments.output,
        "modes": modes,
        "seconds": found.seconds,
        "known": known,
        "parameters": {name: asdict(each) for name, each in found.parameters.items()},
        "delay": {"value": found.delay.value, "uncertainty": found.delay.uncertainty},
        "held_out_error": found.held_out_error,
        "prior_error": found.prior_error,
        "load": load,
        "corrections": found.corrections,
        "notes": [*remarks, *found.notes],
        "unknown": None
        if refusal
        else {mode: list(unknown_parameters(found.rig, MODES[mode])) for mode in MODES},
        "next": commands,
    }
    return Result(data, [heading, *shown, *written], refusal)


def _read(arguments: argparse.Namespace) -> tuple[list[Log], Rig, list[str]]:
    """Return the logs, the rig that the first one's gains were made for, and how they were read."""
    paths = {os.path.realpath(path): path for path in arguments.recordings}  # a repeat is read only once
    logs, rigs, remarks = [], [], []
    for path in paths.values():
        recorded_runs = read(path, arguments, judged=False)
        names = sorted({recorded.name for recorded in recorded_runs})
        if len(names) > 1:
            raise InputError(f"{path}: holds several rigs ({printable(', '.join(names))}); record one alone")
        first = recorded_runs[0]
        logs += [log for log in map(Log.of, recorded_runs) if len(log.t)]
        rigs.append(first.experiment.gains.design.rig)
        remarks += [printable(f"{first.name}: {remark}") for remark in first.remarks]
    return logs, rigs[0], remarks


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before the fit, an output that would overwrite an input or another output."""
    outputs = [name for name in (arguments.output, arguments.report, arguments.plot) if name]
    if len({os.path.realpath(name) for name in outputs}) < len(outputs):
        raise InputError("-o, --report and --plot must name different files")
    for name in outputs:
        inputs.spare(name)


def _draw(found: Identification, arguments: argparse.Namespace, heading: str, shown: list[Any]) -> list[str]:
    """Write --plot and --report, and return a line for each. `shown` has the page's tables and notes."""
    if not (arguments.report or arguments.plot):
        return []
    from vccm_cmg.plants.gyroscope.reports.fit_figure import fit_figure
    from vccm_cmg.reports import page
    from vccm_cmg.reports.figures import save

    figure = fit_figure(found.torques, found.held_out_error)
    if arguments.plot:
        save(arguments.plot, figure)
    if arguments.report:
        how = "Both torques are filtered at 3.5 Hz. Each block of time is predicted by a fit to the rest."
        sections = [
            page.Section("Measured and predicted torque", [figure, how]),
            page.Section("Estimates", shown),
        ]
        page.write_page(arguments.report, heading, sections)
    return [f"Wrote {name}" for name in (arguments.plot, arguments.report) if name]
