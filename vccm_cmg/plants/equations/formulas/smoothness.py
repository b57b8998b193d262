"""Prove that formulas are continuously differentiable (C¹) all over the region. See docs/proof.md.

A bound on tracking integrates ∂F/∂χ along a path from x* to x, so it is void if F jumps on the way. The
derivative cannot show that: the slope of atan(1/p) is -1/(1 + p²) on both sides of its jump. So this
looks at the formulas themselves. Every operation is smooth but at these values of its operand g:

    a/g at g = 0        log(g) and sqrt(g) at g ≤ 0        asin(g) at |g| ≥ 1        abs(g) at g = 0

The proof has two steps, and in both `zeros.py` shows that an operand never takes such a value.

1. No term is singular, that is, undefined or infinitely steep. The base of a power may still touch zero if
   `powers.py` shows that the formula is C¹ there, as h^1.5 is.
2. No term has a kink, as abs(g) and sqrt(g₁² + g₂² + ...) have at zero. One may still have it if `kinks.py`
   shows that the formula is C¹ there, as v·abs(v) is.
"""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.flaws import Flaw, describe_flaw
from vccm_cmg.plants.equations.formulas.kinks import is_flat_at_kink, parts_of_kink
from vccm_cmg.plants.equations.formulas.patterns import (
    general_power,
    halves_in_power,
    squared_parts,
    vanishing_factors,
)
from vccm_cmg.plants.equations.formulas.powers import slope_vanishes_with_base
from vccm_cmg.plants.equations.formulas.printing import formula
from vccm_cmg.plants.equations.formulas.zeros import Ranges, Zero, find_zero, is_never_negative

_ZeroFinder = Callable[..., Zero | None]  # `find_zero` for one region


def first_flaw(rows: Mapping[str, ex.Expression], ranges: Ranges, *nonzero: ex.Expression) -> Flaw | None:
    """Return why a row is not proved C¹ over the region, or None if every row is.

    Args:
        rows: the formulas, each under the words that name it in a message.
        nonzero: divisors that are already proved to have no zero.
    """
    zero_of = functools.cache(functools.partial(find_zero, ranges=ranges))  # rows share their divisors
    proofs = [_RowProof(name, row, ranges, zero_of) for name, row in rows.items()]
    for proof in proofs:
        if flaw := proof.first_singular_term(nonzero):
            return flaw
    for proof in proofs:
        if flaw := proof.first_kink():
            return flaw
    return None


def power_of_zero(rows: Sequence[ex.Expression], derived: Sequence[ex.Expression], ranges: Ranges) -> str:
    """Name a power whose base may be zero and that is left in the `derived` formulas; empty if there is none.

    The `rows` are proved smooth, and `derived` are made from them, such as their derivatives. The power is
    named as the rows have it: "h^1.5", though the derivative contains only sqrt(h).
    """
    zero_of = functools.partial(find_zero, ranges=ranges)
    for term in ex.ordered(derived):
        if term.variables and term.operation in ("sqrt", "log") and _singular_point(term, zero_of):
            return formula(_as_written(term, ex.ordered(rows)))
    return ""


class _RowProof:
    """The two steps of the proof, for one formula. `first_singular_term` must pass before `first_kink`."""

    def __init__(self, name: str, row: ex.Expression, ranges: Ranges, zero_of: _ZeroFinder) -> None:
        self._name = name
        self._row = row
        self._ranges = ranges
        self._zero_of = zero_of
        # Operands come first. So when a term is reached, its operands are known to be continuous.
        self._terms = [term for term in ex.ordered([row]) if term.variables]
        self._roots_of_zero: list[ex.Expression] = []  # each sqrt(g) and log(g) whose g may touch zero

    def first_singular_term(self, nonzero: Collection[ex.Expression]) -> Flaw | None:
        """Step 1. The divisors in `nonzero` need no proof."""
        for term in self._terms:
            if term.operation == "div" and term.operands[1] in nonzero:
                continue
            point = _singular_point(term, self._zero_of)
            if point is None:
                continue
            if not self._may_touch_zero(term):
                written = _as_written(term, self._terms)
                kind = term.operation if written is term else "power"
                return describe_flaw(self._name, written, kind, point, self._ranges)
            self._roots_of_zero.append(term)
        return None

    def first_kink(self) -> Flaw | None:
        """Step 2."""
        for term in self._terms:
            parts = parts_of_kink(term, self._ranges)
            if not parts or is_flat_at_kink(self._row, term, parts, self._roots_of_zero):
                continue
            if point := _zero_of_a_factor(term, self._zero_of):
                return describe_flaw(self._name, term, "kink", point, self._ranges)
        return None

    def _may_touch_zero(self, term: ex.Expression) -> bool:
        """Tell whether the term is sqrt(g) or log(g), and the row is proved C¹ where g is zero."""
        if term.operation not in ("sqrt", "log"):
            return False
        if set(self._roots_of_zero).intersection(ex.ordered([term])):
            return False  # g contains another root of zero, so its slope may not be bounded
        [base] = term.operands
        return is_never_negative(base, self._ranges) and slope_vanishes_with_base(term, self._row)


def _singular_point(term: ex.Expression, zero_of: _ZeroFinder) -> Zero | None:
    """Return where the term's last operation is undefined or infinitely steep; None if it never is."""
    if term.operation == "div":
        _, divisor = term.operands
        return _zero_of_a_factor(divisor, zero_of)
    if term.operation == "sqrt" and squared_parts(term.operands[0]):
        return None  # it has a bounded slope, and at worst a kink
    if term.operation in ("log", "sqrt"):
        return zero_of(term.operands[0], positive=True)
    if term.operation == "asin":
        [sine] = term.operands
        return zero_of(ex.ONE - sine, positive=True) or zero_of(ex.ONE + sine, positive=True)
    return None


def _zero_of_a_factor(product: ex.Expression, zero_of: _ZeroFinder) -> Zero | None:
    """Return a zero of the product, or None if it has none. Its factors are easier to enclose one by one."""
    for factor in vanishing_factors(product):
        if zero := zero_of(factor):
            return zero
    return None


def _as_written(term: ex.Expression, terms: Sequence[ex.Expression]) -> ex.Expression:
    """Return the power among `terms` that is stored by way of this logarithm or root; or else the term."""
    if term.operation == "sqrt":
        powers = [node for node in terms if term in node.operands and halves_in_power(node, term) > 2]
        return max(powers, key=lambda node: halves_in_power(node, term), default=term)
    for node in terms:
        power = general_power(node)
        if power and power.logarithm is term:
            return node
    return term
