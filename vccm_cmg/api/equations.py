"""The public classes and functions for a user's plant, which `vccm_cmg.vccm` offers."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from vccm_cmg import limits
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.gains import certify as prove_gains
from vccm_cmg.plants.equations.control.controller import Controller as Controller
from vccm_cmg.plants.equations.files.gain_file import FORMAT
from vccm_cmg.plants.equations.formulas.tree import from_sympy
from vccm_cmg.plants.equations.model.feedforward import check_feedforward as check_feedforward
from vccm_cmg.plants.equations.model.plant import Plant as Plant
from vccm_cmg.plants.equations.model.plant import require_plant
from vccm_cmg.plants.equations.sim.simulation import simulate as simulate
from vccm_cmg.plants.equations.synthesis.continuous_tube import tube as tube
from vccm_cmg.plants.equations.synthesis.design import Options, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet, require_gains
from vccm_cmg.plants.equations.synthesis.gains import performance as performance


class Gains(PlantGainSet):
    """A dual metric `W` and a gain `K` for a `plant`, with their `alpha`, `rate` and `certificate`."""

    def save(self, path: PathLike) -> None:
        """Write a gain file. An old file at `path` stays whole until the new one is complete."""
        write_text(path, FORMAT.text(self))


def synthesize(plant: Plant, **options: Any) -> Gains:
    """Make gains for a plant.

    Args:
        objective: "rate" for small gains that contract at `rate`, "l2" for the least L2 bound, or
            "condition" for the least condition number of W.
        rate: the least contraction rate in 1/s, or "max" for the best that can be proved.
        max_rate: the greatest contraction rate.
        max_condition: the greatest condition number of W, in the plant's own units.
        input_limit: {"feedback": {input: size}, "error": {state: size}}; the one holds for all the other.
        period: of the controller, in seconds. Gains that are unstable at it are refused.
        basis: "auto", or SymPy expressions b_j in the states, for the metric W = W_0 + Σ b_j·W_j.
        state_weights: of the output z, one for each state; `input_weights` likewise. All 1 by default.
        state_filters: {symbol: {"num": [...], "den": [...]}}, times the weight; `input_filters` likewise.
        grid: asks for a table of gains, with this many points along each variable that is not affine.
        certified: prove the bounds over the whole region.

    Raises:
        InputError: if an option is wrong, the design is not convex, or it cannot be certified.
        InfeasibleError: if no gains meet it, saying what to relax.
    """
    if not isinstance(basis := options.get("basis", ()), str):
        options["basis"] = from_sympy(basis, "basis")
    return gains_for(PlantDesign(require_plant(plant), Options.parse(_by_name(options))))


def gains_for(design: PlantDesign) -> Gains:
    from vccm_cmg.plants.equations.synthesis.make_gains import (
        make_gains,  # reading and running gains needs no solver
    )

    return _public(make_gains(design))


def _by_name(value: Any) -> Any:
    """Put names in the place of the symbols that are keys."""
    return {str(key): _by_name(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _public(gains: PlantGainSet) -> Gains:
    return Gains(*(getattr(gains, field.name) for field in fields(gains)))


def load_gains(path: PathLike) -> Gains:
    """Read the gains of a user's plant. That runs no code from the file, and needs no SymPy.

    Raises:
        InputError: naming the file, if it is missing, truncated, altered or from a newer release.
    """
    return _public(FORMAT.parse(read_text(path, limits.GAIN_FILE_BYTES), str(path)))


def certify(gains: PlantGainSet) -> Certificate:
    """Prove a contraction rate and an L2 bound over the whole region. The stored bounds are not read.

    Raises:
        InputError: naming the function, if the conditions hold one that the proof does not know.
    """
    return prove_gains(require_gains(gains))
