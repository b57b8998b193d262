"""The compiled core of the proof: a tape in interval arithmetic, and a test of definiteness.

The rules and what they rest on are those of `numerics.interval`.
"""

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.tape import ADD, COS, DIV, EXP, LOG, MUL, SIN, SQRT, TANH, Tape, play

ROUNDING = 2.0**-52
LIBRARY_ERROR = 1e-14
TINY = 1e-140  # covers underflow, also in a product of two such numbers


@kernel
def play_rows(tape: Tape, points: Array) -> Array:
    """Return the outputs at each row of `points`."""
    values = np.empty((len(points), len(tape.outputs)))
    for k in range(len(points)):
        row = play(tape, points[k])
        for j in range(len(row)):
            values[k, j] = row[j]
    return values


@kernel
def _rule(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Enclose an operation on [a, b] and [c, d]. What cannot be bounded comes out as NaN or infinite."""
    error = LIBRARY_ERROR
    if not (b - a) + (d - c) < np.inf or operation > TANH or (operation == DIV and c <= 0 <= d):
        return np.nan, np.nan
    if operation == ADD:
        low, high, error = a + c, b + d, ROUNDING
    elif operation <= DIV:
        p, q, r, s = (a * c, a * d, b * c, b * d) if operation == MUL else (a / c, a / d, b / c, b / d)
        low, high, error = min(p, q, r, s), max(p, q, r, s), ROUNDING
    elif operation <= COS:  # with |f''| ≤ 1 it leaves its chord by at most width²/8
        p, q = (np.sin(a), np.sin(b)) if operation == SIN else (np.cos(a), np.cos(b))
        slack = (b - a) * (b - a) / 7.99 + LIBRARY_ERROR
        return max(min(p, q) - slack, -1.0), min(max(p, q) + slack, 1.0)
    elif operation == EXP:
        low, high = np.exp(a), np.exp(b)
    elif operation == LOG:
        low, high = np.log(a), np.log(b)
    elif operation == SQRT:
        low, high = np.sqrt(a), np.sqrt(b)
    else:
        low, high = np.tanh(a), np.tanh(b)
    return low - (abs(low) * error + TINY), high + (abs(high) * error + TINY)


@kernel
def enclose(tape: Tape, lo: Array, hi: Array) -> tuple[Array, Array]:
    """Return the middle and the radius of each output over each box."""
    constants, code, outputs = tape
    count = lo.shape[1]
    first = count + len(constants)
    low, high = np.empty(first + len(code)), np.empty(first + len(code))
    middle, radius = np.empty((len(lo), len(outputs))), np.empty((len(lo), len(outputs)))
    for k in range(len(constants)):
        low[count + k] = high[count + k] = constants[k]
    for box in range(len(lo)):
        for k in range(count):
            low[k], high[k] = lo[box, k], hi[box, k]
        for k in range(len(code)):
            i, j = code[k, 1], code[k, 2]
            a, b = _rule(code[k, 0], low[i], high[i], low[j], high[j])
            low[first + k], high[first + k] = 0.0 if code[k, 0] == MUL and i == j and a < 0 else a, b
        for k in range(len(outputs)):
            a, b = low[outputs[k]], high[outputs[k]]
            middle[box, k] = a / 2 + b / 2
            radius[box, k] = (b - a) * (0.5 + 2 * ROUNDING) + abs(middle[box, k]) * ROUNDING + TINY
    return middle, radius


@kernel
def definite(middle: Array, radius: Array, weights: Array) -> Mask:
    """Tell where every symmetric matrix within `radius` of `middle` is proved positive definite.

    Only lower triangles are read. By Gershgorin's theorem, with any positive `weights`, the radius can be
    moved onto the diagonal. A Cholesky factorisation that succeeds in floats is exact for a matrix that
    differs by at most about (n + 1)·2⁻⁵³·√(a_ii·a_jj) in each entry, which `shrink` takes off beforehand.
    """
    n = middle.shape[1]
    shrink, L, proved = 4 * (n + 2) ** 2 * ROUNDING, np.empty((n, n)), np.zeros(len(middle), dtype=np.bool_)
    for k in range(len(middle)):
        for i in range(n):
            spread = 0.0
            for j in range(n):
                spread += radius[k, max(i, j), min(i, j)] * weights[k, j]
            pivot = middle[k, i, i] * (1 - shrink) - spread / weights[k, i] * (1 + shrink) - TINY
            for j in range(i):
                value = middle[k, i, j]
                for h in range(j):
                    value -= L[i, h] * L[j, h]
                L[i, j] = value / L[j, j]
                pivot -= L[i, j] * L[i, j]
            if not (0 < pivot < np.inf and weights[k, i] > 0):
                break
            L[i, i] = np.sqrt(pivot)
            proved[k] = i == n - 1
    return proved
