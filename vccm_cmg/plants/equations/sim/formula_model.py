"""A user's equations in the forms that the integrator takes: under a held input, or under formulas."""

from collections.abc import Mapping, Sequence

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.sim.integration import TickIntegrator


class _TapedRows:
    """Formulas for dx/dt and their Jacobian, as functions of the states and of some further variables."""

    def __init__(self, rows: Sequence[ex.Expression], states: Sequence[str], further: Sequence[str]) -> None:
        names = [*states, *further]
        self._rows = Tape.record(rows, names)
        self._jacobian = Tape.record(ex.jacobian(rows, states), names)

    def rate(self, x: Array, *further: Array) -> Array:
        return play(self._rows, np.concatenate([x, *further]))

    def jacobian(self, x: Array, *further: Array) -> Array:
        """An entry that is not finite counts as zero: the Jacobian only guides the integrator's iteration."""
        entries = play(self._jacobian, np.concatenate([x, *further]))
        return np.nan_to_num(entries, posinf=0, neginf=0).reshape(len(x), len(x))


class FormulaModel:
    """The `PlantModel` dx/dt = f(x, u) + B_d(x)·d of a user's plant.

    It has no parameters by name, as a plant file's are put into its formulas when the file is read.
    """

    def __init__(self, plant: Plant) -> None:
        self.signals = plant.signals
        self.parameters: Mapping[str, float] = {}
        loads = [f"disturbance {k}" for k in range(plant.disturbances)]
        rows = []
        for index, f in enumerate(plant.f):
            Bd_row = plant.real_Bd[index * len(loads) : (index + 1) * len(loads)]
            pushes = (entry * ex.variable(load) for entry, load in zip(Bd_row, loads, strict=True))
            rows.append(f + ex.total(pushes))
        self._rows = _TapedRows(rows, plant.states, [*plant.inputs, *loads])
        self._no_load = np.zeros(len(loads))

    def derivative(self, x: Array, u: Array, parameters: Mapping[str, float], d: Array) -> Array:
        return self._rows.rate(x, u, d if len(d) else self._no_load)

    def jacobian(self, x: Array, u: Array, parameters: Mapping[str, float], d: Array) -> Array:
        return self._rows.jacobian(x, u, d if len(d) else self._no_load)


class DrivenPlant:
    """dx/dt = f(x, u(t, x)), where the `inputs` are formulas in the states and in the variable `time`."""

    def __init__(self, plant: Plant, period: float, inputs: Sequence[ex.Expression], time: str) -> None:
        rows = ex.compose(plant.f, dict(zip(plant.inputs, inputs, strict=True)))
        self._rows = _TapedRows(rows, plant.states, [time])
        self._integrator = TickIntegrator(plant.signals.states, period)

    def advance(self, x: Array, start: float) -> Array:
        """Return the state one period after the time `start`, or raise `IntegrationError`."""

        def rate(elapsed: float, state: Array) -> Array:
            return self._rows.rate(state, np.array([start + elapsed]))

        def jacobian(elapsed: float, state: Array) -> Array:
            return self._rows.jacobian(state, np.array([start + elapsed]))

        return self._integrator.cross(x, rate, jacobian)
