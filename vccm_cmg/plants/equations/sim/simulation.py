"""A user's plant in the closed loop, with a caveat for each premise of the bounds that its run breaks."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.reference import ReferenceArrays
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.plants.equations.control.controller import UNSTABLE, Controller
from vccm_cmg.plants.equations.model.feedforward import reference_pair
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.formula_model import FormulaModel
from vccm_cmg.plants.equations.sim.reference_checks import first_unfollowed_step, first_unstable_tick
from vccm_cmg.plants.equations.sim.run import NO_SOLUTION, PAST_LIMIT, GeodesicRun, compared_with
from vccm_cmg.plants.equations.synthesis.continuous_tube import ContinuousTube, has_tube
from vccm_cmg.plants.equations.synthesis.continuous_tube import tube as prove_tube
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.sim.model_run import INTEGRATOR_FAILED, run_model, tick_times

Pair = tuple[ArrayLike, ArrayLike]
GivenReference = Pair | Callable[[float], Pair]
GivenDisturbance = ArrayLike | Callable[[float], ArrayLike]


def simulate(
    gains: PlantGainSet,
    start: ArrayLike,
    reference: GivenReference,
    duration: float,
    *,
    step: float = 0.002,
    law: str = "vccm",
    disturbance: GivenDisturbance | None = None,
    tube: bool | None = None,
) -> GeodesicRun:
    """Run the plant of `gains` from the state `start`.

    Args:
        reference: a set-point (x*, u*), or a function from the time to such a pair.
        step: the controller's period. The plant is integrated with steps of its own.
        disturbance: d, or a function from the time to d. It is read once a period, and held.
        tube: whether to prove the tube and compare the run with it. By default, where the gains have one.
    """
    t, step = tick_times(duration, step)
    controller = Controller(gains, law, period=step)
    plant = gains.plant
    if disturbance is not None and not plant.disturbances:
        raise InputError("disturbance: the plant has no disturbance matrix")
    start = vector(start, len(plant.states), "start")  # before the tube's proof, which takes seconds
    proved_tube = _tube_for(gains, controller.law, tube)

    caveats: dict[str, float] = {}
    logged = _LoggedLaw(controller, t, caveats)
    run = run_model(
        FormulaModel(plant),
        logged,
        _GivenTrajectory(plant, reference),
        start,
        duration,
        step,
        disturbance=None if disturbance is None else _checked_disturbance(plant, disturbance, caveats),
    )

    if run.outcome == INTEGRATOR_FAILED:
        caveats[run.cause] = float(run.t[-1])
    if (unfollowed := first_unfollowed_step(plant, run, step)) is not None:
        caveats[NO_SOLUTION] = float(t[unfollowed])
    if (unstable := first_unstable_tick(controller, run, step)) is not None:
        caveats[UNSTABLE] = min(caveats.get(UNSTABLE, np.inf), float(t[unstable]))
    judged = GeodesicRun(
        **vars(run),
        energy=logged.energy[: len(run.t)],
        feedback=logged.feedback[: len(run.t)],
        caveats=caveats,
        disturbed=disturbance is not None,
    )
    return compared_with(proved_tube, judged, step) if proved_tube else judged


def _tube_for(gains: PlantGainSet, law: str, asked: bool | None) -> ContinuousTube | None:
    """Prove the tube if it is asked for. Where the caller has not said, try if the gains should have one."""
    if asked and law != "vccm":
        raise InputError("tube: standard LPV has none")
    if asked:
        return prove_tube(gains)
    if asked is None and law == "vccm" and has_tube(gains):
        with suppress(JobError):  # a run needs no tube
            return prove_tube(gains)
    return None


class _GivenTrajectory:
    """The `Trajectory` of a set-point (x*, u*), or of a function from the time to such a pair."""

    def __init__(self, plant: Plant, reference: GivenReference) -> None:
        self._sizes = len(plant.states), len(plant.inputs)
        self._at = reference if callable(reference) else lambda now: reference

    def sample(self, t: Array) -> ReferenceArrays:
        pairs = [reference_pair(self._at(now), *self._sizes) for now in t.tolist()]
        return ReferenceArrays(np.array([x for x, _ in pairs]), np.array([u for _, u in pairs]))


def _checked_disturbance(
    plant: Plant, given: GivenDisturbance, caveats: dict[str, float]
) -> Callable[[float], Array]:
    """Return d as a function of the time, which notes in `caveats` when d first passes its limit."""
    limit = plant.equations.disturbance_limit or np.inf

    def disturbance(now: float) -> Array:
        d = vector(given(now) if callable(given) else given, plant.disturbances, "disturbance")
        if np.abs(d).max() > limit:
            caveats.setdefault(PAST_LIMIT, now)
        return d

    return disturbance


class _LoggedLaw:
    """A controller as a `Law` that keeps each tick's energy and feedback, and notes its `caveats`."""

    def __init__(self, controller: Controller, t: Array, caveats: dict[str, float]) -> None:
        self._controller = controller
        self._t = t
        self._caveats = caveats
        self._tick = 0
        self.energy = np.empty(len(t))
        self.feedback = np.empty((len(t), len(controller.feedback)))

    def command(self, x: Array, x_ref: Array, u_ref: Array) -> Array:
        controller, tick = self._controller, self._tick
        u = controller.command(x, x_ref, u_ref)
        assert controller.geodesic
        self.energy[tick] = controller.geodesic.energy
        self.feedback[tick] = controller.feedback
        for caveat in controller.caveats:
            self._caveats.setdefault(caveat, float(self._t[tick]))
        self._tick += 1
        return u
