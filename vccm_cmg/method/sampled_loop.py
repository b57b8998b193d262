"""The sampled-loop check: how fast errors grow in a linearised loop once it is sampled and delayed.

With the state's error e, that error as the controller sees it ê, and the weighting filters' states z,

    the plant        de/dt = A·e + B·δu         δu is held for a period, `delay` periods after it is computed
    the law          δu = F·ê + K·(ê, z)        F is the slope of the feed-forward in the measured state
    the filters      z⁺ = filter_step·(ê, z, K·(ê, z))
    the estimator    v⁺ = memory·v + (1 - memory)·(the change of the angles over the period)/period

ê is e, with the estimates v in place of the speeds if there is an estimator. The loop is stable if the
spectral radius ρ of its map over one period is below 1, and errors grow at the rate ln(ρ)/period.

Each kind of plant chooses the points, and linearises itself there. So this is a numerical check, not a proof.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.method.discrete import filter_slopes, filter_step, held_input_step
from vccm_cmg.method.system import System

_HUGE = 1e100  # stands for an entry that overflowed, so that eigenvalues can still be taken


class LinearLoop(NamedTuple):
    """A plant with n states and m inputs and its law, linearised. Each array's first axis counts the points.

    Attributes:
        A: ∂f/∂x, n by n; and `B`: ∂f/∂u, n by m.
        K: the gain, m by (n + filter states).
        feedforward_slope: F, m by n.
        system: gives the weighting filters.
        state_units: these matrices are for e divided by this, state by state. Badly scaled plants need that.
    """

    A: Array
    B: Array
    K: Array
    feedforward_slope: Array
    system: System
    state_units: Array | float = 1.0


class SpeedEstimator(NamedTuple):
    """The controller reads angles, and estimates their speeds by a filtered backward difference.

    Attributes:
        speeds: the positions of those speeds in the state.
        memory: the share of the old estimate that survives one period.
    """

    speeds: Indices
    memory: float


def growth_rate(
    loop: LinearLoop, period: float, delay: int = 0, estimator: SpeedEstimator | None = None
) -> Array:
    """Return how fast errors grow at each point, in 1/s. It is negative where the loop is stable."""
    with np.errstate(all="ignore"):
        poles = np.linalg.eigvals(one_period_map(loop, period, delay, estimator))
        return np.asarray(np.log(np.abs(poles).max(axis=1)) / period)


def continuous_poles(loop: LinearLoop) -> NDArray[np.inexact]:
    """Return the poles at each point without sampling, delay or estimator, in rad/s."""
    n = loop.A.shape[-1]
    plant_rows = loop.B @ loop.K
    plant_rows[..., :n] += loop.A + loop.B @ loop.feedforward_slope
    filter_rows = _filter_rows(loop, filter_slopes(loop.system), np.eye(loop.K.shape[-1]), loop.K)
    return np.linalg.eigvals(_finite(np.concatenate([plant_rows, filter_rows], axis=1)))


def one_period_map(
    loop: LinearLoop, period: float, delay: int = 0, estimator: SpeedEstimator | None = None
) -> Array:
    """Return, for each point, the matrix that takes the loop's state to that one period later.

    The loop's state is (e, v, z, the `delay` commands that wait, oldest first). Below, each signal is the
    matrix that gives it from that state.
    """
    points, n, m = loop.B.shape
    speeds = estimator.speeds if estimator else np.empty(0, dtype=np.intp)
    ends = list(accumulate([n, len(speeds), loop.system.weighting.order, m * delay], initial=0))
    error, estimates, filters, waiting = (slice(*part) for part in pairwise(ends))
    state = np.eye(waiting.stop)

    seen_error = state[error].copy()
    seen_error[speeds] = state[estimates]
    seen = np.vstack([seen_error, state[filters]])
    feedback = loop.K @ seen
    feedforward = loop.feedforward_slope @ seen_error

    step = np.empty((points, *state.shape))
    free, forced = _plant_step(loop, period, speeds)
    if delay:
        oldest, younger = np.split(state[waiting], [m])
        moved = free @ state[error] + forced @ oldest
        step[:, waiting.start : -m] = younger
        step[:, -m:] = feedback + feedforward
    else:
        moved = free @ state[error] + forced @ feedforward + forced @ feedback
    step[:, error] = moved[:, :n]
    if estimator:
        angle_changes = moved[:, n:]
        memory = estimator.memory
        step[:, estimates] = memory * state[estimates] + (1 - memory) * angle_changes / period
    step[:, filters] = _filter_rows(loop, filter_step(loop.system, period), seen, feedback)
    return _finite(step)


def _plant_step(loop: LinearLoop, period: float, speeds: Indices) -> tuple[Array, Array]:
    """Return the matrices that take e and a held δu to (e one period later, the integrals of the `speeds`).

    Those integrals are the changes of the angles, which is what encoders see.
    """
    points, n, m = loop.B.shape
    size = n + len(speeds)
    A, B = np.zeros((points, size, size)), np.zeros((points, size, m))
    A[:, :n, :n] = loop.A
    A[:, np.arange(n, size), speeds] = 1.0
    input_sizes = np.abs(loop.B).max(axis=1, keepdims=True) + 1 / _HUGE  # so that units cost no accuracy
    B[:, :n] = loop.B / input_sizes
    free, forced = held_input_step(A, B, period)
    return free[..., :n], forced * input_sizes


def _filter_rows(loop: LinearLoop, filters: Array, seen: Array, feedback: Array) -> Array:
    """Apply `filters`, which takes (ê, z, feedback) in the plant's own units. `seen` is (ê, z)."""
    units = np.ones(len(seen))
    units[: loop.A.shape[-1]] = loop.state_units
    from_seen, from_feedback = filters[:, : len(seen)], filters[:, len(seen) :]
    return np.asarray((from_seen * units) @ seen + from_feedback @ feedback)


def _finite(matrices: Array) -> Array:
    return np.nan_to_num(matrices, nan=_HUGE).clip(-_HUGE, _HUGE)
