"""A run for a user's plant as plain data: where it starts, and the reference and disturbance as formulas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.schema import POSITIVE, Number, Schema, Time
from vccm_cmg.symbolic.expression import derivative
from vccm_cmg.symbolic.gains import PlantGainSet
from vccm_cmg.symbolic.integration import HeldPlant, IntegrationError
from vccm_cmg.symbolic.plant import Plant
from vccm_cmg.symbolic.simulation import NO_SOLUTION, Run, simulate
from vccm_cmg.symbolic.smooth.enclosure import play_rows
from vccm_cmg.symbolic.tape import Tape, play
from vccm_cmg.symbolic.tree import Tree, read_trees

TIME = "t"
_TOO_FAST = "the reference changes too sharply between two ticks"


class Reference(Schema):
    """u* as trees in the time and in x*. Either x* is given as trees in the time, or it follows the plant
    from a `start`. A state that is left out is zero."""

    inputs: dict[str, Any] = Field(default_factory=dict)
    states: dict[str, Any] | None = None
    start: dict[str, Number] | None = None


class PlantScenario(Schema):
    """The block `simulation` of a plant file. A state with no `start` starts on the reference."""

    duration: Annotated[Time, POSITIVE]
    step: Annotated[Time, POSITIVE] | None = None
    start: dict[str, Number] = Field(default_factory=dict)
    reference: Reference = Reference()
    disturbance: tuple[Any, ...] | None = None

    def run(self, gains: PlantGainSet, law: str = "vccm", tube: bool | None = None) -> Run:
        plant, step = gains.plant, self.step or gains.design.options.period or 0.002
        reference = ReferenceModel(plant, self.reference, step)
        start = [self.start.get(name, value) for name, value in zip(plant.states, reference.x, strict=True)]
        loads = _tape(self.disturbance or (), [TIME], "disturbance")
        disturbance = (lambda t: play(loads, np.array([t]))) if self.disturbance else None
        run = simulate(
            gains, start, reference, self.duration, step=step, law=law, disturbance=disturbance, tube=tube
        )
        return _blaming_the_period(run) if NO_SOLUTION in run.caveats and reference.solves(run) else run


def _blaming_the_period(run: Run) -> Run:
    """Samples cannot tell a reference that is no solution from one that they do not resolve. Formulas can."""
    caveats = {_TOO_FAST if caveat == NO_SOLUTION else caveat: time for caveat, time in run.caveats.items()}
    left = run.left_tube and replace(run.left_tube, cause=run.left_tube.cause.replace(NO_SOLUTION, _TOO_FAST))
    return replace(run, caveats=caveats, left_tube=left)


class ReferenceModel:
    """Gives (x*, u*). It must be called once a step, in order."""

    def __init__(self, plant: Plant, reference: Reference, step: float) -> None:
        if reference.states is not None and reference.start is not None:
            raise InputError("reference: give either states or start")
        self._followed = None if reference.start is None else HeldPlant(plant, step)
        self._u: Array | None = None
        given: dict[str, Any] = reference.states or reference.start or {}
        states = read_trees([given.get(name, 0) for name in plant.states], [TIME], "reference.states")
        self._plant, self._states = plant, Tape.record(states, [TIME])
        self._slopes = Tape.record(derivative(states, TIME), [TIME])
        inputs = [reference.inputs.get(name, 0) for name in plant.inputs]
        self._inputs = _tape(inputs, [TIME, *plant.states], "reference.inputs")
        self.x = play(self._states, np.zeros(1))

    def solves(self, run: Run) -> bool:
        """Tell whether the formulas have dx*/dt = f(x*, u*) at each tick of a run."""
        slopes = play_rows(self._slopes, run.t.reshape(-1, 1))
        f = play_rows(self._plant.tape, np.hstack([run.x_ref, run.u_ref]))
        return bool((np.abs(slopes - f) <= 1e-6 * np.abs(f).max(axis=0)).all())

    def __call__(self, t: float) -> tuple[Array, Array]:
        if not self._followed:
            self.x = play(self._states, np.array([t]))
        elif self._u is not None:
            try:
                self.x = self._followed.advance(self.x, self._u)
            except IntegrationError as error:
                raise IntegrationError(f"reference: is not known at t = {t:g} s, as {error}") from None
        self._u = play(self._inputs, np.append(t, self.x))
        return self.x, self._u


def _tape(trees: Sequence[Tree], names: Sequence[str], key: str) -> Tape:
    return Tape.record(read_trees(trees, names, key), names)
