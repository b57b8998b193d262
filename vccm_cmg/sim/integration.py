"""A plant between two ticks, by SciPy's integrators.

The plant takes steps of its own, under error control, so the controller's period need not resolve it. Three
methods are tried in turn. Runge-Kutta crosses an ordinary plant's tick in one step. LSODA takes over where
that needs many, as on a stiff plant. Radau is slow but hard to defeat, and has the last word.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, shaped
from vccm_cmg.core.plant import PlantModel
from vccm_cmg.core.signals import Signal
from vccm_cmg.errors import JobError
from vccm_cmg.formatting import point_text

RELATIVE = 1e-9  # the error of one step, as a share of each state
ABSOLUTE = 1e-13  # and as a share of the width of its range, or of 1 if it has none
_EXPLICIT_STEPS = 4  # in one tick
_LSODA_EVALUATIONS = 200_000
_RADAU_STEPS = 5000
_RETRY = 32  # after Runge-Kutta fell short, it is tried again after this many ticks
NO_DISTURBANCE = np.zeros(0)

VectorField = Callable[[float, Array], Array]
"""A function of the seconds since the tick, and of the state."""
StateTest = Callable[[Array], bool]


class IntegrationError(JobError):
    """No integrator got across a tick. That says nothing about the loop's stability."""


def _never(state: Array) -> bool:
    return False


class TickIntegrator:
    """Solves dx/dt = rate(t, x) over one `period`, again and again."""

    def __init__(self, states: Sequence[Signal], period: float) -> None:
        self._names = [state.name for state in states]
        self._period = period
        self._absolute = ABSOLUTE * np.array([s.width if math.isfinite(s.width) else 1.0 for s in states])
        self._ticks_to_retry = 0

    def cross(
        self, x: Array, rate: VectorField, jacobian: VectorField | None, escaped: StateTest = _never
    ) -> Array:
        """Return the state one period after `x`, or else a state on the way that has `escaped`.

        Args:
            jacobian: ∂rate/∂x, for the implicit methods. Without it they take finite differences.

        Raises:
            IntegrationError: saying where the integrator stopped.
        """
        with np.errstate(all="ignore"):
            end = self._runge_kutta(x, rate)
            if end is None:
                end = self._lsoda(x, rate, jacobian)
            if end is None:
                end = self._radau(x, rate, jacobian, escaped)
            return end

    def _runge_kutta(self, x: Array, rate: VectorField) -> Array | None:
        """Return the end of the tick, if a few explicit steps reach it."""
        from scipy.integrate import RK45  # slow to import, and only a simulation needs it

        if self._ticks_to_retry:
            self._ticks_to_retry -= 1
            return None
        solver = RK45(rate, 0, x, self._period, first_step=self._period, rtol=RELATIVE, atol=self._absolute)
        for _ in range(_EXPLICIT_STEPS):
            if solver.status == "running":
                solver.step()
        if solver.status == "finished" and np.isfinite(solver.y).all():
            return np.asarray(solver.y)
        self._ticks_to_retry = _RETRY
        return None

    def _lsoda(self, x: Array, rate: VectorField, jacobian: VectorField | None) -> Array | None:
        """Return the end of the tick, if LSODA reaches it within its budget and with no warning."""
        from scipy.integrate import ODEintWarning, odeint

        evaluations = count()

        def guarded_rate(t: float, state: Array) -> Array:
            """Stop LSODA before it fails by itself, as some versions then print to standard output."""
            value = rate(t, state)
            if next(evaluations) > _LSODA_EVALUATIONS or not np.isfinite(value @ value):
                raise IntegrationError
            return value

        with warnings.catch_warnings(), suppress(ODEintWarning, IntegrationError):
            warnings.simplefilter("error", ODEintWarning)
            _, end = odeint(
                guarded_rate,
                x,
                [0, self._period],
                Dfun=jacobian,
                tfirst=True,
                rtol=RELATIVE,
                atol=self._absolute,
                mxstep=_LSODA_EVALUATIONS,
                tcrit=[self._period],
            )
            return end if np.isfinite(end).all() else None
        return None

    def _radau(self, x: Array, rate: VectorField, jacobian: VectorField | None, escaped: StateTest) -> Array:
        from scipy.integrate import Radau

        reason = "the plant's equations are not finite"
        with suppress(ValueError):  # SciPy's answer to a matrix that is not finite
            solver = Radau(rate, 0, x, self._period, jac=jacobian, rtol=RELATIVE, atol=self._absolute)
            for _ in range(_RADAU_STEPS):
                solver.step()
                if not np.isfinite(solver.f).all():
                    break
                x = solver.y
                if solver.status == "finished" or escaped(x):
                    return x
                if solver.status == "failed":
                    reason = "its step shrank to nothing, as at a jump or where an equation is undefined,"
                    break
            else:
                reason = f"it needed more than {_RADAU_STEPS} steps in one tick, as at a jump,"
        where = point_text(dict(zip(self._names, x, strict=True)))
        raise IntegrationError(f"the integrator failed: {reason} near {where}")


class HeldPlant:
    """dx/dt = f(x, u, θ, d) under a zero-order hold: u and d are constant over each `period`.

    θ is `parameters`, or else the model's nominal values.
    """

    def __init__(
        self, model: PlantModel, period: float, parameters: Mapping[str, float] | None = None
    ) -> None:
        self._model = model
        self._parameters = model.parameters if parameters is None else parameters
        self._jacobian: Any = getattr(model, "jacobian", None)
        self._integrator = TickIntegrator(model.signals.states, period)

    def advance(self, x: Array, u: Array, d: Array = NO_DISTURBANCE, escaped: StateTest = _never) -> Array:
        """Return the state one period later, as `TickIntegrator.cross` does."""

        def rate(t: float, state: Array) -> Array:
            """The model gets copies, which it may change in place."""
            slope = self._model.derivative(state.copy(), u.copy(), self._parameters, d.copy())
            return shaped(slope, state.shape, "the plant's derivative")

        def jacobian(t: float, state: Array) -> Array:
            slopes = self._jacobian(state.copy(), u.copy(), self._parameters, d.copy())
            return shaped(slopes, (len(state), len(state)), "the plant's jacobian")

        return self._integrator.cross(x, rate, jacobian if self._jacobian else None, escaped)
