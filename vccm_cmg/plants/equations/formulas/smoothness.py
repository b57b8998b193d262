"""Prove that formulas are continuously differentiable (C¹) all over the region.

A bound on tracking integrates ∂F/∂χ along a path from x* to x, so it is void if F jumps on the way. The
derivative cannot show that: the slope of atan(1/p) is -1/(1 + p²) on both sides of its jump. So this
looks at the formulas themselves. Every operation is smooth but at these values of its operand g:

    a/g at g = 0        log(g) and sqrt(g) at g ≤ 0        asin(g) at |g| ≥ 1        abs(g) at g = 0

and `zeros` proves that no operand takes them. There are two exceptions. abs(g) and sqrt(g₁² + g₂² + ...)
have a bounded slope. So a formula E that holds such a kink k is still C¹ if ∂E/∂k is zero wherever k is, as
in the drag v·abs(v). And the base of a power may touch zero where `powers` shows E to be C¹, as in h^1.5.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from vccm_cmg.formatting import point_text
from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.powers import ZERO_AT_ZERO, exponent_of, levels_off
from vccm_cmg.plants.equations.formulas.printing import (
    formula,
    halves_in_power,
    is_tangent,
    logarithm_in_power,
)
from vccm_cmg.plants.equations.formulas.stand_ins import ROUNDED_KINK, STEEP_STEP
from vccm_cmg.plants.equations.formulas.zeros import (
    Ranges,
    Zero,
    find_zero,
    is_never_negative,
    keeps_its_sign,
)

_ZERO_AT_ZERO = (*ZERO_AT_ZERO, "sqrt")
_FAULTS = {
    "div": "divides by zero",
    "log": "takes the logarithm of a number that is not above zero",
    "power": "has a base that is not above zero",
    "sqrt": "takes the root of a number that is not above zero",
    "asin": "has an argument that is not strictly between -1 and 1",
    "kink": "has a kink",
}
_ZeroFinder = Callable[..., Zero | None]  # `find_zero` for one region


class Flaw(NamedTuple):
    """Why a formula is not proved smooth.

    Attributes:
        fault: names the term, what it does and where.
        found: false if the proof gave up, so that the fault is only not ruled out.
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
        verdict = "is not smooth as it is written" if self.found else "could not be proved smooth"
        return f"{self.row} {verdict}: {self.fault}"

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def first_flaw(rows: Mapping[str, ex.Expression], ranges: Ranges, *nonzero: ex.Expression) -> Flaw | None:
    """Return None if every row is proved C¹ over the region.

    Args:
        rows: the formulas, each under the words that name it in a message.
        nonzero: divisors that are already proved to have no zero.
    """
    zero_of = functools.cache(functools.partial(find_zero, ranges=ranges))  # rows share their divisors
    terms = {name: [term for term in ex.ordered([row]) if term.variables] for name, row in rows.items()}
    roots: dict[str, list[ex.Expression]] = {name: [] for name in rows}  # whose base may touch zero
    for name, row in rows.items():
        for term in terms[name]:  # operands come first, so they are known to be continuous
            if term.operation == "div" and term.operands[1] in nonzero:
                continue
            if zero := _singularity(term, zero_of):
                if not _may_touch_zero(term, row, roots[name], ranges):
                    shown = _as_written(term, terms[name])
                    return _flaw(name, shown, term.operation if shown is term else "power", zero, ranges)
                roots[name].append(term)
    for name, row in rows.items():
        for term in terms[name]:
            parts = _parts_of_kink(term, ranges)
            if not parts or _smoothed_out(term, parts, row, roots[name]):
                continue
            if zero := _zero_of_a_factor(term, zero_of):
                return _flaw(name, term, "kink", zero, ranges)
    return None


def power_of_zero(rows: Sequence[ex.Expression], derived: Sequence[ex.Expression], ranges: Ranges) -> str:
    """Name a power in the smooth `rows` whose base may be zero, if what is `derived` from them holds it."""
    zero_of, terms = functools.partial(find_zero, ranges=ranges), ex.ordered(rows)
    for term in ex.ordered(derived):
        if term.variables and term.operation in ("sqrt", "log") and _singularity(term, zero_of):
            return formula(_as_written(term, terms))
    return ""


def _as_written(term: ex.Expression, terms: list[ex.Expression]) -> ex.Expression:
    """Return the power among `terms` that is stored by way of this logarithm or root; or else the term."""
    if term.operation == "sqrt":
        powers = [node for node in terms if term in node.operands and halves_in_power(node, term) > 2]
        return max(powers, key=lambda node: halves_in_power(node, term), default=term)
    return next((node for node in terms if logarithm_in_power(node) is term), term)


def _may_touch_zero(
    term: ex.Expression, row: ex.Expression, roots: list[ex.Expression], ranges: Ranges
) -> bool:
    """Tell whether the row is C¹ where the operand of this root or logarithm is zero.

    That operand must have a bounded slope, so it may hold none of the earlier such `roots`.
    """
    if term.operation not in ("sqrt", "log") or set(roots).intersection(ex.ordered([term])):
        return False
    return is_never_negative(term.operands[0], ranges) and levels_off(term, row)


def _singularity(term: ex.Expression, zero_of: _ZeroFinder) -> Zero | None:
    """Return where this one operation is undefined or infinitely steep, unless it is proved not to be."""
    if term.operation == "div":
        return _zero_of_a_factor(term.operands[1], zero_of)
    if term.operation == "log" or (term.operation == "sqrt" and not _squared_parts(term.operands[0])):
        return zero_of(term.operands[0], positive=True)
    if term.operation == "asin":
        sine = term.operands[0]
        return zero_of(ex.ONE - sine, positive=True) or zero_of(ex.ONE + sine, positive=True)
    return None


def _parts_of_kink(term: ex.Expression, ranges: Ranges) -> list[ex.Expression]:
    """Return the g_i of abs(g) or sqrt(g₁² + g₂² + ...). The term has a kink where all of them are zero."""
    if term.operation == "abs" and not keeps_its_sign(term.operands[0], ranges):
        return [term.operands[0]]
    return _squared_parts(term.operands[0]) if term.operation == "sqrt" else []


def _zero_of_a_factor(product: ex.Expression, zero_of: _ZeroFinder) -> Zero | None:
    return next(filter(None, map(zero_of, _factors(product))), None)


def _factors(product: ex.Expression) -> Iterator[ex.Expression]:
    """Yield the parts of which one must be zero for the whole to be."""
    waiting, seen = [product], set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node.operation == "mul":
            waiting += node.operands
        elif node.operation in ("div", "abs", "sqrt"):
            waiting.append(node.operands[0])
        elif logarithm := logarithm_in_power(node):
            waiting.append(logarithm.operands[0])
        elif node.operation != "exp":
            yield node


def _squared_parts(total: ex.Expression) -> list[ex.Expression]:
    """Return the g_i if `total` is Σ c_i·g_i² with numbers c_i > 0, and otherwise nothing."""

    def rule(node: ex.Expression, *parts: list[ex.Expression]) -> list[ex.Expression]:
        if node.operation == "add":
            return list(dict.fromkeys(parts[0] + parts[1])) if all(parts) else []
        if node.operation not in ("mul", "div"):
            return []
        a, b = node.operands
        if node.operation == "mul" and a is b:
            return [a]
        if b.operation == "number" and b.value > 0:
            return parts[0]
        return parts[1] if node.operation == "mul" and a.operation == "number" and a.value > 0 else []

    squared: list[ex.Expression] = ex.fold([total], rule)[0]
    return squared


class _AtTheKink(NamedTuple):
    """What the form of an expression E shows of it wherever a kink k is zero."""

    zero: bool  # E = 0
    flat: bool  # ∂E/∂k = 0


def _smoothed_out(
    kink: ex.Expression, parts: list[ex.Expression], row: ex.Expression, roots: list[ex.Expression]
) -> bool:
    """Tell whether ∂row/∂kink is zero wherever the kink is. All its `parts` are zero there.

    What passes through one of the `roots` is already proved to fall to zero with that root's base.
    """
    own_roots = [root for root in roots if root.operands[0] is kink]
    vanishing = set(parts)
    for part in parts:  # if 2·v is zero, so is v
        varying = [factor for factor in _factors(part) if factor.variables]
        constants = [factor for factor in _factors(part) if not factor.variables]
        if len(varying) == 1 and not any(find_zero(factor, {}) for factor in constants):
            vanishing.add(varying[0])

    def rule(node: ex.Expression, *operands: _AtTheKink) -> _AtTheKink:
        if node is kink:
            return _AtTheKink(zero=True, flat=False)
        if any(exponent_of(node, root) for root in own_roots):
            return _AtTheKink(zero=True, flat=True)
        if node in vanishing or not operands:
            return _AtTheKink(zero=node in vanishing, flat=True)
        a, b = operands[0], operands[-1]
        if node.operation == "add":
            return _AtTheKink(a.zero and b.zero, a.flat and b.flat)
        if node.operation == "mul":  # (ab)' = a'b + ab'
            return _AtTheKink(a.zero or b.zero, (a.flat or b.zero) and (b.flat or a.zero))
        if node.operation == "div":  # (a/b)' = a'/b - ab'/b²
            return _AtTheKink(a.zero, a.flat and (b.flat or a.zero))
        return _AtTheKink(a.zero and node.operation in _ZERO_AT_ZERO, a.flat)

    return bool(ex.fold([row], rule)[0].flat)


def _flaw(row: str, term: ex.Expression, kind: str, zero: Zero, ranges: Ranges) -> Flaw:
    where = point_text({name.removeprefix("virtual "): value for name, value in zero.point.items()})
    fault = f"the term {formula(term)} {_FAULTS[kind]}"
    free = [name for name in zero.point if name not in ranges]
    remedy = f"Give {free[0]} a range" if free else "Shrink the region"
    if not zero.found:
        fault = f"it is not ruled out that {fault} near {where}"
        return Flaw(row, fault, f"{remedy}, or simplify the term", found=False, kink=kind == "kink")
    remedy += " to leave that out"
    if kind == "div" and not is_tangent(term):
        remedy += f"; or, if it stands for a jump such as sign(v), write a steep slope such as {STEEP_STEP}"
    if kind in ("sqrt", "power"):
        remedy += ", or round the power off: for abs(v)^0.5 write (v^2 + 0.01^2)^0.25"
    if kind == "kink":
        remedy += f", or round the kink off: for abs(v) write {ROUNDED_KINK}"
    return Flaw(row, f"{fault} at {where or 'every point'}", remedy, found=True, kink=kind == "kink")
