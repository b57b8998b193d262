"""Play a tape in interval arithmetic, by the rules of `interval_rules`."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics import interval_rules as rules
from vccm_cmg.numerics.interval_rules import LEAST_RADIUS, ROUNDING
from vccm_cmg.numerics.tape import ADD, COS, DIV, EXP, LEFT, LOG, MUL, OPCODE, RIGHT, SIN, SQRT, TANH, Tape

# isort: split
from numba.extending import overload, register_jitable  # after `jit`, which must be the first to import Numba

for _rule in rules.ALL:  # each stays a plain function, and is compiled where a kernel calls it
    register_jitable(error_model="numpy")(_rule)


@overload(rules.smaller)
def _compiled_smaller(p, q):  # type: ignore[no-untyped-def]
    """Use `min`, which is quicker than NumPy's. It can drop a NaN, but `_operation` lets none reach it."""
    return lambda p, q: min(p, q)  # noqa: PLW0108


@overload(rules.larger)
def _compiled_larger(p, q):  # type: ignore[no-untyped-def]
    return lambda p, q: max(p, q)  # noqa: PLW0108


@kernel
def enclose(tape: Tape, lo: Array, hi: Array) -> tuple[Array, Array]:
    """Return the middle and the radius of each output over each box, both with shape (boxes, outputs).

    `lo` and `hi` are the ends of the tape's arguments, with a row for each box.
    """
    constants, code, outputs = tape
    boxes, arguments = lo.shape
    first_result = arguments + len(constants)
    low, high = np.empty(first_result + len(code)), np.empty(first_result + len(code))  # of each register
    middle, radius = np.empty((boxes, len(outputs))), np.empty((boxes, len(outputs)))
    for k in range(len(constants)):
        low[arguments + k] = high[arguments + k] = constants[k]
    for box in range(boxes):
        for k in range(arguments):
            low[k], high[k] = lo[box, k], hi[box, k]
        for k in range(len(code)):
            opcode, left, right = code[k, OPCODE], code[k, LEFT], code[k, RIGHT]
            least, most = _operation(opcode, low[left], high[left], low[right], high[right])
            if opcode == MUL and left == right and least < 0:  # a square is never negative
                least = 0.0
            low[first_result + k], high[first_result + k] = least, most
        for k in range(len(outputs)):
            least, most = low[outputs[k]], high[outputs[k]]
            middle[box, k] = least / 2 + most / 2
            half_width = (most - least) * (0.5 + 2 * ROUNDING)
            radius[box, k] = half_width + abs(middle[box, k]) * ROUNDING + LEAST_RADIUS
    return middle, radius


@kernel
def _operation(opcode: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Enclose an operation on [a, b] and [c, d]. It is NaN if it has no rule, or an operand has no bound."""
    if not (b - a) + (d - c) < np.inf:
        return np.nan, np.nan
    if opcode == ADD:
        return rules.add(a, b, c, d)
    if opcode == MUL:
        return rules.multiply(a, b, c, d)
    if opcode == DIV and rules.excludes_zero(c, d):
        return rules.divide(a, b, c, d)
    if opcode == SIN:
        return rules.sinusoid(np.sin(a), np.sin(b), b - a)
    if opcode == COS:
        return rules.sinusoid(np.cos(a), np.cos(b), b - a)
    if opcode == EXP:
        return rules.increasing(np.exp(a), np.exp(b))
    if opcode == LOG:
        return rules.increasing(np.log(a), np.log(b))
    if opcode == SQRT:
        return rules.increasing(np.sqrt(a), np.sqrt(b))
    if opcode == TANH:
        return rules.increasing(np.tanh(a), np.tanh(b))
    return np.nan, np.nan
