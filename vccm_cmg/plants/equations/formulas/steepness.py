"""Find where a formula changes too sharply along a path for samples to show it.

No rule of samples sees a feature that lies between them, such as the slope of tanh(v/0.001) at v = 0. But a
formula can have such a feature only where the argument of one of its functions sweeps through that function's
own scale. So each argument is enclosed over a piece of the path. The piece is steep, and is halved, unless:

    tanh, atan, exp         the argument moves by at most 2 plus its distance from zero
    sin, cos                it moves by at most 4 rad
    1/a, sqrt, log, asin    it moves by at most 3 times its distance from the singular point
    abs, sign               it does not pass zero, or the piece is too short to matter

The tests are formulas themselves, so the Python law and the exported ones run the same.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.expression import ONE, ZERO, Expression, number
from vccm_cmg.numerics.tape import Tape, play

HALVINGS = 28  # of one piece; on shorter ones, the rounding of the nodes would pass the tolerance
PIECES = 4096  # no more are halved at once
_NEGLIGIBLE = 2.0**-28  # the share of a path over which a jump does no harm
_HALF = number(0.5)
_ALONG = np.linspace(0, 1, 5)  # where a piece is read: its ends, and three points that show how it bends


class PieceForm(NamedTuple):
    """An affine form of a value on a piece: within `remainder` of middle + slope·τ, for τ in [-1, 1]."""

    middle: Expression
    slope: Expression = ZERO
    remainder: Expression = ZERO

    @classmethod
    def between(cls, first: Expression, last: Expression, remainder: Expression = ZERO) -> "PieceForm":
        """Return the form of a value that stays within `remainder` of the chord between its two ends."""
        return cls(_HALF * (first + last), _HALF * (last - first), remainder)

    @property
    def radius(self) -> Expression:
        """How far the value can be from `middle`."""
        return _abs(self.slope) + self.remainder


def steepness_tests(
    roots: Sequence[Expression], moving: Mapping[str, PieceForm], share: Expression
) -> list[Expression]:
    """Return formulas of which one is positive if a term of `roots` is steep on a piece.

    Args:
        moving: the form of each variable that changes along the piece. The others keep their names.
        share: the piece's length, as a share of the whole path.
    """
    tests: list[Expression] = []

    def rule(node: Expression, *operands: PieceForm) -> PieceForm:
        if node.variables.isdisjoint(moving):
            return PieceForm(node)
        if node.operation == "variable":
            return moving[node.value]
        argument = operands[-1]  # of a function, or the divisor of a quotient
        if node.operation not in ("add", "mul") and argument.radius is not ZERO:
            tests.append(_excess(node.operation, argument, share))
        if len(operands) == 1:
            return _function_form(node.operation, argument)
        return _arithmetic_form(node.operation, *operands)

    ex.fold(roots, rule)
    return list(dict.fromkeys(tests))  # each once: sin(a) and cos(a) have the same


def _abs(value: Expression) -> Expression:
    return number(abs(value.value)) if value.operation == "number" else ex.apply("abs", value)


def _excess(operation: str, argument: PieceForm, share: Expression) -> Expression:
    """Return the module's rule for one function, as a formula that is positive where the rule is broken.

    The argument moves by up to 2·radius, and comes as near to zero as distance - radius.
    """
    radius = argument.radius
    distance = _abs(argument.middle)
    if operation in ("sin", "cos"):  # 2·radius ≤ 4
        return radius - number(2)
    if operation in ("tanh", "atan", "exp"):  # 2·radius ≤ 2 + (distance - radius)
        return number(3) * radius - distance - number(2)
    if operation in ("abs", "sign"):
        matters = ONE + ex.apply("sign", share - number(_NEGLIGIBLE))  # zero on a negligible piece
        return matters * (number(1 - _NEGLIGIBLE) * radius - distance)  # to end at zero is not to pass it
    if operation == "asin":  # which is singular at ±1
        distance = ONE - distance
    return number(5) * radius - number(3) * distance  # 2·radius ≤ 3·(distance - radius)


def _arithmetic_form(operation: str, a: PieceForm, b: PieceForm) -> PieceForm:
    """Return the form of a + b, a·b or a/b.

    Sums and constant factors stay exact, so that v1 - v2 is not steep where both move together.
    """
    if operation == "add":
        return PieceForm(a.middle + b.middle, a.slope + b.slope, a.remainder + b.remainder)
    if operation == "mul":
        remainder = _abs(a.middle) * b.remainder + _abs(b.middle) * a.remainder + a.radius * b.radius
        return PieceForm(a.middle * b.middle, a.middle * b.slope + b.middle * a.slope, remainder)
    middle = a.middle / b.middle
    if b.radius is ZERO:
        return PieceForm(middle, a.slope / b.middle, a.remainder / _abs(b.middle))
    least_divisor = _abs(b.middle) - b.radius
    return PieceForm(middle, remainder=(a.radius + _abs(middle) * b.radius) / least_divisor)


def _function_form(function: str, a: PieceForm) -> PieceForm:
    """Return a form of function(a). It has no slope, and so is just an interval."""
    if function in ("sin", "cos", "abs"):  # their slopes are at most 1
        return PieceForm(ex.apply(function, a.middle), remainder=a.radius)
    low = ex.apply(function, a.middle - a.radius)  # all the other functions rise
    high = ex.apply(function, a.middle + a.radius)
    return PieceForm(_HALF * (low + high), remainder=_HALF * (high - low))


def halves(starts: Array, widths: Array) -> tuple[Array, Array]:
    """Halve pieces of a path. Return the starts and widths of the first halves, then of the second ones."""
    half = widths / 2
    return np.concatenate([starts, starts + half]), np.concatenate([half, half])


class SteepTerms:
    """Cuts paths into pieces on which no term of `roots` is steep.

    Args:
        moving: the names of the variables that are the coordinates of a path.
        fixed: the names of the other variables.
    """

    def __init__(self, roots: Sequence[Expression], moving: Sequence[str], fixed: Sequence[str] = ()) -> None:
        firsts = [f"first of {name}" for name in moving]
        lasts = [f"last of {name}" for name in moving]
        bends = [f"bend of {name}" for name in moving]
        forms = {
            name: PieceForm.between(ex.variable(first), ex.variable(last), remainder=ex.variable(bend))
            for name, first, last, bend in zip(moving, firsts, lasts, bends, strict=True)
        }
        tests = steepness_tests(roots, forms, ex.variable("the share"))
        self._tests = Tape.record(tests, [*firsts, *lasts, *bends, "the share", *fixed])

    def cut(self, path: Callable[[Array], Array], cuts: Array, fixed: Array) -> tuple[Array, bool]:
        """Return the `cuts` with more added, and whether no piece between them is left steep.

        Args:
            path: takes values of s in [0, 1], and returns the path's point at each, one a row.
            cuts: rising values of s, with both ends.
            fixed: the values of the variables that do not move.
        """
        if not len(self._tests.outputs):
            return cuts, True
        starts, widths = cuts[:-1], cuts[1:] - cuts[:-1]
        added = []
        for halving in range(HALVINGS + 1):
            points = path((starts[:, None] + widths[:, None] * _ALONG).ravel())
            steep = _steep_pieces(self._tests, np.ascontiguousarray(points), widths, fixed)
            steep_count = steep.sum()
            if steep_count == 0 or steep_count > PIECES or halving == HALVINGS:
                break
            starts, widths = halves(starts[steep], widths[steep])
            added.append(starts)
        if added:
            cuts = np.unique(np.concatenate([cuts, *added]))
        return cuts, bool(steep_count == 0)


@kernel
def _steep_pieces(tests: Tape, points: Array, widths: Array, fixed: Array) -> Mask:
    """Tell for each piece whether it is steep. `points` has the path at `_ALONG`, piece after piece."""
    n, per_piece = points.shape[1], len(_ALONG)
    # Where each group of the tests' arguments starts, in the order in which `SteepTerms` recorded them.
    at_firsts, at_lasts, at_bends, at_share, at_fixed = 0, n, 2 * n, 3 * n, 3 * n + 1
    arguments = np.empty(at_fixed + len(fixed))
    for k in range(len(fixed)):
        arguments[at_fixed + k] = fixed[k]

    steep = np.zeros(len(widths), dtype=np.bool_)
    for piece in range(len(widths)):
        row = piece * per_piece
        for i in range(n):
            first, last = points[row, i], points[row + per_piece - 1, i]
            off_chord = 0.0
            for j in range(1, per_piece - 1):
                off_chord = max(off_chord, abs(points[row + j, i] - first - _ALONG[j] * (last - first)))
            arguments[at_firsts + i] = first
            arguments[at_lasts + i] = last
            arguments[at_bends + i] = 2 * off_chord  # doubled, for what lies between the points
        arguments[at_share] = widths[piece]
        for excess in play(tests, arguments):
            if not excess <= 0:  # so NaN counts as steep
                steep[piece] = True
    return steep
