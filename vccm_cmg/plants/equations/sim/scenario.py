"""A run for a user's plant as plain data: where it starts, and the reference and disturbance as formulas."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.control.controller import PERIOD
from vccm_cmg.plants.equations.formulas.tree import read_trees
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.between_ticks import TIME, first_above
from vccm_cmg.plants.equations.sim.formula_model import DrivenPlant
from vccm_cmg.plants.equations.sim.run import LEFT_TUBE, NO_SOLUTION, PAST_LIMIT, GeodesicRun, compared_with
from vccm_cmg.plants.equations.sim.simulation import simulate
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.schema import POSITIVE, Number, Schema, Time
from vccm_cmg.sim.integration import IntegrationError

__all__ = ["TIME", "PlantScenario", "ReferenceModel"]

_TOO_FAST = "the reference changes too sharply between two ticks"
_UNREAD = f"{PAST_LIMIT} between two ticks, where this run does not read it; shorten the step"


class ReferenceFormulas(Schema):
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
    reference: ReferenceFormulas = ReferenceFormulas()
    disturbance: tuple[Any, ...] | None = None

    def period(self, gains: PlantGainSet) -> float:
        """Return the controller's period in s: the scenario's, else the design's, else the default."""
        return self.step or gains.design.options.period or PERIOD

    def run(self, gains: PlantGainSet, law: str = "vccm", tube: bool | None = None) -> GeodesicRun:
        """Simulate it, and add the caveats that only the formulas, and not their samples, can show."""
        plant, step = gains.plant, self.period(gains)
        reference = ReferenceModel(plant, self.reference, step)
        start = [self.start.get(name, value) for name, value in zip(plant.states, reference.x, strict=True)]
        loads = read_trees(self.disturbance or (), [TIME], "disturbance")
        tape = Tape.record(loads, [TIME])
        disturbance = (lambda t: play(tape, np.array([t]))) if loads else None
        run = simulate(
            gains, start, reference, self.duration, step=step, law=law, disturbance=disturbance, tube=tube
        )
        run = _judged_by_formulas(run, reference, step)
        limit = plant.equations.disturbance_limit
        if limit and PAST_LIMIT not in run.caveats and (time := first_above(loads, limit, run.t)) is not None:
            run = replace(run, caveats={**run.caveats, _UNREAD: time})
        return run


class ReferenceModel:
    """The reference as a function from the time to (x*, u*). It must be called once a step, in order.

    Attributes:
        defects: dx*/dt - f(x*, u*), as formulas in the time. One that follows the plant has none.
    """

    def __init__(self, plant: Plant, reference: ReferenceFormulas, step: float) -> None:
        if reference.states is not None and reference.start is not None:
            raise InputError("reference: give either states or start")
        given: dict[str, Any] = reference.states or reference.start or {}
        states = read_trees([given.get(name, 0) for name in plant.states], [TIME], "reference.states")
        names = [TIME, *plant.states]
        trees = [reference.inputs.get(name, 0) for name in plant.inputs]
        inputs = read_trees(trees, names, "reference.inputs")
        self._states, self._inputs = Tape.record(states, [TIME]), Tape.record(inputs, names)
        self._followed = None if reference.start is None else DrivenPlant(plant, step, inputs, TIME)
        self.defects = [] if self._followed else _defects(plant, states, inputs)
        self._last_tick: float | None = None
        self.x = play(self._states, np.zeros(1))

    def __call__(self, t: float) -> tuple[Array, Array]:
        if not self._followed:
            self.x = play(self._states, np.array([t]))
        elif self._last_tick is not None:
            try:
                self.x = self._followed.advance(self.x, self._last_tick)
            except IntegrationError as error:
                raise IntegrationError(f"reference: is not known at t = {t:g} s, as {error}") from None
        self._last_tick = t
        return self.x, play(self._inputs, np.append(t, self.x))


def _defects(plant: Plant, states: list[ex.Expression], inputs: list[ex.Expression]) -> list[ex.Expression]:
    """Return dx*/dt - f(x*, u*) as formulas in the time, given x*(t) and u*(t, x*)."""
    driven = ex.compose(plant.f, dict(zip(plant.inputs, inputs, strict=True)))
    rates = ex.compose(driven, dict(zip(plant.states, states, strict=True)))
    return [slope - rate for slope, rate in zip(ex.derivative(states, TIME), rates, strict=True)]


def _judged_by_formulas(run: GeodesicRun, reference: ReferenceModel, step: float) -> GeodesicRun:
    """Decide from its formulas whether the reference solves the plant, and compare with the tube again.

    Samples miss a small defect, and cannot tell a large one from a reference that they do not resolve.
    """
    caveats = {caveat: time for caveat, time in run.caveats.items() if caveat != LEFT_TUBE}
    if (stray := first_above(reference.defects, 0.0, run.t)) is not None:
        caveats[NO_SOLUTION] = min(stray, caveats.get(NO_SOLUTION, np.inf))
    elif NO_SOLUTION in caveats:
        caveats[_TOO_FAST] = caveats.pop(NO_SOLUTION)
    run = replace(run, caveats=caveats, left_tube=None)
    return compared_with(run.tube, run, step) if run.tube else run
