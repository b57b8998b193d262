"""Prove that two expressions are equal, by expanding them in exact rational arithmetic.

Each becomes a quotient of polynomials in the variables and in the functions' values, and a function's
value is known by its expanded argument. No identity of a function is used, so equal expressions can go
unproved; unequal ones are never proved. The work is bounded, as the expressions may come from a file.
"""

from fractions import Fraction

from vccm_cmg.numerics.expression import Expression, fold

Polynomial = dict[tuple[int, ...], Fraction]  # from the sorted factors of a term to its coefficient
Quotient = tuple[Polynomial, Polynomial]
WORK = 2_000_000  # about a second
_ONE: Polynomial = {(): Fraction(1)}


class _TooLongError(Exception):
    pass


def identical(a: Expression, b: Expression) -> bool:
    """Tell whether a = b is proved wherever both are defined."""
    if a is b:
        return True
    expansion = _Expansion()
    try:
        return expansion.equal(*fold([a, b], expansion.rule))
    except _TooLongError:
        return False


class _Expansion:
    def __init__(self) -> None:
        self._work, self._factors = 0, list[tuple[str, Quotient | None]]()

    def rule(self, node: Expression, *operands: Quotient) -> Quotient:
        if node.operation == "number":
            return {(): Fraction(node.value)} if node.value else {}, _ONE
        if node.operation == "variable":
            return self._factor(f"variable {node.value}", None)
        if len(operands) == 1:
            return self._factor(node.operation, operands[0])
        (a, b), (c, d) = operands
        if node.operation == "mul":
            return self._times(a, c), self._times(b, d)
        if node.operation == "div":
            return self._times(a, d), self._times(b, c)
        if b == d:
            return self._plus(a, c), b
        return self._plus(self._times(a, d), self._times(c, b)), self._times(b, d)

    def equal(self, p: Quotient, q: Quotient) -> bool:
        self._spend(1)
        return bool(p[1] and q[1]) and (p == q or self._times(p[0], q[1]) == self._times(q[0], p[1]))

    def _factor(self, name: str, argument: Quotient | None) -> Quotient:
        self._spend(len(self._factors))
        for k, (known, other) in enumerate(self._factors):
            if known == name and (argument is None or other is None or self.equal(argument, other)):
                return {(k,): Fraction(1)}, _ONE
        self._factors.append((name, argument))
        return {(len(self._factors) - 1,): Fraction(1)}, _ONE

    def _plus(self, p: Polynomial, q: Polynomial) -> Polynomial:
        self._spend(len(p) + _size(q))
        total = p | {term: p.get(term, 0) + value for term, value in q.items()}
        return {term: value for term, value in total.items() if value}

    def _times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        if _ONE in (p, q):
            return q if p == _ONE else p
        self._spend(_size(p) * _size(q))
        total: Polynomial = {}
        for left, a in p.items():
            for right, b in q.items():
                term = tuple(sorted(left + right))
                total[term] = total.get(term, 0) + a * b
        return {term: value for term, value in total.items() if value}

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > WORK:
            raise _TooLongError


def _size(p: Polynomial) -> int:
    """Weigh the terms by the length of their factors and digits."""
    return sum(
        3 + len(term) // 16 + (value.numerator.bit_length() + value.denominator.bit_length()) // 512
        for term, value in p.items()
    )
