"""Check that gains stay stable once the loop is sampled, delayed and fed filtered speeds.

The loop is linearised with σ frozen, at every grid point and cell centre, and `method.sampled_loop` gives its
growth there. That is a numerical check of a necessary kind, not a proof.
"""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import filter_memory
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import point_text
from vccm_cmg.jit import uncompiled
from vccm_cmg.method.sampled_loop import LinearLoop, SpeedEstimator, growth_rate
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.numerics.matrices import stack
from vccm_cmg.plants.gyroscope.model.dynamics import torques
from vccm_cmg.plants.gyroscope.model.signals import SPEEDS
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.embeddings import GyroscopeEmbedding
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

_BATCH = 512  # points whose matrices are in memory at once


def sampled_rate(gains: GainSet, sampling: Sampling) -> tuple[float, dict[str, float]]:
    """Return the slowest decay rate of the sampled loop in 1/s (negative: unstable), and where it is."""
    axes = gains.feedback.schedule.axes
    cell_centres = [(axis[1:] + axis[:-1]) / 2 for axis in axes]
    points = np.vstack([grid_points(axes), grid_points(cell_centres)])

    period, estimator = 1 / sampling.frequency, None
    if sampling.velocity_filter:
        memory = uncompiled(filter_memory)(sampling.velocity_filter, period)
        estimator = SpeedEstimator(np.flatnonzero(np.isin(gains.mode.states, SPEEDS)), memory)
    batches = np.array_split(points, 1 + len(points) // _BATCH)
    growth = np.concatenate(
        [growth_rate(_linearised(gains, batch), period, sampling.delay, estimator) for batch in batches]
    )
    worst = dict(zip(gains.mode.region, points[growth.argmax()].tolist(), strict=True))
    return float(-growth.max()), worst


def require_stable(gains: GainSet, sampling: Sampling) -> None:
    """Raise `InfeasibleError` if the sampled loop is unstable anywhere that is checked."""
    rate, worst = sampled_rate(gains, sampling)
    if rate <= 0:
        speeds = (
            f"a {sampling.velocity_filter:g} Hz velocity filter"
            if sampling.velocity_filter
            else "exact speeds"
        )
        raise InfeasibleError(
            f"these gains are unstable at {sampling.frequency:g} Hz with {sampling.delay} samples of delay "
            f"and {speeds}: errors grow at {-rate:.3g}/s near {point_text(worst)}. "
            "Lower max_rate, raise input_weights or add a current_limit; or sample and filter faster"
        )


def _linearised(gains: GainSet, points: Array) -> LinearLoop:
    """Return the loop at each row σ. Whatever the gains' embedding, the NPV one is the plant's Jacobian."""
    sigma = list(points.T)
    plant = GyroscopeEmbedding(gains.design.rig, gains.mode, "npv").differential(sigma)
    return LinearLoop(
        A=stack(plant.A, sigma[0]),
        B=stack(plant.B, sigma[0]),
        K=gains.feedback.schedule(points),
        feedforward_slope=_feedforward_slope(gains, points),
        system=gains.design.system(),
    )


def _feedforward_slope(gains: GainSet, points: Array) -> Array:
    """Return the slope of the feed-forward currents in the measured state, at each row σ.

    LPV-VCCM's feed-forward reads the measured speeds, and so closes a loop with the gain K_m⁻¹C.
    NPV-VCCM's has no such slope.
    """
    mode, rig = gains.mode, gains.design.rig
    slope = np.zeros((len(points), len(mode.inputs), len(mode.states)))
    if gains.design.embedding == "npv":
        return slope
    motion = np.zeros((len(points), 8))
    motion[:, mode.schedule_index] = points
    q, dq = (np.ascontiguousarray(half) for half in np.hsplit(motion, 2))
    zero = np.zeros_like(dq)
    offset = torques(rig.packed(), q, zero, dq, zero)
    for joint in mode.moving:
        unit_speed = zero + np.eye(4)[joint]
        currents = (torques(rig.packed(), q, unit_speed, dq, zero) - offset) / np.array(rig.motor_constant)
        slope[:, :, mode.states.index(SPEEDS[joint])] = currents[:, mode.input_index]
    return slope
