"""Lines on the bounds of a user's plant, which `synthesize`, `certify` and `simulate` share."""

import math

from vccm_cmg.formatting import at_most
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet


def condition_line(gains: PlantGainSet) -> str:
    """Give the bound on the metric's condition number, and where it was found."""
    where = "over the region:" if gains.certificate else "at samples:"
    size = f"<= {at_most(gains.condition, 4)}" if gains.condition < math.inf else "no bound"
    return f"cond(W) {where:<18}{size}"


def premise_lines(gains: PlantGainSet) -> list[str]:
    """Return all the premises of proved bounds, and of sampled ones those that fail."""
    if gains.certificate:
        return gains.certificate.premises.lines()
    return [f"Fails: {statement}" for statement in gains.premises().having("failed")]
