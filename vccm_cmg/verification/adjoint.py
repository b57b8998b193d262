"""How one output at one tick depends on all that is uncertain, to first order round one run.

Linearise each tick of the loop (`cases.py`) along the run:

    Δz_{k+1} = A_k·Δz_k + B_k·Δw_k + P_k·Δθ

The adjoint λ_k is the derivative of the output with respect to z_k. It starts at the output's tick, and runs
back by λ_k = A_kᵀ·λ_{k+1}. The output's gradient is then B_kᵀ·λ_{k+1} for w_k, the sum of P_kᵀ·λ_{k+1}
for θ, and start.spreadᵀ·λ_0 for δ. So one pass gives every derivative.

The matrices come from finite differences. They are renewed at each of the last ticks, which matter most, and
ever more rarely further back. That makes the gradient approximate, and a run of any length needs only a few
hundred of them. The gradient only proposes cases, and no verdict rests on it.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.verification.cases import LoopCase, UncertainLoop

_RENEWAL = 24  # a linearisation serves for one tick more with every so many ticks back from the output
_STEP = 1e-5  # of a finite difference: in the units of z, and as a share of the range of θ and w


class Gradient(NamedTuple):
    """The derivatives of one output, each of the shape of that part of a `LoopCase`.

    Attributes:
        work: the number of ticks of the loop that it took.
    """

    theta: Array
    delta: Array
    inputs: Array
    work: int


def gradient(loop: UncertainLoop, case: LoopCase, output: int, tick: int) -> Gradient:
    """Return the gradient of y[output] at `tick`, round the run of `case`."""
    linearised = _ticks_to_linearise(tick, case.late)
    _, states = loop.run(case, tick + 1, linearised)
    state_count, input_count = states.shape[1], case.inputs.shape[1]
    columns = state_count + input_count + len(case.theta)

    weights = np.zeros(state_count + output + 1)  # of z_{k+1} and y_k. At the last tick only y counts.
    weights[-1] = 1.0
    by_theta, by_inputs = np.zeros(len(case.theta)), np.zeros(case.inputs.shape)
    end = tick + 1
    for first, state in zip(linearised[::-1], states[::-1], strict=True):
        jacobian = _jacobian(loop, case, int(first), state)[: len(weights)]
        weights = _carry_back(jacobian, state_count, weights, by_inputs[first:end], by_theta)
        end = first
    by_delta = loop.start.spread.T @ weights
    return Gradient(by_theta, by_delta, by_inputs, work=tick + 1 + len(linearised) * (1 + columns))


def _ticks_to_linearise(last: int, late: Mask) -> Indices:
    """Return rising ticks from 0 to `last`. Each one's linearisation serves until the next."""
    ticks = [last]
    while ticks[-1] > 0:
        ticks.append(max(ticks[-1] - 1 - (last - ticks[-1]) // _RENEWAL, 0))
    # A tick with a late command follows other equations, so it shares no linearisation with one on time.
    changes = 1 + np.flatnonzero(late[1 : last + 1] != late[:last])
    return np.union1d(ticks, changes).astype(np.intp)


def _jacobian(loop: UncertainLoop, case: LoopCase, k: int, state: Array) -> Array:
    """Return the derivatives of (z_{k+1}, y_k), by row, with respect to (z_k, w_k, θ), by column."""
    point = np.concatenate([state, case.inputs[k], case.theta])
    points = point + _STEP * np.eye(1 + len(point), len(point), k=-1)  # the first row is the point itself
    theta_at = len(point) - len(case.theta)
    z, w, theta = points[:, : len(state)], points[:, len(state) : theta_at], points[:, theta_at:]
    p = loop.parameters.nominal + theta @ loop.parameters.spread.T
    results = loop.tick_each(k, z, p, w, bool(case.late[k]))
    return (results[1:] - results[0]).T / _STEP


@kernel
def _carry_back(jacobian: Array, states: int, weights: Array, by_inputs: Array, by_theta: Array) -> Array:
    """Go back over one tick for each row of `by_inputs`. Fill that in, add to `by_theta`, and return λ."""
    rows, columns = np.nonzero(jacobian)  # a long delay makes it large, but nearly empty
    inputs = by_inputs.shape[1]
    for k in range(len(by_inputs) - 1, -1, -1):
        derivatives = np.zeros(jacobian.shape[1])
        for entry in range(len(rows)):
            row, column = rows[entry], columns[entry]
            derivatives[column] += weights[row] * jacobian[row, column]
        for j in range(inputs):
            by_inputs[k, j] = derivatives[states + j]
        for j in range(len(by_theta)):
            by_theta[j] += derivatives[states + inputs + j]
        weights = derivatives[:states]
    return weights
