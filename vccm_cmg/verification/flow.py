"""The plant's motion over one tick, with the current held and any torques within their bounds.

Over a box X that the state is assumed to stay in, its derivative is an affine function plus bounded
inputs. That linear equation is solved by its series. If all its solutions stay strictly inside X, the true
one cannot have left X, and the assumption is proved.
"""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, deviation, outward

STATES = INPUTS = 6
"""The first variables are the states q and u. The last may change at any time; all others are constant."""
_TERMS = 10


@kernel
def flow(rate: Array, origin: Array, radii: Array, start: Array, step: float) -> tuple[Array, Array, Array]:
    """Solve the equation over one step.

    Args:
        rate: the forms of the states' derivatives, valid on the box of `origin` and `radii`.
        start: the (centre, radius) of each state at the start of the step.

    Returns:
        Forms of each state's change, in the states at the start of the step and the means of the inputs; the
        (centre, radius) of its change at any time within the step; and how far each angle and each speed can
        be from its chord.
    """
    held, coupling, noise = len(radii), np.zeros((STATES, STATES)), rate[:STATES, REMAINDER]
    middle, spread, largest, norm = np.empty(STATES), np.empty(STATES), np.empty(STATES), 0.0
    for i in range(STATES):
        middle[i], spread[i], row_sum = rate[i, CENTRE], 0.0, 0.0
        for j in range(STATES):
            coupling[i, j] = rate[i, SLOPES + j] * step
            middle[i] += rate[i, SLOPES + j] * (start[j, 0] - origin[j])
            spread[i] += abs(rate[i, SLOPES + j]) * start[j, 1]
            row_sum += abs(coupling[i, j])
        for variable in range(STATES, held):
            spread[i] += abs(rate[i, SLOPES + variable]) * radii[variable]
        largest[i] = (abs(rate[i, CENTRE]) + deviation(rate, i, radii)) * (1 + ROUNDING)
        spread[i] += ROUNDING * largest[i]
        norm = max(norm, row_sum)

    # With F = coupling / step: exact = Σ F^n·step^(n+1)/(n+1)!. The other two sum |F|^n in its place: `later`
    # from n = 1 with the same factors, and `bent` with those of step²/8·|F|·exp(|F|·step).
    exact, later, bent = np.eye(STATES) * step, np.zeros((STATES, STATES)), np.zeros((STATES, STATES))
    term, bound = np.eye(STATES) * step, np.eye(STATES) * step
    for n in range(1, _TERMS):
        last, last_bound = term.copy(), bound.copy()
        for i in range(STATES):
            for j in range(STATES):
                term[i, j] = bound[i, j] = 0.0
                for k in range(STATES):
                    term[i, j] += coupling[i, k] * last[k, j] / (n + 1)
                    bound[i, j] += abs(coupling[i, k]) * last_bound[k, j] / (n + 1)
                exact[i, j] += term[i, j]
                later[i, j] += bound[i, j]
                bent[i, j] += bound[i, j] * n * (n + 1) / 8
    tail = 2 * step * math.exp(norm)  # bounds each entry of what all three series leave out
    for n in range(1, _TERMS):
        tail *= norm / n
    tail *= norm

    varied = np.zeros(STATES)
    for i in range(STATES):
        for variable in range(held - INPUTS, held):
            varied[i] += abs(rate[i, SLOPES + variable]) * radii[variable]
    change, sweep, bulge = np.zeros((STATES, SLOPES + held)), np.empty((STATES, 2)), np.empty(STATES)
    for i in range(STATES):
        left, curved, size = step * noise[i], 0.0, step * largest[i]
        bulge[i] = 2 * step * varied[i]
        for j in range(STATES):
            for column in range(SLOPES + held):
                change[i, column] += exact[i, j] * rate[j, column]
            # An input less its mean acts through exp(F·s) less its mean. The first term of that integrates
            # to a quarter of F·step², and each later one to at most twice its share of `later`.
            varying = 2 * later[i, j] - 0.75 * abs(coupling[i, j]) * step
            left += later[i, j] * noise[j] + varying * varied[j] + 2 * tail * (largest[j] + noise[j])
            curved += later[i, j] * (abs(middle[j]) + spread[j])
            bulge[i] += bent[i, j] * (abs(middle[j]) + spread[j]) + 2 * later[i, j] * varied[j]
            size += later[i, j] * largest[j]
        change[i, REMAINDER] = left
        outward(change, i, size)
        sweep[i, 0] = step * middle[i] / 2
        sweep[i, 1] = (abs(sweep[i, 0]) + step * spread[i] + curved + change[i, REMAINDER]) * (1 + ROUNDING)
        bulge[i] = (bulge[i] + 2 * change[i, REMAINDER]) * (1 + ROUNDING)
    chords = bulge.copy()
    for i in range(3):  # a speed is the rate of its angle
        chords[3 + i] = 2 * (varied[i] + noise[i])
        for j in range(STATES):
            chords[3 + i] += abs(rate[i, SLOPES + j]) * bulge[j]
        chords[3 + i] *= 1 + ROUNDING
    return change, sweep, chords
