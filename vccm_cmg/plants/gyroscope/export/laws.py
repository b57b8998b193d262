"""The gyroscope's three laws and its velocity estimator, for export."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed, filter_memory
from vccm_cmg.export.law import Estimator, GainTable, PortableLaw, Signal, spread, without_flat_axes
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.tracing import trace
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

ARGUMENTS = (
    Signal("q", 4, "the angles of the disk and of gimbals C, B and A, in rad"),
    Signal("dq", 4, "their speeds, in rad/s"),
    Signal("q_ref", 4, "the reference's angles"),
    Signal("dq_ref", 4, "its speeds"),
    Signal("ddq_ref", 4, "its accelerations, in rad/s^2"),
    Signal("current_ref", 4, "the currents that produce it, in A"),
)


def gyroscope_law(gains: GainSet, name: str | None, period: float, cutoff: float) -> PortableLaw:
    """Describe `Controller(gains, name, period=period)`, with a velocity estimator of `cutoff` Hz.

    Raises:
        InputError: if the law is unknown or the gains do not fit it.
    """
    controller = GyroscopeController(gains, name, period=period)
    law, mode = controller.law, gains.mode
    q, dq, *reference = (signal.entries for signal in ARGUMENTS)
    motion, wanted = q + dq, reference[0] + reference[1]
    start = q + (reference[1] if law.path_points else dq)
    schedule, kept = without_flat_axes(gains.feedback.schedule)
    feedforward = trace(laws.feedforward, law, q, dq, reference)
    return PortableLaw(
        controller=controller.name,
        period=period,
        arguments=ARGUMENTS,
        output=Signal("current", 4, f"in A, not yet limited; all but {', '.join(mode.inputs)} are zero"),
        driven=mode.input_index.tolist(),
        formulas={
            "deviation": [motion[k] - wanted[k] for k in mode.state_index],
            "sigma_ref": [start[k] for k in mode.schedule_index[kept]],
            "sigma": [motion[k] for k in mode.schedule_index[kept]],
            "feedforward": [feedforward[k] for k in mode.input_index],
        },
        scheduled=[MOTION[k] for k in mode.schedule_index[kept]],
        gain=GainTable(schedule, pieces=max(law.path_points, 1)),
        filter_step=law.filter_step,
        vectors=_vectors(controller),
        estimator=_estimator(cutoff, period),
    )


def _vectors(controller: GyroscopeController) -> Array:
    region = controller.gains.design.bounds()
    low, high = np.array([region.get(name, (-1.0, 1.0)) for name in MOTION * 3]).T
    rows = spread(low, high, seed=0)
    rows[:, 16:] = spread(-np.ones(8), np.ones(8), seed=1)
    answers = [controller.command(q, dq, Reference(*rest)) for q, dq, *rest in rows.reshape(-1, 6, 4)]
    return np.hstack([rows, answers])


def _estimator(cutoff: float, period: float) -> Estimator:
    angles = period * np.cumsum(
        spread(np.array([30.0, -1, -1, -1]), np.array([60.0, 1, 1, 1]), 2)[:8], axis=0
    )
    speeds = np.zeros_like(angles)
    for k in range(1, len(angles)):
        speeds[k] = speeds[k - 1]
        estimate_speed(speeds[k], angles[k], angles[k - 1], cutoff, period)
    return Estimator(cutoff, uncompiled(filter_memory)(cutoff, period), angles, speeds)
