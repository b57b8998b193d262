"""Run any `PlantModel` in the closed loop, with exact sensors and no delay."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg import limits
from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.law import Law, Supervisor
from vccm_cmg.core.plant import PlantModel
from vccm_cmg.core.reference import ReferenceRows, Trajectory
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signals
from vccm_cmg.errors import InputError
from vccm_cmg.schema import Positive, Schema, suggestion
from vccm_cmg.sim.checked import CheckedLaw, CheckedTrajectory
from vccm_cmg.sim.integration import HeldPlant, IntegrationError, StateTest
from vccm_cmg.sim.loop import close_loop

INTEGRATOR_FAILED = "integrator failed"
_DIVERGED = 1e3  # widths of a state's range from its reference; or times the start's error, if that is more


class _Times(Schema):
    duration: Positive
    step: Positive


def tick_times(duration: float, step: float) -> tuple[Array, float]:
    """Return the times of a run's ticks from 0 to `duration`, and the step, in s. Both may be text.

    Raises:
        InputError: if either is not a positive number, or there are too many ticks or none.
    """
    given = _Times.parse({"duration": duration, "step": step})
    steps = given.duration / given.step
    if not 1 <= steps <= limits.RUN_SAMPLES:
        raise InputError(f"duration: makes {steps:.3g} steps, but the limit is 1 to {limits.RUN_SAMPLES}")
    return np.arange(round(steps) + 1, dtype=np.float64) * given.step, given.step


def run_model(
    model: PlantModel,
    law: Law,
    trajectory: Trajectory,
    start: ArrayLike,
    duration: float,
    step: float,
    *,
    parameters: Mapping[str, float] | None = None,
    disturbance: Callable[[float], Array] | None = None,
    supervisor: Supervisor | None = None,
) -> Run:
    """Run the model from the state `start`, with a command every `step` seconds.

    Args:
        parameters: those that differ from the model's nominal values, by name.
        disturbance: d as a function of the time. It is read once a period, and held.
        supervisor: limits the commands, and may end the run as a "fault". Without one, all act as they are.

    Returns:
        The run. Its outcome is "done"; or "diverged", if an error passed 1000 widths of its state's range and
        1000 times the start's; or "integrator failed", if nothing is known past its last tick. A state with
        no range never counts as diverged, and an input's range limits nothing without a `supervisor`.

    Raises:
        InputError: if the model, the law or the reference returns an array of the wrong shape.
    """
    signals = model.signals
    if not (signals.states and signals.inputs):
        raise InputError("a plant needs at least one state and one input")
    t, step = tick_times(duration, step)
    values = _with_changes(model.parameters, parameters or {})
    x = vector(start, len(signals.states), "start")
    watched = _DivergenceWatch(signals, CheckedTrajectory(trajectory, signals), x)
    plant = IntegratedPlant(HeldPlant(model, step, values), x, len(t) - 1, watched.escaped)

    def disturbance_rows(first: int, count: int) -> Array:
        if disturbance is None:
            return np.zeros((count, 0))
        return np.array([np.atleast_1d(disturbance(now)) for now in t[first : first + count].tolist()], float)

    supervisor = supervisor or Unsupervised()
    record = close_loop(signals, plant, CheckedLaw(law, signals), supervisor, watched, disturbance_rows, t)
    return Run(
        signals=signals,
        t=record.t,
        x=record.log.x,
        u=record.log.u,
        x_ref=record.reference[:, : len(signals.states)],
        u_ref=record.reference[:, -len(signals.inputs) :],
        outcome="fault" if supervisor.faulted() else plant.outcome,
        cause=plant.cause,
        parameters=values,
    )


def _with_changes(nominal: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, float]:
    for name in changes:
        if name not in nominal:
            known = suggestion(name, nominal) if nominal else "this plant has none"
            raise InputError(f"unknown parameter {name!r}; {known}")
    return {**nominal, **changes}


class Unsupervised:
    """The `Supervisor` that lets every command through."""

    def permit(self, x: Array, command: Array) -> Array:
        return command

    def faulted(self) -> bool:
        return False


class IntegratedPlant:
    """The `SampledPlant` of a model.

    It moves on only `steps` times. What would happen after a run's last tick is no part of that run, and so
    must not make it fail.
    """

    def __init__(self, motion: HeldPlant, start: Array, steps: int, escaped: StateTest) -> None:
        self._motion = motion
        self._state = start
        self._steps_left = steps
        self._escaped = escaped
        self.outcome = "done"
        self.cause = ""

    def read(self) -> Array:
        return self._state

    def true_state(self) -> Array:
        return self._state

    def advance(self, u: Array, d: Array) -> Array:
        if not np.isfinite(u).all():
            self.outcome, self.cause = INTEGRATOR_FAILED, "the law's command is not finite"
            return u
        if self._steps_left == 0:
            return u
        self._steps_left -= 1
        try:
            self._state = self._motion.advance(self._state, u, d, self._escaped)
        except IntegrationError as error:
            self.outcome, self.cause = INTEGRATOR_FAILED, str(error)
            return u
        if self._escaped(self._state):
            self.outcome, self.cause = "diverged", f"an error passed {_DIVERGED:g} widths of its range"
        return u

    def failed(self) -> bool:
        return self.outcome != "done"


class _DivergenceWatch:
    """Passes a trajectory on to the loop, and tells when a state has run away from its latest sample.

    Errors are in widths of each state's range. One that is not the loop's doing raises the threshold: that of
    the start, or a jump of x*. An angle that wraps cannot run away.
    """

    def __init__(self, signals: Signals, trajectory: Trajectory, start: Array) -> None:
        self._trajectory = trajectory
        self._widths = np.array([np.inf if state.wraps else state.width for state in signals.states])
        self._x_ref = start
        self._largest_jump = 1.0

    def sample(self, t: Array) -> ReferenceRows:
        rows = self._trajectory.sample(t)
        x_ref = rows.x_ref[-1, : len(self._widths)]
        self._largest_jump = max(self._largest_jump, self._distances(x_ref).max())
        self._x_ref = x_ref.copy()
        return rows

    def escaped(self, state: Array) -> bool:
        return bool((self._distances(state) >= _DIVERGED * self._largest_jump).any())

    def _distances(self, state: Array) -> Array:
        return np.abs(state - self._x_ref) / self._widths
