"""`vccm-cmg identify BAG... -o RIG`."""

import argparse
import os
from dataclasses import asdict
from typing import Any

from vccm_cmg.cli.logs import add_log_arguments, read
from vccm_cmg.cli.outputs import figure_file, output_file
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.settings import write_settings
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.identification.estimate import (
    Estimate,
    Identification,
    RefusedFitError,
    identify,
)
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import SCALES
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS, UNITS
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.reports.text import TextTable, printable
from vccm_cmg.schema import choose

_KEPT = {
    "weak": "Too faint in this data, so kept at the prior",
    "unseen": "Not seen in this data, so kept at the prior",
}
_UNITS = {**UNITS, "unbalance2": "N·m", "phase2": "rad", "unbalance3": "N·m", "phase3": "rad"}


def _known(text: str) -> tuple[str, float | None]:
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
    output, (known, value) = arguments.output, arguments.known
    prior = None if arguments.rig is None else load_rig(arguments.rig)
    logs, designed_for, remarks = _read(arguments)
    outputs = [name for name in (output, arguments.report, arguments.plot) if name]
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise InputError("-o, --report and --plot must name different files")
    for name in outputs:
        inputs.spare(name)  # before the fit, not after it
    try:
        found, refusal = identify(logs, prior or designed_for, known, value), ""
    except RefusedFitError as error:
        found, refusal = error.found, str(error)

    modes = sorted({log.mode.name for log in logs})
    what = "Refused estimates" if refusal else "Identified"
    heading = f"{what} from {found.seconds:.0f} s of motion in {' and '.join(modes)}"
    load = [found.load.get(joint, 0.0) for joint in JOINTS]
    notes = [*found.corrections, *remarks, *found.notes, *_notes(found, value is not None)]
    if not refusal:
        notes.append(f"Suggested for a scenario: uncertainty: {{parameters: identified, load: {load}}}")
        comment = [*notes, "Only sums of the moments below are identified. `intervals` has 95% half-widths."]
        write_settings(output, found.rig.changed(description=f"{heading}."), "\n".join(comment))
    data = {
        "file": None if refusal else output,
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
    }
    shown: list[Any] = [*_tables(found), *notes]
    written = _draw(found, arguments, heading, [f"Refused: {refusal}."] * bool(refusal) + shown)
    if not refusal:
        written += [f"Wrote {output}", f"Next: vccm-cmg synthesize {modes[0]}_wide --rig {output}"]
    return Result(data, [heading, *shown, *written], refusal)


def _read(arguments: argparse.Namespace) -> tuple[list[Log], Rig, list[str]]:
    """Return the logs, the rig that the first one's gains were made for, and how they were read."""
    logs, rigs, remarks = [], [], []
    for path in {
        os.path.realpath(path): path for path in arguments.recordings
    }.values():  # a repeat adds none
        recorded_runs = read(path, arguments, judged=False)
        if len(names := sorted({recorded.name for recorded in recorded_runs})) > 1:
            raise InputError(f"{path}: holds several rigs ({printable(', '.join(names))}); record one alone")
        logs += [log for log in map(Log.of, recorded_runs) if len(log.t)]
        rigs.append(recorded_runs[0].experiment.gains.design.rig)
        remarks += [printable(f"{names[0]}: {remark}") for remark in recorded_runs[0].remarks]
    return logs, rigs[0], remarks


def _shown(found: Identification) -> dict[str, Estimate]:
    """An unbalance is shown by size and phase, not by its two parts."""
    return {name: each for name, each in found.parameters.items() if not name.endswith(("_sin", "_cos"))}


def _tables(found: Identification) -> list[TextTable]:
    fitted = [_row(name, each) for name, each in _shown(found).items() if each.source not in _KEPT]
    errors = [
        [joint, f"{found.prior_error[joint]:.1%}", f"{error:.1%}", f"{found.load[joint]:g}"]
        for joint, error in found.held_out_error.items()
    ]
    return [
        TextTable(["Parameter", "Unit", "Prior", "Value", "95% interval"], fitted),
        TextTable(["Torque unexplained", "Prior", "Identified, on held-out data", "Largest (N·m)"], errors),
    ]


def _row(name: str, each: Estimate) -> list[str]:
    interval = "fixes the scale"
    if each.uncertainty is not None:
        small = each.uncertainty < abs(each.value) and _UNITS[name] != "rad"
        interval = (
            f"± {100 * each.uncertainty / abs(each.value):.2g}%" if small else f"± {each.uncertainty:.2g}"
        )
    label = f"{name} = {FORMULAS[name].replace(' ', '')}" if name in FORMULAS else name
    return [label, _UNITS[name], f"{each.prior:.4g}", f"{each.value:.4g}", interval]


def _notes(found: Identification, given: bool) -> list[str]:
    source = "as given" if given else "taken from the prior; give your own with --known"
    known = next(name for name, each in found.parameters.items() if each.source == "known")
    notes = [
        f"Scale: {known} = {found.parameters[known].value:g} {UNITS[known]}, {source}.",
        "An error in it scales every fitted value alike, and changes no current.",
    ]
    for kind, text in _KEPT.items():
        if names := [
            name for name, each in _shown(found).items() if each.source == kind and _UNITS[name] != "rad"
        ]:
            notes.append(f"{text}: {', '.join(names)}.")
    milliseconds = round(1e3 * found.delay.value, 2) + 0.0, 1e3 * (found.delay.uncertainty or 0.0)
    return [*notes, "Delay from logged current to torque: {:.2f} ± {:.2f} ms.".format(*milliseconds)]


def _draw(found: Identification, arguments: argparse.Namespace, heading: str, shown: list[Any]) -> list[str]:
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
