"""`vccm-cmg export GAINS --to c|matlab -o FOLDER`."""

import argparse
import json
from dataclasses import asdict
from typing import Annotated

from pydantic import Field

from vccm_cmg import limits
from vccm_cmg.api.any_gains import parse_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.result import Result
from vccm_cmg.control.estimator import DEFAULT_CUTOFF
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.export.folder import write_files
from vccm_cmg.export.header import bounds, header, region, sampled_loop
from vccm_cmg.export.languages import LANGUAGES
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.export.sources import sources
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.files.kinds import is_plant_file
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.equations.control.controller import LAWS
from vccm_cmg.plants.equations.export import plant_law
from vccm_cmg.plants.equations.files.gain_file import FORMAT
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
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
    to, path = choose(arguments.to, LANGUAGES, "language"), find("gains", arguments.gains)
    LANGUAGES[to].check_name(name := path.stem if arguments.name is None else arguments.name)
    if is_plant_file(path):
        text = FORMAT.text(gains_for(load_plant_file(path).design))
    else:
        text = read_text(path, limits.GAIN_FILE_BYTES)
    gains = parse_any_gains(text, str(path))
    law, checksum = _law(gains, arguments), json.loads(text)["checksum"]
    data, said = (
        _reference(gains, law, arguments.scenario, to, name) if isinstance(gains, GainSet) else ({}, [])
    )
    (proof, proved), (sampled_rate, sampled) = bounds(gains, law), sampled_loop(gains, law)
    notes = header(gains, law, path.name, checksum, proved + sampled)
    files = write_files(user_path(arguments.output), sources(law, to, name, checksum, notes), data)
    facts = {
        "name": name,
        "to": to,
        "controller": law.controller,
        "period": law.period,
        "checksum": checksum,
        "region": region(gains),
        "certificate": proof and asdict(proof),
        "sampled_rate": sampled_rate,
        "files": files,
    }
    return Result(facts, [*notes, *said, *(f"Wrote {file}" for file in files)])


def _law(gains: GainSet | PlantGainSet, arguments: argparse.Namespace) -> PortableLaw:
    timing = _GyroscopeTiming if isinstance(gains, GainSet) else _Timing
    given = timing.parse({"period": arguments.period, "velocity_filter": arguments.velocity_filter})
    usual = (gains.design.sampling if isinstance(gains, GainSet) else None) or Sampling()
    period = given.period or 1 / usual.frequency
    if isinstance(gains, GainSet):
        cutoff = given.velocity_filter or usual.velocity_filter or DEFAULT_CUTOFF
        return gyroscope_law(gains, arguments.controller, period, cutoff)
    if given.velocity_filter:
        raise InputError("--velocity-filter is for the gyroscope; your own plant's law takes the whole state")
    if arguments.scenario:
        raise InputError("--scenario is for the gyroscope; no reference is written for your own plant")
    return plant_law(gains, arguments.controller, given.period or gains.design.options.period or period)


def _reference(
    gains: GainSet, law: PortableLaw, scenario: str | None, to: str, name: str
) -> tuple[dict[str, bytes], list[str]]:
    """Return the reference's file and what to say of it. Only a scenario that was asked for must fit."""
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
