"""Check that gains stay stable once the loop is sampled, delayed and fed filtered speeds.

The loop is linearised with σ frozen, at every grid point and cell centre. That is a numerical check of
a necessary kind, not a proof.
"""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import filter_memory
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import point_text
from vccm_cmg.jit import uncompiled
from vccm_cmg.method.discrete import filter_step, held_input_step
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.numerics.matrices import stack
from vccm_cmg.plants.gyroscope.model.dynamics import torques
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.embeddings import GyroscopeEmbedding
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


def sampled_rate(gains: GainSet, sampling: Sampling) -> tuple[float, dict[str, float]]:
    """Return the slowest decay rate of the sampled loop in 1/s (negative: unstable), and where it is."""
    axes = gains.feedback.schedule.axes
    points = np.vstack([grid_points(axes), grid_points([(axis[1:] + axis[:-1]) / 2 for axis in axes])])
    batches = np.array_split(points, 1 + len(points) // 512)
    radius = np.concatenate(
        [np.abs(np.linalg.eigvals(_loop(gains, sampling, b))).max(axis=-1) for b in batches]
    )
    worst = dict(zip(gains.mode.region, points[radius.argmax()].tolist(), strict=True))
    return float(-np.log(radius.max()) * sampling.frequency), worst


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


def _loop(gains: GainSet, sampling: Sampling, points: Array) -> Array:
    """Return the one-period map of (x, estimated speeds, filter states, waiting commands) at each point."""
    system, period, sigma = gains.design.system(), 1 / sampling.frequency, list(points.T)
    plant = GyroscopeEmbedding(gains.design.rig, gains.mode, "npv").differential(sigma)
    A, B = stack(plant.A, sigma[0]), stack(plant.B, sigma[0])
    n, m = B.shape[-2:]
    # Three more states integrate the speeds over one period: that is what the encoders see.
    grown = np.pad(A, ((0, 0), (0, 3), (0, 3)))
    grown[:, n:, n - 3 : n] = np.eye(3)
    free, forced = held_input_step(grown, np.pad(B, ((0, 0), (0, 3), (0, 0))), period)

    sizes = [n, 3, system.weighting.order, m * sampling.delay]
    picks = np.broadcast_to(np.eye(sum(sizes)), (len(points), sum(sizes), sum(sizes)))
    x, speeds, filters, waiting = np.split(picks, np.cumsum(sizes)[:-1], axis=1)
    seen = np.concatenate([x[:, :-3], speeds], axis=1) if sampling.velocity_filter else x
    feedback = gains.feedback.schedule(points) @ np.concatenate([seen, filters], axis=1)
    command = feedback + _feedforward_slope(gains, points) @ seen[:, -3:]
    queue = np.concatenate([waiting, command], axis=1)
    moved = free[:, :, :n] @ x + forced @ queue[:, :m]
    memory = uncompiled(filter_memory)(sampling.velocity_filter or np.inf, period)
    estimated = memory * speeds + (1 - memory) * moved[:, n:] / period
    filtered = filter_step(system, period) @ np.concatenate([seen, filters, feedback], axis=1)
    return np.concatenate([moved[:, :n], estimated, filtered, queue[:, m:]], axis=1)


def _feedforward_slope(gains: GainSet, points: Array) -> Array:
    """LPV-VCCM's feed-forward reads the measured speeds, and so closes a loop with the gain K_m⁻¹C."""
    mode, rig = gains.mode, gains.design.rig
    if gains.design.embedding == "npv":
        return np.zeros((len(mode.inputs), 3))
    state = np.zeros((2, len(points), 4))
    state[mode.schedule_index // 4, :, mode.schedule_index % 4] = points.T
    (q, dq), zero = state, np.zeros((len(points), 4))
    moved = [torques(rig.packed(), q, zero + np.eye(4)[joint], dq, zero) for joint in mode.moving]
    slope = np.stack(moved, axis=-1) - torques(rig.packed(), q, zero, dq, zero)[..., None]
    return (slope / np.array(rig.motor_constant)[:, None])[:, mode.input_index]
