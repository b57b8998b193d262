"""Linear dynamics over one sampling period."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.method.system import System


def held_input_step(A: Array, B: Array, period: float) -> tuple[Array, Array]:
    """Discretise dx/dt = A x + B u exactly under a zero-order hold. A and B may be stacks.

    Returns:
        Φ and Γ of x⁺ = Φ x + Γ u. They are the top rows of exp([[A, B], [0, 0]]·period).
    """
    from scipy.linalg import expm  # only filters and the sampled check pay for this import

    n, m = B.shape[-2:]
    with_input = np.zeros((*A.shape[:-2], n + m, n + m))
    with_input[..., :n, :n] = A
    with_input[..., :n, n:] = B
    step = expm(period * with_input)
    return step[..., :n, :n], step[..., :n, n:]


def filter_slopes(system: System) -> Array:
    """Return the map from (state error, filter states, feedback) to the filter states' derivative."""
    return _by_signal(system.weighting.A, system.weighting.B, system.plant_states)


def filter_step(system: System, period: float) -> Array:
    """Return the map from (state error, filter states, feedback) to the filter states one period later."""
    A, B = system.weighting.A, system.weighting.B
    if system.weighting.order:
        A, B = held_input_step(A, B, period)
    return _by_signal(A, B, system.plant_states)


def _by_signal(A: Array, B: Array, plant_states: int) -> Array:
    """Put the filters' A between the columns of their B for the state error and those for the feedback."""
    return np.hstack([B[:, :plant_states], A, B[:, plant_states:]])
