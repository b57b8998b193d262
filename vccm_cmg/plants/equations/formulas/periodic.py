"""Prove from their form that expressions repeat after each whole turn of an angle.

Each part is shown to be k·angle plus something periodic, for a number k. The sine or cosine of such a part is
periodic if k is whole, and any function of periodic parts is periodic. So sin(2·angle + cos(angle)) passes,
and neither sin(angle/2) nor angle·cos(angle) does.
"""

from collections.abc import Collection, Sequence
from fractions import Fraction

from vccm_cmg.errors import InputError
from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.printing import written_name

_PERIODIC = Fraction(0)  # the k of a periodic part


def require_periodic(roots: Sequence[ex.Expression], angles: Collection[str], what: str) -> None:
    """Raise `InputError` unless each angle appears only as a whole multiple inside sines and cosines.

    Args:
        what: names the expressions, at the start of the message.
    """
    for name in sorted(angles):
        if any(multiple != _PERIODIC for multiple in _multiples(roots, name)):
            raise InputError(
                f"{what} must repeat after a whole turn of {written_name(name)}, so it may appear "
                "only as a whole multiple inside sin, cos or tan; or give it a range instead"
            )


def _multiples(roots: Sequence[ex.Expression], name: str) -> list[Fraction | None]:
    """Return for each root the k with which it is k·angle plus something periodic; None if there is none."""
    angle = ex.variable(name)

    def rule(node: ex.Expression, *of_operands: Fraction | None) -> Fraction | None:
        if node is angle:
            return Fraction(1)
        multiples = [multiple for multiple in of_operands if multiple is not None]
        if len(multiples) < len(of_operands):
            return None
        if all(multiple == _PERIODIC for multiple in multiples):  # also a number, or another variable
            return _PERIODIC
        if node.operation in ("sin", "cos"):
            [multiple] = multiples
            return _PERIODIC if multiple.denominator == 1 else None
        if node.operation == "add":
            return multiples[0] + multiples[1]
        if node.operation == "mul":
            left, right = node.operands
            if left.operation == "number":
                return Fraction(left.value) * multiples[1]
            if right.operation == "number":
                return multiples[0] * Fraction(right.value)
        return None

    return ex.fold(roots, rule)
