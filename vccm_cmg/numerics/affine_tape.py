"""Play a tape in affine arithmetic. "Affine forms" in docs/proof.md has the rules.

Every operation f(a, b) is replaced by an affine function of its operands, whose centres are x and y:

    |f(a, b) - centre - by_a·(a - x) - by_b·(b - y)| ≤ error

Each rule below returns those four numbers, given how far a and b can be from their centres: their `reach`.
The result's slopes and remainder then follow from the operands' in the same way for all operations.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from vccm_cmg.arrays import Array, Indices, Scalar
from vccm_cmg.jit import kernel, kernel_in_any_order
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, deviation, outward
from vccm_cmg.numerics.tape import ADD, COS, INVERT, LEFT, MUL, NAMED, OPCODE, RIGHT, SIN, SLIP, SUB, Tape
from vccm_cmg.numerics.tracing import trace

Linearisation = tuple[float, float, float, float]
"""The centre, by_a, by_b and error of the inequality above."""

_HAVE_A_RULE = ("add", "sub", "mul", "invert", "sin", "cos", "slip", "named")
_NO_NUMBERS = np.empty(0)


class AffineTape:
    """A function that is written with operators, traced once and then called on affine forms.

    Args:
        function: takes lists of scalars, and returns one list.
        forms: the lengths of its first arguments, which a call gives as forms.
        numbers: the lengths of its other arguments, which a call gives as exact floats.

    Raises:
        ValueError: as `record_affine` does.
    """

    def __init__(
        self, function: Callable[..., Sequence[Scalar]], forms: Sequence[int], numbers: Sequence[int] = ()
    ) -> None:
        names = [[f"argument {k}[{i}]" for i in range(size)] for k, size in enumerate([*forms, *numbers])]
        results = trace(function, *([ex.variable(name) for name in argument] for argument in names))
        self._tape = record_affine(results, list(itertools.chain(*names)))
        self._counts = sum(forms), sum(numbers)

    def __call__(self, radii: Array, *forms: Array, numbers: Sequence[Array] = ()) -> Array:
        """Return a form for each result. `forms` and `numbers` are each joined, so they may be cut anywhere.

        `radii` are those of the variables. The radius of a variable that names a remainder is overwritten.
        """
        all_forms, all_numbers = np.concatenate(forms), np.concatenate([*numbers, _NO_NUMBERS])
        if (counts := (len(all_forms), len(all_numbers))) != self._counts:
            raise ValueError(f"the tape takes {self._counts} forms and numbers, not {counts}")
        return play_affine(*self._tape, all_forms, all_numbers, radii)


def record_affine(roots: Sequence[ex.Expression], names: Sequence[str]) -> Tape:
    """Return the tape of `roots` for `play_affine`. Its arguments are the variables `names`.

    Raises:
        ValueError: if an operation has no affine rule, or a variable that names a remainder has another use.
    """
    roots = ex.fold(roots, _with_differences_and_inverses)
    steps = [node for node in ex.ordered(roots) if node.operands]
    if missing := {step.operation for step in steps}.difference(_HAVE_A_RULE):
        raise ValueError(f"affine arithmetic has no rule for {', '.join(sorted(missing))}")

    # `value.named(v)` moves the value's remainder into the variable v, and overwrites v's radius as the tape
    # plays. Any other use of v would then depend on the order of the instructions, so it is refused.
    uses = Counter([*roots, *(operand for step in steps for operand in step.operands)])
    for step in steps:
        if step.operation == "named":
            _, name = step.operands
            if name.operation != "variable" or uses[name] > 1:
                raise ValueError("a remainder must be named by an argument that has no other use")
    return Tape.record(roots, names)


def _with_differences_and_inverses(node: ex.Expression, *operands: ex.Expression) -> ex.Expression:
    """Rebuild a node, with a/b as a·(1/b), a + (-1)·b as the one instruction a - b, and a - a as 0."""
    if not operands:
        return node
    if node.operation == "div":
        numerator, denominator = operands
        return numerator * ex.apply("invert", denominator)
    if node.operation == "add":
        a, addend = operands
        if (b := _subtrahend(addend)) is not None:
            return ex.ZERO if a is b else ex.apply("sub", a, b)
    return ex.apply(node.operation, *operands)


def _subtrahend(addend: ex.Expression) -> ex.Expression | None:
    """Return b if `addend` is (-1)·b."""
    if addend is ex.MINUS_ONE:
        return ex.ONE
    if addend.operation == "mul" and addend.operands[0] is ex.MINUS_ONE:
        return addend.operands[1]
    return None


@kernel
def play_affine(
    constants: Array, code: Indices, outputs: Indices, forms: Array, numbers: Array, radii: Array
) -> Array:
    """Return a form for each output of a tape, whose arguments are the `forms` and then the exact `numbers`.

    The tape comes as its three fields, which Numba takes from Python a microsecond sooner than their tuple.
    """
    width = forms.shape[1]
    first_constant = len(forms) + len(numbers)
    first_result = first_constant + len(constants)
    registers = np.empty((first_result + len(code), width))
    registers[:first_result] = 0.0
    reach = np.zeros(len(registers))
    for k in range(len(forms)):
        for column in range(width):
            registers[k, column] = forms[k, column]
        reach[k] = deviation(registers, k, radii) * (1 + ROUNDING)
    for k in range(len(numbers)):
        registers[len(forms) + k, CENTRE] = numbers[k]
    for k in range(len(constants)):
        registers[first_constant + k, CENTRE] = constants[k]

    for step in range(len(code)):
        opcode, a, b, result = code[step, OPCODE], code[step, LEFT], code[step, RIGHT], first_result + step
        x, y = registers[a, CENTRE], registers[b, CENTRE]
        if opcode == MUL:
            centre, by_a, by_b, error = _product(registers, a, b, reach[a], reach[b], radii)
        elif opcode == ADD:
            centre, by_a, by_b, error = x + y, 1.0, 1.0, 0.0
        elif opcode == SUB:
            centre, by_a, by_b, error = x - y, 1.0, -1.0, 0.0
        elif opcode == INVERT:
            centre, by_a, by_b, error = _inverse(x, reach[a])
        elif opcode == SIN:
            centre, by_a, by_b, error = _sinusoid(math.sin(x), math.cos(x), reach[a])
        elif opcode == COS:
            centre, by_a, by_b, error = _sinusoid(math.cos(x), -math.sin(x), reach[a])
        elif opcode == SLIP and y > 0 and reach[b] == 0:
            centre, by_a, by_b, error = _friction_share(x, reach[a], y)
        elif opcode == NAMED:  # b is a bare variable, which from now on stands for the remainder of a
            centre, by_a, by_b, error = x, 1.0, 1.0, 0.0
            for k in range(len(radii)):
                if registers[b, SLOPES + k] != 0:
                    radii[k] = registers[a, REMAINDER]
        else:
            centre = by_a = by_b = error = np.nan

        registers[result, CENTRE] = centre
        for column in range(SLOPES, width):
            registers[result, column] = by_a * registers[a, column] + by_b * registers[b, column]
        if opcode == NAMED:  # which is exact
            registers[result, REMAINDER] = 0.0
        else:
            inherited = abs(by_a) * registers[a, REMAINDER] + abs(by_b) * registers[b, REMAINDER]
            registers[result, REMAINDER] = error + inherited
            outward(registers, result, abs(centre) + abs(by_a) * reach[a] + abs(by_b) * reach[b])
        reach[result] = deviation(registers, result, radii) * (1 + ROUNDING)

    results = np.empty((len(outputs), width))
    for k in range(len(outputs)):
        for column in range(width):
            results[k, column] = registers[outputs[k], column]
    return results


@kernel
def _product(forms: Array, a: int, b: int, reach_a: float, reach_b: float, radii: Array) -> Linearisation:
    """Linearise the product of the rows a and b: ab = xy + y·(a - x) + x·(b - y) + (a - x)·(b - y).

    The last term is at most reach_a·reach_b. Its part a_k·b_k·δ_k² lies between 0 and a_k·b_k·radii[k]², so
    half of that moves from the error into the centre.
    """
    x, y = forms[a, CENTRE], forms[b, CENTRE]
    error = reach_a * reach_b * (1 + ROUNDING)
    shift, saved = _half_squares(forms, a, b, radii) if error > 0 else (0.0, 0.0)
    return x * y + shift, y, x, error - saved


@kernel_in_any_order
def _half_squares(forms: Array, a: int, b: int, radii: Array) -> tuple[float, float]:
    """Return the sum of a_k·b_k·radii[k]²/2 over k, and the sum of those terms' sizes."""
    total = sizes = 0.0
    for k in range(len(radii)):
        term = forms[a, SLOPES + k] * radii[k] * forms[b, SLOPES + k] * radii[k]
        total += term
        sizes += abs(term)
    return total / 2, sizes / 2


@kernel
def _inverse(x: float, reach: float) -> Linearisation:
    """Linearise 1/a = 1/x - (a - x)/x² + (a - x)²/(x²·a). There is no bound if a can be zero."""
    least_size = abs(x) * (1 - ROUNDING) - reach
    error = (reach / x) ** 2 / least_size if least_size > 0 else np.nan
    return 1 / x, -1 / (x * x), 0.0, error


@kernel
def _sinusoid(value: float, slope: float, reach: float) -> Linearisation:
    """Linearise sin or cos, given its `value` and `slope` at the centre.

    At a distance δ from there it is value·cos δ + slope·sin δ. With R the reach:

    - cos δ lies between 1 and 1 - R²/2, so within R²/4 of 1 - R²/4.
    - sin δ is within R⁵/120 of δ - δ³/6. And δ³ is within R³/4 of 3R²·δ/4, by Chebyshev's polynomial.
    """
    square = reach * reach
    of_cosine = square / 4
    of_sine = square * reach * (1 / 24 + square / 120)
    error = abs(value) * (of_cosine + ROUNDING) + abs(slope) * (of_sine + ROUNDING * reach)
    return value * (1 - of_cosine), slope * (1 - square / 8), 0.0, error


@kernel
def _friction_share(speed: float, reach: float, slip_speed: float) -> Linearisation:
    """Enclose `Symbol.slip` by an interval. Only a speed that keeps its sign narrows it from [-1, 1]."""
    lowest = speed - reach - ROUNDING * abs(speed)
    highest = speed + reach + ROUNDING * abs(speed)
    low = math.tanh(lowest / slip_speed) if lowest > 0 else -1.0
    high = math.tanh(highest / slip_speed) if highest < 0 else 1.0
    return (low + high) / 2, 0.0, 0.0, (high - low) / 2 + ROUNDING
