"""An expression as a short formula, with which a message names a term."""

from collections.abc import Mapping
from typing import NamedTuple

from vccm_cmg.formatting import point_text
from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.patterns import general_power, halves_in_power, is_tangent

LENGTH = 70  # characters, beyond which the middle of a formula is left out
VIRTUAL = "virtual "
"""Starts the name of a virtual state that the user did not name. No name of the user's has a space."""
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a text binds, from the loosest


class _Text(NamedTuple):
    """A formula, and how tightly its outermost operation binds."""

    text: str
    binding: int

    def inside(self, binding: int) -> str:
        """Return it as an operand, in brackets unless it binds at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def written_name(variable: str) -> str:
    """Return the name that the user wrote for a variable: "angle" for "virtual angle"."""
    return variable.removeprefix(VIRTUAL)


def written_point(point: Mapping[str, float]) -> str:
    """Return a point as text, with the names that the user wrote."""
    return point_text({written_name(name): value for name, value in point.items()})


def formula(expression: ex.Expression) -> str:
    """Return the expression as a user would write it. Parameters appear as their values."""
    texts: dict[ex.Expression, _Text] = {}
    for node in ex.ordered([expression]):
        text, binding = _written(node, texts)
        if len(text) > LENGTH:
            text = f"{text[: LENGTH // 2]} ... {text[-LENGTH // 3 :]}"
        texts[node] = _Text(text, binding)
    return texts[expression].text


def _written(node: ex.Expression, texts: Mapping[ex.Expression, _Text]) -> _Text:
    """Return one node's text, given the `texts` of all the parts inside it."""
    if node.operation == "number":
        return _Text(f"{node.value:.6g}", _ATOM if node.value >= 0 else _PRODUCT)
    if node.operation == "variable":
        return _Text(written_name(node.value), _ATOM)
    if power := general_power(node):
        return _Text(f"{texts[power.base].inside(_ATOM)}^{texts[power.exponent].inside(_ATOM)}", _POWER)
    if len(node.operands) == 1:
        return _Text(f"{node.operation}({texts[node.operands[0]].text})", _ATOM)

    left, right = node.operands
    if node.operation == "add":
        return _Text(f"{texts[left].text} + {texts[right].text}".replace("+ -", "- "), _SUM)
    if node.operation == "mul":
        return _written_product(node, texts)
    if is_tangent(node):
        [angle] = left.operands
        return _Text(f"tan({texts[angle].text})", _ATOM)
    return _Text(f"{texts[left].inside(_PRODUCT)}/{texts[right].inside(_POWER)}", _PRODUCT)


def _written_product(product: ex.Expression, texts: Mapping[ex.Expression, _Text]) -> _Text:
    """Return the text of a product, which may stand for a power or for a minus sign."""
    left, right = product.operands
    if right.operation == "sqrt" and (halves := halves_in_power(product, right)) > 2:
        [base] = right.operands
        return _Text(f"{texts[base].inside(_ATOM)}^{halves / 2:g}", _POWER)
    if left is right:
        return _Text(f"{texts[left].inside(_ATOM)}^2", _POWER)
    if left is ex.number(-1):
        return _Text(f"-{texts[right].inside(_PRODUCT)}", _PRODUCT)
    return _Text(f"{texts[left].inside(_PRODUCT)}*{texts[right].inside(_PRODUCT)}", _PRODUCT)
