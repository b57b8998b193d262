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
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|\w+|\*\*|\S")  # a number, a word, ** or any other one character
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
    return _Parser(text.translate(_TYPESET), {**_CONSTANTS, **names}).whole()


def constant(tree: Tree) -> float:
    """Return the value of a tree that contains no variable."""
    [value] = evaluate(read_trees([tree], (), "it"), {}, np.float64)
    if not math.isfinite(value):
        raise InputError("is not a finite number")
    return float(value)


class _Parser:
    """Recursive descent, with one method for each line of this grammar:

        sum     = product {product}              each further product starts with its sign, + or -
        product = signed {("*" | "/") signed}
        signed  = ("+" | "-") signed | atom [("^" | "**") signed]
        atom    = name | number | [function] "(" sum ")"

    So a power binds tighter than a sign, and groups to the right. `depth` counts the nesting so far.
    """

    def __init__(self, text: str, names: Mapping[str, Tree]) -> None:
        self._text = text
        self._names = names
        self._matches = _TOKEN.finditer(text)
        self._token = ""  # the next one to be read; empty at the end of the text
        self._place = 0  # where it starts
        self._take()

    def whole(self) -> Tree:
        """Parse all of the text."""
        tree = self._sum(depth=0)
        if self._token == ",":
            raise self._error("write a decimal point, not a comma")
        if self._token:
            raise self._error(self._advice_on_a_jump() or "expected an operator; write a product with *")
        return tree

    def _take(self) -> str:
        """Return the current token, and move on to the next."""
        taken = self._token
        match = next(self._matches, None)
        self._token = match.group() if match else ""
        self._place = match.start() if match else len(self._text)
        return taken

    def _sum(self, depth: int) -> Tree:
        terms = [self._product(depth)]
        while self._token in ("+", "-"):
            terms.append(self._product(depth))
        return _joined("add", terms)

    def _product(self, depth: int) -> Tree:
        factors = [self._signed(depth)]
        divisors: list[Tree] = []
        while self._token in ("*", "/"):
            side = factors if self._take() == "*" else divisors
            side.append(self._signed(depth))
        if divisors:
            return ["div", _joined("mul", factors), _joined("mul", divisors)]
        return _joined("mul", factors)

    def _signed(self, depth: int) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            raise self._error(f"it nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if self._token in ("+", "-"):
            sign = self._take()
            operand = self._signed(depth + 1)
            return operand if sign == "+" else _negated(operand)
        base = self._atom(depth)
        if self._token not in ("^", "**"):
            return base
        self._take()
        exponent = self._signed(depth + 1)
        try:
            return power(base, exponent, constant(exponent))
        except InputError:  # the exponent is no constant
            return power(base, exponent, None)

    def _atom(self, depth: int) -> Tree:
        if self._token in self._names:
            return self._names[self._take()]
        if re.match(_NUMBER, self._token):
            if not math.isfinite(float(self._token)):
                raise self._error("the number is too large")
            return float(self._take())

        function = self._take() if self._token in FUNCTIONS else ""
        if self._token != "(":
            raise self._error(f"expected ( after {function}" if function else self._why_no_atom())
        self._take()
        inner = self._sum(depth + 1)
        if self._token != ")":
            raise self._error(self._advice_on_a_jump() or "expected an operator or )")
        self._take()
        return applied(function, inner) if function else inner

    def _error(self, problem: str) -> InputError:
        rest = self._text[self._place :]
        where = f"at {rest!r:.24}" if self._token else "at its end"
        return InputError(f"{self._text!r:.60} goes wrong {where}: {problem}")

    def _advice_on_a_jump(self) -> str:
        """Return advice if the token is an operator with a jump, as in (v > 0); otherwise nothing."""
        return stand_in(self._token) if self._token in ("<", ">", "%", "if") else ""

    def _why_no_atom(self) -> str:
        """Say what is wrong with a token that stands where an atom must start."""
        if not NAME.fullmatch(self._token):
            return "expected a number, a name or ("
        after_name = self._text[self._place + len(self._token) :]
        is_called = after_name.lstrip().startswith("(")
        if is_called and (advice := stand_in(self._token)):
            return advice
        return f"unknown name; {suggestion(self._token, [*self._names, *FUNCTIONS])}"


def _joined(operation: str, operands: list[Tree]) -> Tree:
    """Return the sum or the product of the operands. One alone stands for itself."""
    return [operation, *operands] if len(operands) > 1 else operands[0]


def _negated(tree: Tree) -> Tree:
    return -tree if isinstance(tree, float) else ["mul", -1, tree]
