"""What a user is told of a formula that is not proved smooth: the term, the place and a remedy."""

from typing import NamedTuple

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.patterns import is_tangent
from vccm_cmg.plants.equations.formulas.printing import formula, written_point
from vccm_cmg.plants.equations.formulas.stand_ins import ROUNDED_KINK, STEEP_STEP
from vccm_cmg.plants.equations.formulas.zeros import Ranges, Zero

_FAULTS = {
    "div": "divides by zero",
    "log": "takes the logarithm of a number that is not above zero",
    "power": "has a base that is not above zero",
    "sqrt": "takes the root of a number that is not above zero",
    "asin": "has an argument that is not strictly between -1 and 1",
    "kink": "has a kink",
}


class Flaw(NamedTuple):
    """Why a formula is not proved smooth.

    Attributes:
        row: the words that name the formula, such as "dynamics: the row of speed".
        fault: names the term, what it does and where.
        found: false if the proof gave up, so that the fault is only not ruled out.
        kink: true if only the slope jumps, as that of abs(v) does.
    """

    row: str
    fault: str
    remedy: str
    found: bool
    kink: bool

    @property
    def singular(self) -> bool:
        """Whether a term was found to be undefined or infinitely steep."""
        return self.found and not self.kink

    @property
    def cause(self) -> str:
        """The message without its remedy."""
        verdict = "is not smooth as it is written" if self.found else "could not be proved smooth"
        return f"{self.row} {verdict}: {self.fault}"

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def describe_flaw(row: str, term: ex.Expression, kind: str, zero: Zero, ranges: Ranges) -> Flaw:
    """Put into words that a `term` of the formula `row` is not smooth at the point `zero`.

    Args:
        kind: a key of `_FAULTS`.
    """
    where = written_point(zero.point)
    fault = f"the term {formula(term)} {_FAULTS[kind]}"
    unbounded = [name for name in zero.point if name not in ranges]
    narrow = f"Give {unbounded[0]} a range" if unbounded else "Shrink the region"
    if zero.found:
        fault = f"{fault} at {where or 'every point'}"
        remedy = f"{narrow} to leave that out{_other_remedy(term, kind)}"
    else:
        fault = f"it is not ruled out that {fault} near {where}"
        remedy = f"{narrow}, or simplify the term"
    return Flaw(row, fault, remedy, found=zero.found, kink=kind == "kink")


def _other_remedy(term: ex.Expression, kind: str) -> str:
    """Return the end of a sentence that offers a smooth term in this one's place; empty if there is none."""
    if kind == "div" and not is_tangent(term):
        return f"; or, if it stands for a jump such as sign(v), write a steep slope such as {STEEP_STEP}"
    if kind in ("sqrt", "power"):
        return ", or round the power off: for abs(v)^0.5 write (v^2 + 0.01^2)^0.25"
    if kind == "kink":
        return f", or round the kink off: for abs(v) write {ROUNDED_KINK}"
    return ""
