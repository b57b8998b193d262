"""What comes into the loop from outside at each tick: the reference, the loads and the disturbances."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, ROUNDING
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion
from vccm_cmg.verification.box import RADIUS

_BLOCK = 256  # ticks that are sampled at a time; a proof that ends early needs few of a long run's


class ExogenousInputs(NamedTuple):
    """One tick's.

    Attributes:
        reference: one instant of `Reference.packed`, of shape (4, 4).
        loads: a box of the torques on the three free joints, in N·m, and then of what is added to their
            accelerations, in rad/s².
    """

    reference: Array
    loads: Array


class ExogenousStream:
    """Yields the `ExogenousInputs` of the first `ticks` ticks. Unlike a generator, it can be copied."""

    def __init__(self, problem: TubeProblem, reference: GyroscopeTrajectory, ticks: int) -> None:
        self._problem, self._reference, self._ticks = problem, reference, ticks
        self._tick = 0

    def __iter__(self) -> "ExogenousStream":
        return self

    def __next__(self) -> ExogenousInputs:
        if self._tick == self._ticks:
            raise StopIteration
        row = self._tick % _BLOCK
        if row == 0:
            t = self._problem.times(self._tick, min(_BLOCK, self._ticks - self._tick))
            self._references, self._loads = self._reference.sample(t).packed, _load_boxes(self._problem, t)
        self._tick += 1
        return ExogenousInputs(self._references[row], self._loads[row])


def reference_states(problem: TubeProblem, reference: GyroscopeTrajectory, ticks: int) -> Array:
    """Return the reference's (q, dq), with a row for each of the first `ticks` ticks."""
    samples = (reference.sample(t) for t in _blocks(problem, ticks))
    rows = [np.hstack([sample.q, sample.dq]) for sample in samples]
    return np.concatenate(rows) if rows else np.zeros((0, len(MOTION)))


def _blocks(problem: TubeProblem, ticks: int) -> Iterator[Array]:
    """Yield the times of the first `ticks` ticks, a block at a time."""
    for first in range(0, ticks, _BLOCK):
        yield problem.times(first, min(_BLOCK, ticks - first))


def _load_boxes(problem: TubeProblem, t: Array) -> Array:
    """Return `ExogenousInputs.loads` for each of these times."""
    boxes = np.zeros((len(t), 8, 2))  # the four joints' torques, and then their accelerations
    boxes[:, :4, RADIUS] = problem.loads
    for disturbance in problem.disturbances:
        box = boxes[:, disturbance.column]
        size = abs(disturbance.torque or disturbance.acceleration or 0.0)
        if disturbance.type == "noise":
            box[:, RADIUS] += problem.deviations * size * disturbance.active(t)
        else:
            box[:, CENTRE] += disturbance.sample(t, seed=0, stream=0)  # only noise reads those two
        box[:, RADIUS] += ROUNDING * size * (1 + problem.deviations)
    return np.ascontiguousarray(boxes[:, free_motion(problem.mode)])
