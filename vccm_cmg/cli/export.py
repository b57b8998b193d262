"""`vccm-cmg export GAINS --to c|matlab -o FOLDER`."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from vccm_cmg import limits
from vccm_cmg.api.any_gains import parse_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.result import Result
from vccm_cmg.control.estimator import DEFAULT_CUTOFF
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.export.folder import write_files
from vccm_cmg.export.header import GainsSummary, SampledStability, header, proved_bounds
from vccm_cmg.export.languages import LANGUAGES
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.export.sources import sources
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.equations.control.controller import LAWS, PERIOD
from vccm_cmg.plants.equations.export.header import plant_stability, plant_summary
from vccm_cmg.plants.equations.export.laws import plant_law
from vccm_cmg.plants.equations.files.gain_file import FORMAT
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.file_kinds import is_plant_file
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.export.header import gyroscope_stability, gyroscope_summary
from vccm_cmg.plants.gyroscope.export.laws import gyroscope_law
from vccm_cmg.plants.gyroscope.export.reference import experiment_for, reference_file
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.schema import POSITIVE, Frequency, Schema, Time, choose


class _Timing(Schema):
    period: Annotated[Time, POSITIVE] | None  # as in a plant's design
    velocity_filter: Annotated[Frequency, POSITIVE] | None


class _GyroscopeTiming(_Timing):
    period: Annotated[Time, Field(ge=1e-6, le=1)] | None


class _PlantPart(NamedTuple):
    """The part of an export that depends on the kind of plant.

    Attributes:
        reference_files: the content of each by its name, and `reference_lines` what to say of them.
    """

    law: PortableLaw
    summary: GainsSummary
    stability: SampledStability
    reference_files: dict[str, bytes]
    reference_lines: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gains", help="a gain file, a plant file, or the name of shipped gains")
    add("--to", metavar="c|matlab", required=True, help="the language")
    add("-o", "--output", metavar="FOLDER", required=True, help="where the files go")
    add("--name", help="of the functions and files (default: the gain file's)")
    add(
        "--controller",
        metavar="C",
        help=f"{', '.join(EMBEDDING_OF)}; for your own plant {', '.join(LAWS)} (default: the VCCM law)",
    )
    add("--period", metavar="T", help="seconds between commands (default: the design's, else 0.002)")
    add(
        "--velocity-filter",
        metavar="HZ",
        help=f"the estimator's cut-off (default: the design's, else {DEFAULT_CUTOFF:g})",
    )
    add(
        "--scenario",
        metavar="S",
        help="also write this scenario's reference (default: for MATLAB om1_planned or om2_planned)",
    )


def run(arguments: argparse.Namespace) -> Result:
    to = choose(arguments.to, LANGUAGES, "language")
    path = find("gains", arguments.gains)
    name = path.stem if arguments.name is None else arguments.name
    LANGUAGES[to].check_name(name)  # before any long work

    text = _gain_file_text(path)
    gains = parse_any_gains(text, str(path))
    checksum = json.loads(text)["checksum"]
    if isinstance(gains, GainSet):
        part = _gyroscope_part(gains, arguments, to, name)
    else:
        part = _own_plant_part(gains, arguments)

    proof, proof_lines = proved_bounds(gains, part.law)
    notes = header(part.summary, part.law, path.name, checksum, proof_lines + part.stability.lines)
    folder = user_path(arguments.output)
    files = write_files(folder, sources(part.law, to, name, checksum, notes), part.reference_files)
    facts = {
        "name": name,
        "to": to,
        "controller": part.law.controller,
        "period": part.law.period,
        "checksum": checksum,
        "region": part.summary.region,
        "certificate": asdict(proof) if proof else None,
        "sampled_rate": part.stability.rate,
        "files": files,
    }
    return Result(facts, [*notes, *part.reference_lines, *(f"Wrote {file}" for file in files)])


def _gain_file_text(path: Path) -> str:
    """Return a gain file's text. For a plant file, that of the gains which its design gives."""
    if is_plant_file(path):
        return FORMAT.text(gains_for(load_plant_file(path).design))
    return read_text(path, limits.GAIN_FILE_BYTES)


def _gyroscope_part(gains: GainSet, arguments: argparse.Namespace, to: str, name: str) -> _PlantPart:
    given = _GyroscopeTiming.parse({"period": arguments.period, "velocity_filter": arguments.velocity_filter})
    designed = gains.design.sampling or Sampling()
    period = given.period or (1 / designed.frequency)
    cutoff = given.velocity_filter or designed.velocity_filter or DEFAULT_CUTOFF
    law = gyroscope_law(gains, arguments.controller, period, cutoff)
    files, lines = _reference(gains, law, arguments.scenario, to, name)
    return _PlantPart(law, gyroscope_summary(gains), gyroscope_stability(gains, law), files, lines)


def _own_plant_part(gains: PlantGainSet, arguments: argparse.Namespace) -> _PlantPart:
    given = _Timing.parse({"period": arguments.period, "velocity_filter": arguments.velocity_filter})
    if given.velocity_filter:
        raise InputError("--velocity-filter is for the gyroscope; your own plant's law takes the whole state")
    if arguments.scenario:
        raise InputError("--scenario is for the gyroscope; no reference is written for your own plant")
    law = plant_law(gains, arguments.controller, given.period or gains.design.options.period or PERIOD)
    return _PlantPart(law, plant_summary(gains), plant_stability(gains, law), {}, [])


def _reference(
    gains: GainSet, law: PortableLaw, scenario: str | None, to: str, name: str
) -> tuple[dict[str, bytes], list[str]]:
    """Return the reference's file and what to say of it.

    A scenario that was asked for must fit the gains. The default one is left out if it does not.
    """
    if scenario is None and to == "c":
        return {}, []
    chosen = f"{gains.mode.name}_planned" if scenario is None else scenario
    try:
        experiment = experiment_for(chosen, gains, law)
        said = f"Reference: {chosen}. On that scenario's simulated plant it is {experiment.coverage.text()}"
        return reference_file(experiment, to, name), [said]
    except VccmError as error:
        if scenario is not None:
            raise
        return {}, [f"No reference is written, as {chosen} does not fit ({error}). Name one with --scenario."]
