"""`vccm-cmg certify GAINS`."""

import argparse
from dataclasses import asdict

from vccm_cmg.api.any_gains import load_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.plant_bounds import condition_line
from vccm_cmg.cli.result import Result
from vccm_cmg.files.shipped import find
from vccm_cmg.formatting import bounds_text, point_text
from vccm_cmg.method.gains import certify, false_claim
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.file_kinds import is_plant_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gains", help="a gain file, a plant file, or the name of shipped gains")


def run(arguments: argparse.Namespace) -> Result:
    """Prove the gains' bounds over their region. It fails if they claim more, or do not contract."""
    path = find("gains", arguments.gains)
    gains = gains_for(load_plant_file(path).design) if is_plant_file(path) else load_any_gains(path)
    sampling = gains.sampling if isinstance(gains, PlantGainSet) else "at grid points"
    proof = certify(gains)
    claimed = f"Claimed {sampling}:"
    lines = [
        f"{proof.heading}:   {bounds_text(proof.alpha, proof.rate)}",
        f"{claimed:<26}{bounds_text(gains.alpha, gains.rate)}",
        f"Worst point for alpha:    {point_text(proof.worst_alpha_point)}",
        f"Worst point for the rate: {point_text(proof.worst_rate_point)}",
    ]
    if isinstance(gains, PlantGainSet):
        lines.append(condition_line(gains))
    lines += proof.premises.lines()
    failure = false_claim(gains, proof)
    if not failure and proof.rate <= 0:
        where = point_text(proof.worst_rate_point)
        failure = f"contraction cannot be proved near {where}; design with `certified: true`"
    data = {**asdict(proof), "at_grid_points": {"alpha": gains.alpha, "rate": gains.rate}}
    return Result(data, lines, f"{arguments.gains}: {failure}" if failure else "")
