"""Prove that two expressions are equal, by expanding them in exact rational arithmetic.

Each becomes a quotient of polynomials. Their indeterminates are the variables, and the values of functions
such as sin(a + b). Two such values are one indeterminate if the function is the same and the arguments are
proved equal. No identity of a function is used, so sin² + cos² = 1 goes unproved; but unequal expressions are
never proved equal. The work is bounded, as the expressions may come from a file.
"""

from fractions import Fraction
from typing import NamedTuple

from vccm_cmg.numerics.expression import Expression, fold

Polynomial = dict[tuple[int, ...], Fraction]
"""From each monomial to its coefficient, which is never zero. A monomial lists the numbers of its
indeterminates in rising order, so 3·z₀²·z₂ + 5 is {(0, 0, 2): 3, (): 5}."""

WORK = 2_000_000  # about a second
_ZERO: Polynomial = {}
_ONE: Polynomial = {(): Fraction(1)}


class _Quotient(NamedTuple):
    numerator: Polynomial
    denominator: Polynomial = _ONE


class _Indeterminate(NamedTuple):
    """A function's name with its argument, or a variable's name with None."""

    name: str
    argument: _Quotient | None


class _TooLongError(Exception):
    """The expansion has used up its `WORK`."""


def identical(a: Expression, b: Expression) -> bool:
    """Tell whether a = b is proved wherever both are defined."""
    if a is b:
        return True
    expansion = _Expansion()
    try:
        expanded_a, expanded_b = fold([a, b], expansion.expand)
        return expansion.equal(expanded_a, expanded_b)
    except _TooLongError:
        return False


class _Expansion:
    """Arithmetic on quotients of polynomials, which numbers their indeterminates and counts its work."""

    def __init__(self) -> None:
        self._work = 0
        self._indeterminates: list[_Indeterminate] = []

    def expand(self, node: Expression, *operands: _Quotient) -> _Quotient:
        """Return one node as a quotient, given those of its operands."""
        if node.operation == "number":
            return _Quotient({(): Fraction(node.value)} if node.value else _ZERO)
        if node.operation == "variable":
            return self._indeterminate(f"variable {node.value}", None)
        if len(operands) == 1:
            return self._indeterminate(node.operation, operands[0])

        (a, b), (c, d) = operands  # a/b and c/d
        if node.operation == "mul":
            return _Quotient(self._times(a, c), self._times(b, d))
        if node.operation == "div":
            return _Quotient(self._times(a, d), self._times(b, c))
        if b == d:  # a sum, with a common denominator already
            return _Quotient(self._plus(a, c), b)
        return _Quotient(self._plus(self._times(a, d), self._times(c, b)), self._times(b, d))

    def equal(self, p: _Quotient, q: _Quotient) -> bool:
        """Tell whether two quotients are equal, by cross-multiplying. One that divides by 0 equals none."""
        self._spend(1)
        if p.denominator == _ZERO or q.denominator == _ZERO:
            return False
        return p == q or self._times(p.numerator, q.denominator) == self._times(q.numerator, p.denominator)

    def _indeterminate(self, name: str, argument: _Quotient | None) -> _Quotient:
        """Return a variable or a function's value as a quotient: its indeterminate over 1."""
        monomial = (self._number_of(name, argument),)
        return _Quotient({monomial: Fraction(1)})

    def _number_of(self, name: str, argument: _Quotient | None) -> int:
        """Return the number of an indeterminate. One that was not met before gets the next."""
        self._spend(len(self._indeterminates))
        for number, known in enumerate(self._indeterminates):
            if known.name != name:
                continue
            if argument is None or known.argument is None or self.equal(argument, known.argument):
                return number
        self._indeterminates.append(_Indeterminate(name, argument))
        return len(self._indeterminates) - 1

    def _plus(self, p: Polynomial, q: Polynomial) -> Polynomial:
        self._spend(len(p) + _cost(q))
        total = dict(p)
        for monomial, coefficient in q.items():
            total[monomial] = total.get(monomial, 0) + coefficient
        return _without_zeros(total)

    def _times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        if p == _ONE:
            return q
        if q == _ONE:
            return p
        self._spend(_cost(p) * _cost(q))
        product: Polynomial = {}
        for p_monomial, p_coefficient in p.items():
            for q_monomial, q_coefficient in q.items():
                monomial = tuple(sorted(p_monomial + q_monomial))
                product[monomial] = product.get(monomial, 0) + p_coefficient * q_coefficient
        return _without_zeros(product)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > WORK:
            raise _TooLongError


def _without_zeros(p: Polynomial) -> Polynomial:
    return {monomial: coefficient for monomial, coefficient in p.items() if coefficient}


def _cost(p: Polynomial) -> int:
    """Return the work of going through a polynomial: 3 a term, and more if it has many factors or digits."""
    cost = 0
    for monomial, coefficient in p.items():
        bits = coefficient.numerator.bit_length() + coefficient.denominator.bit_length()
        cost += 3 + len(monomial) // 16 + bits // 512
    return cost
