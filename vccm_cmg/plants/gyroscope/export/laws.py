"""The gyroscope's three laws and its velocity estimator, for export."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed, filter_memory
from vccm_cmg.export.law import Estimator, GainTable, Port, PortableLaw, self_test_points, without_flat_axes
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.tracing import trace_kernel
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

ARGUMENTS = (
    Port("q", 4, "the angles of the disk and of gimbals C, B and A, in rad"),
    Port("dq", 4, "their speeds, in rad/s"),
    Port("q_ref", 4, "the reference's angles"),
    Port("dq_ref", 4, "its speeds"),
    Port("ddq_ref", 4, "its accelerations, in rad/s^2"),
    Port("current_ref", 4, "the currents that produce it, in A"),
)
_ESTIMATOR_TICKS = 8  # in its self-test


def gyroscope_law(gains: GainSet, name: str | None, period: float, cutoff: float) -> PortableLaw:
    """Describe `Controller(gains, name, period=period)`, with a velocity estimator of `cutoff` Hz.

    Raises:
        InputError: if the law is unknown or the gains do not fit it.
    """
    controller = GyroscopeController(gains, name, period=period)
    law, mode = controller.law, gains.mode
    q, dq, *reference = (port.entries for port in ARGUMENTS)
    q_ref, dq_ref, _, _ = reference

    # These lists are in the order of MOTION: the four angles, and then the four speeds.
    motion = q + dq
    wanted = q_ref + dq_ref
    # A law with path points reads K on the line from the reference's speeds to the measured ones.
    line_start = q + dq_ref if law.path_points else motion

    schedule, kept = without_flat_axes(gains.feedback.schedule)
    scheduled = mode.schedule_index[kept]
    feedforward = trace_kernel(laws.feedforward, law, q, dq, reference)
    return PortableLaw(
        controller=controller.name,
        period=period,
        arguments=ARGUMENTS,
        output=Port("current", 4, f"in A, not yet limited; all but {', '.join(mode.inputs)} are zero"),
        driven=mode.input_index.tolist(),
        formulas={
            "deviation": [motion[k] - wanted[k] for k in mode.state_index],
            "sigma_ref": [line_start[k] for k in scheduled],
            "sigma": [motion[k] for k in scheduled],
            "feedforward": [feedforward[k] for k in mode.input_index],
        },
        scheduled=[MOTION[k] for k in scheduled],
        gain=GainTable(schedule, pieces=max(law.path_points, 1)),
        filter_step=law.filter_step,
        vectors=_self_test_vectors(controller),
        estimator=_estimator(cutoff, period),
    )


def _self_test_vectors(controller: GyroscopeController) -> Array:
    """Return rows of the `ARGUMENTS`, each followed by the Python law's currents."""
    region = controller.gains.design.bounds()
    # Points are drawn for (q, dq), for (q*, dq*), and for eight more columns.
    low, high = np.array([region.get(name, (-1.0, 1.0)) for name in MOTION * 3]).T
    rows = self_test_points(low, high, seed=0)
    # Those last are the reference's accelerations and currents, for which the region has no range.
    ones = np.ones(len(MOTION))
    rows[:, -len(ones) :] = self_test_points(-ones, ones, seed=1)

    calls = rows.reshape(len(rows), len(ARGUMENTS), -1)
    answers = [controller.command(q, dq, Reference(*reference)) for q, dq, *reference in calls]
    return np.hstack([rows, answers])


def _estimator(cutoff: float, period: float) -> Estimator:
    """Describe the velocity estimator, with its answers for a few periods of random motion."""
    slowest, fastest = np.array([30.0, -1, -1, -1]), np.array([60.0, 1, 1, 1])  # in rad/s; the disk is first
    true_speeds = self_test_points(slowest, fastest, seed=2)[:_ESTIMATOR_TICKS]
    angles = period * np.cumsum(true_speeds, axis=0)
    estimates = np.zeros_like(angles)
    for tick in range(1, len(angles)):
        estimates[tick] = estimates[tick - 1]  # which the estimator updates in place
        estimate_speed(estimates[tick], angles[tick], angles[tick - 1], cutoff, period)
    return Estimator(cutoff, uncompiled(filter_memory)(cutoff, period), angles, estimates)
