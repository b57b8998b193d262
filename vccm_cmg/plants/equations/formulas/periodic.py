"""Show from their form that expressions repeat after each whole turn of an angle."""

from collections.abc import Collection, Sequence
from fractions import Fraction

from vccm_cmg.errors import InputError
from vccm_cmg.numerics import expression as ex


def require_periodic(roots: Sequence[ex.Expression], angles: Collection[str], what: str) -> None:
    """Raise `InputError` unless each angle appears only as a whole multiple inside sines and cosines."""
    for name in sorted(angles):
        if any(slope != 0 for slope in _slopes(roots, name)):
            raise InputError(
                f"{what} must repeat after a whole turn of {name.removeprefix('virtual ')}, so it may appear "
                "only as a whole multiple inside sin, cos or tan; or give it a range instead"
            )


def _slopes(roots: Sequence[ex.Expression], name: str) -> list[Fraction | None]:
    """Return for each the k with which it is k·angle plus something periodic; None if it is not so."""

    def rule(node: ex.Expression, *slopes: Fraction | None) -> Fraction | None:
        known = [slope for slope in slopes if slope is not None]
        if len(known) < len(slopes):
            return None
        if not any(known):
            return Fraction(node is ex.variable(name))
        if node.operation == "add":
            return known[0] + known[1]
        if node.operation in ("sin", "cos"):
            return Fraction(0) if known[0].denominator == 1 else None
        factors = [Fraction(operand.value) for operand in node.operands if operand.operation == "number"]
        return factors[0] * sum(known) if node.operation == "mul" and factors else None

    return ex.fold(roots, rule)
