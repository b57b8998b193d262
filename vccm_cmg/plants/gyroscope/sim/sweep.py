"""Seeded Monte Carlo runs. Run number k depends on the seed and on k alone, never on the workers."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from vccm_cmg.errors import VccmError
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.lab import Mismatch
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.schema import NON_NEGATIVE, Angle, Number, Schema, Speed, Torque, Whole
from vccm_cmg.workers import cluster, in_parallel

Measure = TypeVar("Measure")


class Spread(Schema):
    """How far runs stray from the scenario. Every draw is uniform within ± its size, and independent."""

    mismatch: Annotated[Number, Field(ge=0, lt=1)] = 0.1  # relative, on each inertia, friction and motor
    start_angle: Annotated[Angle, NON_NEGATIVE] = 0.05  # on each free gimbal
    start_speed: Annotated[Speed, NON_NEGATIVE] = 1.0  # on the disk
    load: Annotated[Torque, NON_NEGATIVE] = 0.002  # a step on each free joint, in the run's first half
    seed: Annotated[Whole, NON_NEGATIVE] = 0


def draw(scenario: Scenario, spread: Spread, index: int) -> Scenario:
    """Return the scenario of run number `index`. The scenario's own mismatch and loads stay in it."""
    random = np.random.default_rng([spread.seed, index])
    moving = scenario.operating_mode.moving

    def scattered(factors: Any) -> Any:
        """Multiply each number in a nested dictionary by its own draw from 1 ± mismatch."""
        if isinstance(factors, dict):
            return {key: scattered(value) for key, value in factors.items()}
        return (factors * (1 + spread.mismatch * random.uniform(-1, 1, len(factors)))).tolist()

    seed = int(random.integers(2**31))
    mismatch = scattered((scenario.mismatch or Mismatch()).model_dump())
    start = dict(zip(MOTION, scenario.initial.array().tolist(), strict=True))
    start["dq1"] += spread.start_speed * random.uniform(-1, 1)
    for gimbal in moving[1:]:
        start[ANGLES[gimbal]] += spread.start_angle * random.uniform(-1, 1)
    loads = [
        {
            "type": "step",
            "joint": joint + 1,
            "torque": spread.load * random.uniform(-1, 1),
            "start": random.uniform(0, scenario.duration / 2),
        }
        for joint in (moving if spread.load else ())
    ]
    return scenario.changed(
        seed=seed,
        mismatch=mismatch if spread.mismatch else scenario.mismatch,
        initial={name: value for name, value in start.items() if value},
        disturbances=[*scenario.disturbances, *loads],
    )


def sweep(
    experiment: Experiment,
    spread: Spread,
    indices: Iterable[int],
    measure: Callable[[GyroscopeRun], Measure],
    workers: int = -1,
    scheduler: str | None = None,
) -> Generator[tuple[int, Measure | VccmError], None, None]:
    """Yield each run's number with `measure(run)` as it ends, in any order.

    A draw that cannot be run, such as a start from which no plan exists, yields its error instead.

    Args:
        measure: runs in the worker, so only its result travels back.
        workers: processes on this machine; -1 is one for each core.
        scheduler: the address of a Dask scheduler, whose workers are then used instead.

    Raises:
        JobError: if the workers cannot be reached, or are lost.
    """
    tasks = (partial(_trial, experiment, spread, index, measure) for index in indices)
    with cluster(scheduler):
        yield from in_parallel(tasks, -1 if scheduler else workers, ordered=False)


def _trial(
    experiment: Experiment, spread: Spread, index: int, measure: Callable[[GyroscopeRun], Measure]
) -> tuple[int, Measure | VccmError]:
    """Make run number `index` in a worker, and return that number with its measure or its error."""
    try:
        run = simulate(replace(experiment, scenario=draw(experiment.scenario, spread, index)))
    except VccmError as error:
        return index, error
    return index, measure(run)
