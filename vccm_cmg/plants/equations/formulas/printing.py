"""An expression as a short formula, with which a message names a term."""

from typing import NamedTuple

from vccm_cmg.numerics import expression as ex

LENGTH = 70  # characters, beyond which the middle of a formula is left out
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class _Text(NamedTuple):
    """A formula, and how tightly its outermost operation binds."""

    text: str
    binding: int

    def inside(self, binding: int) -> str:
        """Return it as an operand, in brackets unless it binds at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def formula(expression: ex.Expression) -> str:
    """Return it as a user would write it. Parameters appear as their values."""
    texts: dict[ex.Expression, _Text] = {}
    for node in ex.ordered([expression]):
        text, binding = _written(node, texts)
        if len(text) > LENGTH:
            text = f"{text[: LENGTH // 2]} ... {text[-LENGTH // 3 :]}"
        texts[node] = _Text(text, binding)
    return texts[expression].text


def logarithm_in_power(node: ex.Expression) -> ex.Expression | None:
    """A power b^e that is not whole is stored as exp(e·log(b)). Return that log(b), if `node` is one."""
    if node.operation == "exp" and (product := node.operands[0]).operation == "mul":
        return product.operands[1] if product.operands[1].operation == "log" else None
    return None


def halves_in_power(node: ex.Expression, root: ex.Expression) -> int:
    """A power b^(n/2) is stored as a product of n times sqrt(b). Return n for that `root`, or else 0."""

    def rule(part: ex.Expression, *counts: int) -> int:
        if part is root:
            return 1
        return sum(counts) if part.operation == "mul" and all(counts) else 0

    return int(ex.fold([node], rule)[0])


def is_tangent(quotient: ex.Expression) -> bool:
    """tan(x) is stored as sin(x)/cos(x)."""
    a, b = quotient.operands
    return (a.operation, b.operation) == ("sin", "cos") and a.operands == b.operands


def _written(node: ex.Expression, texts: dict[ex.Expression, _Text]) -> tuple[str, int]:
    if node.operation == "number":
        return f"{node.value:.6g}", _ATOM if node.value >= 0 else _PRODUCT
    if node.operation == "variable":
        return node.value.removeprefix("virtual "), _ATOM
    if logarithm := logarithm_in_power(node):
        base, exponent = texts[logarithm.operands[0]], texts[node.operands[0].operands[0]]
        return f"{base.inside(_ATOM)}^{exponent.inside(_ATOM)}", _POWER
    if len(node.operands) == 1:
        return f"{node.operation}({texts[node.operands[0]].text})", _ATOM

    a, b = node.operands
    left, right = texts[a], texts[b]
    if node.operation == "add":
        return f"{left.text} + {right.text}".replace("+ -", "- "), _SUM
    if node.operation == "div":
        if is_tangent(node):
            return f"tan({texts[a.operands[0]].text})", _ATOM
        return f"{left.inside(_PRODUCT)}/{right.inside(_POWER)}", _PRODUCT
    if b.operation == "sqrt" and (halves := halves_in_power(node, b)) > 2:
        return f"{texts[b.operands[0]].inside(_ATOM)}^{halves / 2:g}", _POWER
    if a is b:
        return f"{left.inside(_ATOM)}^2", _POWER
    factor = "-" if a is ex.number(-1) else f"{left.inside(_PRODUCT)}*"
    return factor + right.inside(_PRODUCT), _PRODUCT
