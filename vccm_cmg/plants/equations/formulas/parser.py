"""Equations as text, such as `-g*sin(angle) + u/m^2`. The text is parsed into a tree, and never evaluated."""

import math
import re
from collections.abc import Mapping

import numpy as np

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.numerics.expression import evaluate
from vccm_cmg.plants.equations.formulas.stand_ins import stand_in
from vccm_cmg.plants.equations.formulas.tree import FUNCTIONS, Tree, applied, power, read_trees
from vccm_cmg.schema import suggestion

CHARACTERS = 10_000
NAME = re.compile(r"[^\W\d]\w{0,59}")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\w+|\*\*|\S")
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "·": "*", "\u00d7": "*", "²": "^2", "³": "^3"})
_CONSTANTS = {"pi": math.pi, "π": math.pi}


def parse(text: object, names: Mapping[str, Tree]) -> Tree:
    """Return the tree of `text`, in which each of the `names` stands for its own tree.

    Raises:
        InputError: saying where the text goes wrong.
    """
    if not isinstance(text, str):
        raise InputError(f"expected a number or a formula, found {text!r:.60}")
    if len(text) > CHARACTERS:
        raise InputError(f"has more than the limit of {CHARACTERS} characters")
    parser = _Parser(text.translate(_TYPESET), {**_CONSTANTS, **names})
    tree = parser.sum(0)
    if parser.token:
        comma = "write a decimal point, not a comma"
        product = "expected an operator; write a product with *"
        raise parser.error(comma if parser.token == "," else parser.comparison() or product)
    return tree


def constant(tree: Tree) -> float:
    """Return the value of a tree that holds no variable."""
    value = float(evaluate(read_trees([tree], (), "it"), {}, np.float64)[0])
    if not math.isfinite(value):
        raise InputError("is not a finite number")
    return value


class _Parser:
    """Recursive descent. A power binds tighter than a sign, and groups to the right."""

    def __init__(self, text: str, names: Mapping[str, Tree]) -> None:
        self._text, self._names, self._tokens = text, names, _TOKEN.finditer(text)
        self.token, self._place = "", 0
        self._take()

    def _take(self) -> str:
        taken, match = self.token, next(self._tokens, None)
        self.token, self._place = (match[0], match.start()) if match else ("", len(self._text))
        return taken

    def error(self, problem: str) -> InputError:
        where = f"at {self._text[self._place :]!r:.24}" if self.token else "at its end"
        return InputError(f"{self._text!r:.60} goes wrong {where}: {problem}")

    def sum(self, depth: int) -> Tree:
        terms = [self._product(depth)]
        while self.token in ("+", "-"):
            terms.append(self._product(depth))  # which takes the sign as its own
        return ["add", *terms] if terms[1:] else terms[0]

    def _product(self, depth: int) -> Tree:
        sides: dict[str, list[Tree]] = {"*": [self._signed(depth)], "/": []}
        while self.token in sides:
            sides[self._take()].append(self._signed(depth))
        top, *bottom = (["mul", *side] if side[1:] else side[0] for side in sides.values() if side)
        return ["div", top, *bottom] if bottom else top

    def _signed(self, depth: int) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if self.token in ("+", "-"):
            sign, operand = self._take(), self._signed(depth + 1)
            return (
                operand if sign == "+" else -operand if isinstance(operand, float) else ["mul", -1, operand]
            )
        base = self._atom(depth)
        if self.token not in ("^", "**"):
            return base
        self._take()
        exponent = self._signed(depth + 1)
        try:
            return power(base, exponent, constant(exponent))
        except InputError:
            return power(base, exponent, None)

    def _atom(self, depth: int) -> Tree:
        if self.token in self._names:
            return self._names[self._take()]
        if re.match(r"\.?[0-9]", self.token):
            if not math.isfinite(float(self.token)):
                raise self.error("the number is too large")
            return float(self._take())
        function = self._take() if self.token in FUNCTIONS else ""
        if self.token != "(":
            if function or not NAME.fullmatch(self.token):
                raise self.error(
                    f"expected ( after {function}" if function else "expected a number, a name or ("
                )
            raise self.error(self._unknown_name())
        self._take()
        inner = self.sum(depth + 1)
        if self.token != ")":
            raise self.error(self.comparison() or "expected an operator or )")
        self._take()
        return applied(function, inner) if function else inner

    def comparison(self) -> str:
        """Return advice if the token is an operator with a jump, as in (v > 0)."""
        return stand_in(self.token) if self.token in ("<", ">", "%", "if") else ""

    def _unknown_name(self) -> str:
        is_called = self._text[self._place + len(self.token) :].lstrip().startswith("(")
        if is_called and (advice := stand_in(self.token)):
            return advice
        return f"unknown name; {suggestion(self.token, [*self._names, *FUNCTIONS])}"
