"""A user's plant between two ticks, under a held input or under formulas, by SciPy's integrators.

The plant takes steps of its own, under error control, so the controller's period need not resolve it. Three
methods are tried in turn. Runge-Kutta crosses an ordinary plant's tick in one step. LSODA takes over where
that needs many, as on a stiff plant. Radau is slow but hard to defeat, and has the last word.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.formatting import point_text
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.model.plant import Plant

RELATIVE = 1e-9  # the error of one step, as a share of each state
ABSOLUTE = 1e-13  # and as a share of the width of its range
_EXPLICIT_STEPS = 4  # in one tick
_LSODA_EVALUATIONS = 200_000
_RADAU_STEPS = 5000
_RETRY = 32  # after Runge-Kutta fell short, it is tried again after this many ticks
_Function = Callable[[float, Array], Array]


class IntegrationError(JobError):
    """No integrator got across a tick. That says nothing about the loop's stability."""


class _Flow:
    """dx/dt = `rows`, over one `period`. They are formulas in the plant's states and the `further` names."""

    def __init__(
        self, plant: Plant, period: float, rows: Sequence[ex.Expression], further: Sequence[str]
    ) -> None:
        names = [*plant.states, *further]
        self._plant, self._period = plant, period
        self._rows = Tape.record(rows, names)
        self._slopes = Tape.record(ex.jacobian(rows, plant.states), names)
        self._absolute = ABSOLUTE * np.array([np.ptp(plant.ranges[name]) for name in plant.states])
        self._ticks_to_retry = 0

    def _cross(self, x: Array, further: Callable[[float], Array], escaped: Callable[[Array], bool]) -> Array:
        """Return the state one period later. `further` takes the time since the tick."""
        n = len(x)

        def rate(t: float, state: Array) -> Array:
            return play(self._rows, np.concatenate([state, further(t)]))

        def slopes(t: float, state: Array) -> Array:
            entries = play(self._slopes, np.concatenate([state, further(t)]))
            return np.nan_to_num(entries, posinf=0, neginf=0).reshape(n, n)

        with np.errstate(all="ignore"):
            end = self._runge_kutta(rate, x)
            if end is None:
                end = self._lsoda(rate, slopes, x)
            return self._radau(rate, slopes, x, escaped) if end is None else end

    def _runge_kutta(self, rate: _Function, x: Array) -> Array | None:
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

    def _lsoda(self, rate: _Function, slopes: _Function, x: Array) -> Array | None:
        from scipy.integrate import ODEintWarning, odeint

        evaluations = count()

        def guarded(t: float, state: Array) -> Array:
            """Stop LSODA before it fails by itself, as some versions then print to standard output."""
            value = rate(t, state)
            if next(evaluations) > _LSODA_EVALUATIONS or not value @ value < np.inf:
                raise IntegrationError
            return value

        ends = [0, self._period]
        limits = {"rtol": RELATIVE, "atol": self._absolute, "mxstep": _LSODA_EVALUATIONS, "tcrit": ends[1:]}
        with warnings.catch_warnings(), suppress(ODEintWarning, IntegrationError):
            warnings.simplefilter("error", ODEintWarning)
            end: Array = odeint(guarded, x, ends, Dfun=slopes, tfirst=True, **limits)[-1]
            return end if np.isfinite(end).all() else None
        return None

    def _radau(self, rate: _Function, slopes: _Function, x: Array, escaped: Callable[[Array], bool]) -> Array:
        from scipy.integrate import Radau

        reason = "the plant's equations are not finite"
        with suppress(ValueError):  # SciPy's answer to a matrix that is not finite
            solver = Radau(rate, 0, x, self._period, jac=slopes, rtol=RELATIVE, atol=self._absolute)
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
        where = point_text(dict(zip(self._plant.states, x, strict=True)))
        raise IntegrationError(f"the integrator failed: {reason} near {where}")


class HeldPlant(_Flow):
    """dx/dt = f(x, u) + B_d(x)·d, for u and d that are constant over `period`."""

    def __init__(self, plant: Plant, period: float) -> None:
        loads = [f"disturbance {k}" for k in range(plant.disturbances)]
        pushes = iter(plant.real_Bd)
        rows = [row + ex.total(next(pushes) * ex.variable(name) for name in loads) for row in plant.f]
        super().__init__(plant, period, rows, [*plant.inputs, *loads])
        self._no_load = np.zeros(len(loads))

    def advance(
        self, x: Array, u: Array, d: Array | None = None, escaped: Callable[[Array], bool] = lambda x: False
    ) -> Array:
        """Return the state one period later, or else a state on the way that has `escaped`.

        Raises:
            IntegrationError: saying where the integrator stopped.
        """
        held = np.concatenate([u, self._no_load if d is None else d])
        return self._cross(x, lambda _: held, escaped)


class DrivenPlant(_Flow):
    """dx/dt = f(x, u(t, x)), where the `inputs` are formulas in the states and in the variable `time`."""

    def __init__(self, plant: Plant, period: float, inputs: Sequence[ex.Expression], time: str) -> None:
        rows = ex.compose(plant.f, dict(zip(plant.inputs, inputs, strict=True)))
        super().__init__(plant, period, rows, [time])

    def advance(self, x: Array, start: float) -> Array:
        """Return the state one period after the time `start`, or raise `IntegrationError`."""
        return self._cross(x, lambda t: np.array([start + t]), lambda _: False)
