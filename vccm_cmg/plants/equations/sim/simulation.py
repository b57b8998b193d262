"""A user's plant in closed loop: the law is sampled, and the plant is integrated between its ticks."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg import limits
from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.run import Run
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.numerics.tape import play_rows
from vccm_cmg.plants.equations.control.controller import UNSTABLE, Controller
from vccm_cmg.plants.equations.model.feedforward import reference_pair
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.integration import HeldPlant, IntegrationError
from vccm_cmg.plants.equations.synthesis.continuous_tube import ContinuousTube, TubeExit, has_tube
from vccm_cmg.plants.equations.synthesis.continuous_tube import tube as prove_tube
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.schema import Positive, Schema

Pair = tuple[ArrayLike, ArrayLike]
LEFT_TUBE = "the run left the tube, which is for continuous time"
NO_SOLUTION = "the reference is no solution of the plant"
PAST_LIMIT = "the disturbance passed its limit"
_DIVERGED = 1e3  # widths of the region from the reference; or times the start's error, if that is more
_CHECKED_REFERENCES = 200  # of a run, at which the sampled loop is checked


class _Times(Schema):
    duration: Positive
    step: Positive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeodesicRun(Run):
    """A run of a user's plant, with what its law found along the geodesics.

    Attributes:
        energy: of the geodesic from the reference to the state.
        caveats: each reason why the bounds did not cover the run, and the time when it first arose.
        outcome: "done"; or the run ended early, at `t[-1]`: "diverged" if an error passed 1000 widths of the
            region and 1000 times the start's, and "integrator failed" if nothing is known past that time. A
            caveat then says why.
        feedback: u less the feed-forward.
        tube: that which the run was held against, if any; `left_tube` is None if it stayed inside.
    """

    energy: Array
    caveats: dict[str, float]
    disturbed: bool
    feedback: Array
    tube: ContinuousTube | None = None
    left_tube: TubeExit | None = None

    def caveat_lines(self) -> list[str]:
        """Return a sentence for each caveat, and one if the run left its tube."""
        broken = {caveat: time for caveat, time in self.caveats.items() if caveat != LEFT_TUBE}
        lines = [f"No bound covers it from t = {time:g} s: {caveat}" for caveat, time in broken.items()]
        return [*lines, str(self.left_tube)] if self.left_tube else lines


def simulate(
    gains: PlantGainSet,
    start: ArrayLike,
    reference: Pair | Callable[[float], Pair],
    duration: float,
    *,
    step: float = 0.002,
    law: str = "vccm",
    disturbance: ArrayLike | Callable[[float], ArrayLike] | None = None,
    tube: bool | None = None,
) -> GeodesicRun:
    """Run the plant of `gains` from the state `start`.

    Args:
        reference: a set-point (x*, u*), or a function from the time to such a pair.
        step: the controller's period. The plant is integrated with steps of its own.
        disturbance: d, or a function from the time to d. It is read once a period, and held.
        tube: whether to prove the tube and hold the run against it. By default, where the gains have one.
    """
    times = _Times.parse({"duration": duration, "step": step})
    duration, step = times.duration, times.step
    if not 1 <= duration / step <= limits.RUN_SAMPLES:
        raise InputError(
            f"duration: makes {duration / step:.3g} steps, but the limit is 1 to {limits.RUN_SAMPLES}"
        )
    controller, plant = Controller(gains, law, period=step), gains.plant
    n, m = len(plant.states), len(plant.inputs)
    if disturbance is not None and not plant.disturbances:
        raise InputError("disturbance: the plant has no disturbance matrix")
    x, d = vector(start, n, "start"), np.zeros(plant.disturbances)
    walls, held = _tube_for(gains, controller.law, tube), HeldPlant(plant, step)
    widths = np.array([np.ptp(plant.ranges[name]) for name in plant.states])

    spans = np.where([name in plant.angles for name in plant.states], np.inf, widths)
    last_ref, head_start = x, 1.0  # the largest error that was not the loop's doing, in widths

    def escaped(state: Array, x_ref: Array) -> bool:
        return bool((np.abs(state - x_ref) / spans >= _DIVERGED * head_start).any())

    t: Array = np.arange(round(duration / step) + 1, dtype=np.float64) * step
    log, caveats, outcome = np.empty((len(t), 2 * n + 3 * m + 1)), dict[str, float](), "done"
    for k, now in enumerate(t.tolist()):
        x_ref, u_ref = reference_pair(reference(now) if callable(reference) else reference, n, m)
        head_start = max(head_start, (np.abs(x_ref - last_ref) / spans).max())  # the start, or a jump of x*
        last_ref = x_ref.copy()
        if disturbance is not None:
            d = vector(disturbance(now) if callable(disturbance) else disturbance, len(d), "disturbance")
        if np.abs(d).max(initial=0) > (plant.equations.disturbance_limit or np.inf):
            caveats.setdefault(PAST_LIMIT, now)
        u = controller.command(x, x_ref, u_ref)
        for caveat in controller.caveats:
            caveats.setdefault(caveat, now)
        assert controller.geodesic
        log[k] = np.concatenate([x, u, x_ref, u_ref, controller.feedback, [controller.geodesic.energy]])
        if k + 1 == len(t):
            break
        try:
            x = held.advance(x, u, d, partial(escaped, x_ref=x_ref))
            outcome = "diverged" if escaped(x, x_ref) else outcome
        except IntegrationError as error:
            outcome, caveats[str(error)] = "integrator failed", now
        if outcome != "done":
            t, log = t[: k + 1], log[: k + 1]
            break
    states, inputs, x_refs, u_refs, feedback, energy = np.split(log, np.cumsum([n, m, n, m, m]), axis=1)
    if (stray := _first_stray(plant, held, x_refs, u_refs, step, widths)) is not None:
        caveats[NO_SOLUTION] = float(t[stray])
    if (unstable := _first_unstable(controller, np.hstack([x_refs, u_refs]), step)) is not None:
        caveats[UNSTABLE] = min(caveats.get(UNSTABLE, np.inf), float(t[unstable]))
    run = GeodesicRun(
        signals=plant.signals,
        t=t,
        x=states,
        u=inputs,
        x_ref=x_refs,
        u_ref=u_refs,
        energy=energy[:, 0],
        caveats=caveats,
        outcome=outcome,
        disturbed=disturbance is not None,
        feedback=feedback,
    )
    return held_against(walls, run, plant, step) if walls else run


def _tube_for(gains: PlantGainSet, law: str, asked: bool | None) -> ContinuousTube | None:
    if asked and law != "vccm":
        raise InputError("tube: standard LPV has none")
    if asked:
        return prove_tube(gains)
    if asked is None and law == "vccm" and has_tube(gains):
        with suppress(JobError):  # a run needs no tube
            return prove_tube(gains)
    return None


def held_against(tube: ContinuousTube, run: GeodesicRun, plant: Plant, step: float) -> GeodesicRun:
    """Add the tube to a run. If the run left it, blame the caveats until then, or else sampling."""
    deviations = np.hstack([plant.error(run.x, run.x_ref), run.feedback])
    sampling = f"the tube is for continuous time, and this loop holds each command for {step:g} s"
    left = tube.first_exit(run.t, deviations, run.energy[0], sampling)
    if left is None:
        return replace(run, tube=tube)
    if broken := [caveat for caveat, time in run.caveats.items() if time <= left.time]:
        cause = f"{'; '.join(broken)}. Also, {sampling}"
        return replace(run, tube=tube, left_tube=replace(left, cause=cause))
    return replace(run, tube=tube, left_tube=left, caveats={**run.caveats, LEFT_TUBE: left.time})


def _first_unstable(controller: Controller, references: Array, step: float) -> int | None:
    """Check the sampled loop along the reference, where the controller did so only at set-points."""
    tried = np.unique(np.linspace(0, len(references) - 1, _CHECKED_REFERENCES).astype(int))
    growth = FrozenLoops(controller.gains, controller.law).growth(references[tried], step)
    for point in growth.points[growth.unstable][:1]:
        return int((references == point).all(axis=1).argmax())
    return None


def _first_stray(plant: Plant, held: HeldPlant, x: Array, u: Array, step: float, widths: Array) -> int | None:
    """Return the first step over which the reference does not follow the plant.

    There dx*/dt misses f(x*, u*) by more than the trapezoid rule explains. That rule does not resolve a fast
    plant, so the step must also miss where the plant goes under the held u*.
    """
    if len(x) < 2:
        return None
    f, f_held = (play_rows(plant.tape, np.hstack([x, inputs])) for inputs in (u, np.roll(u, 1, axis=0)))
    defect = np.abs(plant.error(x[1:], x[:-1]) / step - (f[1:] + f[:-1]) / 2)
    change = np.abs(f_held[1:] - f[:-1]) + np.abs(f[1:] - f_held[1:])  # by the state, and by the input
    curving = np.pad(np.abs(np.diff(f, 2, axis=0)), [(1, 1), (0, 0)])
    rule = change / 2 + (curving[:-1] + curving[1:]) / 6  # the second part counts where f turns in a step
    explained = (defect <= rule + 1e-3 * np.abs(f).max(axis=0) + 1e-6 * widths).all(axis=1)
    for k in np.flatnonzero(~explained).tolist():
        with suppress(IntegrationError):
            if (np.abs(plant.error(held.advance(x[k], u[k]), x[k + 1])) <= 1e-6 * widths * step).all():
                continue
        return int(k)
    return None
