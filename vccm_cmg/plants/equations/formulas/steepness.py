"""Find where a formula changes too sharply along a path for samples to show it.

No rule of samples sees a feature that lies between them, such as the slope of tanh(v/0.001) at v = 0. But a
formula can have such a feature only where the argument of one of its functions sweeps through that function's
own scale. So each argument is enclosed over a piece of the path, and the piece is halved until all are tame:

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


class Sweep(NamedTuple):
    """A value along a piece: within `rest` of middle + slope·τ, as τ runs from -1 to 1."""

    middle: Expression
    slope: Expression = ZERO
    rest: Expression = ZERO

    @classmethod
    def between(cls, first: Expression, last: Expression, rest: Expression = ZERO) -> "Sweep":
        return cls(_HALF * (first + last), _HALF * (last - first), rest)

    @property
    def radius(self) -> Expression:
        return _size(self.slope) + self.rest


def steepness_tests(
    roots: Sequence[Expression], moving: Mapping[str, Sweep], share: Expression
) -> list[Expression]:
    """Return formulas that are all at most zero where `roots` are tame along a piece.

    Args:
        moving: the variables that change along the piece. The others keep their names.
        share: the piece's length, as a share of the whole path.
    """
    tests: dict[Expression, None] = {}

    def rule(node: Expression, *operands: Sweep) -> Sweep:
        if node.variables.isdisjoint(moving):
            return Sweep(node)
        if not operands:
            return moving[node.value]
        if node.operation not in ("add", "mul") and operands[-1].radius is not ZERO:
            tests[_excess(node.operation, operands[-1], share)] = None
        return _enclosed(node.operation, operands[0], operands[-1])

    ex.fold(roots, rule)
    return list(tests)


def _size(value: Expression) -> Expression:
    return number(abs(value.value)) if value.operation == "number" else ex.apply("abs", value)


def _excess(operation: str, argument: Sweep, share: Expression) -> Expression:
    """Return the module's rule for one function, as a formula that is positive where the rule is broken."""
    radius, distance = argument.radius, _size(argument.middle)
    if operation in ("sin", "cos"):
        return radius - number(2)
    if operation in ("tanh", "atan", "exp"):  # 2·radius ≤ 2 + (distance - radius)
        return number(3) * radius - distance - number(2)
    if operation in ("abs", "sign"):
        matters = ONE + ex.apply("sign", share - number(_NEGLIGIBLE))
        return matters * (number(1 - _NEGLIGIBLE) * radius - distance)  # to end at zero is not to pass it
    if operation == "asin":
        distance = ONE - distance
    return number(5) * radius - number(3) * distance  # 2·radius ≤ 3·(distance - radius)


def _enclosed(operation: str, a: Sweep, b: Sweep) -> Sweep:
    """Apply an operation. Sums and constant factors stay exact, so that v1 - v2 is tame where both move."""
    if operation == "add":
        return Sweep(a.middle + b.middle, a.slope + b.slope, a.rest + b.rest)
    if operation == "mul":
        rest = _size(a.middle) * b.rest + _size(b.middle) * a.rest + a.radius * b.radius
        return Sweep(a.middle * b.middle, a.middle * b.slope + b.middle * a.slope, rest)
    if operation == "div":
        middle = a.middle / b.middle
        if b.radius is ZERO:
            return Sweep(middle, a.slope / b.middle, a.rest / _size(b.middle))
        return Sweep(middle, rest=(a.radius + _size(middle) * b.radius) / (_size(b.middle) - b.radius))
    if operation in ("sin", "cos", "abs"):  # their slopes are at most 1
        return Sweep(ex.apply(operation, a.middle), rest=a.radius)
    low, high = (ex.apply(operation, end) for end in (a.middle - a.radius, a.middle + a.radius))
    return Sweep(_HALF * (low + high), rest=_HALF * (high - low))  # all the others rise


class SteepTerms:
    """Cuts paths so that `roots` are tame on each piece. The variables `held` stay fixed along a path."""

    def __init__(self, roots: Sequence[Expression], moving: Sequence[str], held: Sequence[str] = ()) -> None:
        parts = [[f"{part} of {name}" for name in moving] for part in ("first", "last", "bend")]
        sweeps = {
            name: Sweep.between(*map(ex.variable, names)) for name, *names in zip(moving, *parts, strict=True)
        }
        tests = steepness_tests(roots, sweeps, ex.variable("the share"))
        self._tape = Tape.record(tests, [*parts[0], *parts[1], *parts[2], "the share", *held])

    def cut(self, path: Callable[[Array], Array], cuts: Array, held: Array) -> tuple[Array, bool]:
        """Add to the rising `cuts` of a path, which is a function from places s to a row for each.

        Return the cuts, and false if some piece is still not tame.
        """
        if not len(self._tape.outputs):
            return cuts, True
        low, width = cuts[:-1], cuts[1:] - cuts[:-1]
        found = [cuts]
        for halving in range(HALVINGS + 1):
            points = path((low[:, None] + width[:, None] * _ALONG).ravel())
            steep = _steep_pieces(self._tape, np.ascontiguousarray(points), width, held)
            if halving == HALVINGS or not 0 < steep.sum() <= PIECES:
                break
            half = width[steep] / 2
            found.append(low[steep] + half)
            low, width = np.concatenate([low[steep], found[-1]]), np.tile(half, 2)
        return (np.unique(np.concatenate(found)) if found[1:] else cuts), not steep.any()


@kernel
def _steep_pieces(tests: Tape, points: Array, width: Array, held: Array) -> Mask:
    """Run the tests on each piece. `points` has its rows at `_ALONG`, piece after piece."""
    n, count = points.shape[1], len(_ALONG)
    arguments, steep = np.empty(3 * n + 1 + len(held)), np.zeros(len(width), dtype=np.bool_)
    for k in range(len(held)):
        arguments[3 * n + 1 + k] = held[k]
    for piece in range(len(width)):
        for i in range(n):
            first, last, bend = points[piece * count, i], points[piece * count + count - 1, i], 0.0
            for j in range(1, count - 1):
                bend = max(bend, abs(points[piece * count + j, i] - first - _ALONG[j] * (last - first)))
            arguments[i], arguments[n + i] = first, last
            arguments[2 * n + i] = 2 * bend  # doubled, for what lies between the points
        arguments[3 * n] = width[piece]
        for excess in play(tests, arguments):
            steep[piece] |= not excess <= 0
    return steep
