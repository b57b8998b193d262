"""`vccm-cmg synthesize DESIGN -o FILE`."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vccm_cmg.api.gyroscope import synthesize
from vccm_cmg.cli.next_commands import best_rate_command, verify_command
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.shipped import find, shipped
from vccm_cmg.formatting import bounds_text
from vccm_cmg.plants.file_kinds import is_plant_file
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.synthesis.bounds import performance
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "design", help=f"a design file, a plant file, or one of {', '.join(shipped('designs'))}"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the gain file to write (default: DESIGN.json, here)"
    )
    parser.add_argument("--rig", metavar="FILE", help="a rig file to design for, in place of the design's")
    parser.add_argument("--rate", metavar="R", help="the rate in 1/s, or max, in place of the design's")


def run(arguments: argparse.Namespace) -> Result:
    """Make a gain file from a plant file, or else from one of the gyroscope's designs."""
    source = find("designs", arguments.design)
    output = Path(arguments.output or f"{source.stem}.json")
    if is_plant_file(source):
        from vccm_cmg.cli.synthesize_plant import synthesize_plant

        return synthesize_plant(source, output, arguments)
    return _synthesize_gyroscope(source, output, arguments)


def _synthesize_gyroscope(source: Path, output: Path, arguments: argparse.Namespace) -> Result:
    """Make and save the gains of the design file `source`, and say what is known of them."""
    design = load_design(source)
    if arguments.rig is not None:
        design = design.changed(rig=load_rig(arguments.rig))
    if arguments.rate is not None:
        design = design.changed(rate=arguments.rate)
    inputs.spare(output)  # before the solve, not after it
    try:
        gains = synthesize(design)
    except InfeasibleError as error:
        if design.rig.intervals and "--rate max" in str(error):  # a lower rate is feasible
            raise InfeasibleError(f"{error}\nNext: {best_rate_command(arguments)}") from None
        raise
    gains.save(output)

    proof = gains.certificate
    grid = [len(axis) for axis in gains.feedback.schedule.axes]
    proved = bounds_text(proof.alpha, proof.rate) if proof else "not asked for; see `vccm-cmg certify`"
    lines = [
        f"{design.mode}, {design.embedding} embedding, objective {design.objective}, "
        f"grid {'x'.join(map(str, grid))}",
        f"At grid points:          {bounds_text(gains.alpha, gains.rate)}",
        f"{proof.heading if proof else 'Proved over the region'}:  {proved}",
    ]
    if design.rate == "max":
        lines.append(f"Best feasible rate:      {gains.design.rate:g} /s")
    data: dict[str, Any] = {
        "mode": design.mode,
        "embedding": design.embedding,
        "design_rate": gains.design.rate,
        "alpha": gains.alpha,
        "rate": gains.rate,
        "proved": asdict(proof) if proof else None,
        "grid": grid,
        "file": output,
    }
    if design.sampling:
        rate, _ = sampled_rate(gains, design.sampling)
        data["sampled_rate"] = rate
        lines.append(f"Sampled loop, checked:   stable at frozen points, slowest decay {rate:.3g} /s")
    tracking = performance(gains, proof)
    data["performance"] = asdict(tracking)
    lines += tracking.lines()  # they end with the premises, which are the certificate's too
    lines.append(f"Wrote {output}")
    if design.rig.intervals:
        command, caveats = verify_command(gains, output)
        data["next"] = [command]
        lines += [*caveats, f"Next: {command}"]
    return Result(data, lines)
