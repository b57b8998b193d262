"""Check a run's sampled reference: that it solves the plant, and that the loop is stable along it."""

from contextlib import suppress

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.run import Run
from vccm_cmg.numerics.tape import play_rows
from vccm_cmg.plants.equations.control.controller import Controller
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.formula_model import FormulaModel
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.sim.integration import HeldPlant, IntegrationError

_CHECKED_REFERENCES = 200  # of a run, at which the sampled loop is checked
_SHARE_OF_RATE = 1e-3  # of a state's largest |dx*/dt|: a defect that is forgiven
_WIDTHS_PER_SECOND = 1e-6  # of a state's range: a defect that is forgiven too


def first_unstable_tick(controller: Controller, run: Run, step: float) -> int | None:
    """Return the first sampled tick at whose reference the loop is unstable.

    The controller checks only set-points itself, so this covers a reference that moves.
    """
    references = np.hstack([run.x_ref, run.u_ref])
    tried = np.unique(np.linspace(0, len(references) - 1, _CHECKED_REFERENCES).astype(int))
    growth = FrozenLoops(controller.gains, controller.law).growth(references[tried], step)
    unstable = growth.points[growth.unstable]
    if not len(unstable):
        return None
    return int((references == unstable[0]).all(axis=1).argmax())


def first_unfollowed_step(plant: Plant, run: Run, step: float) -> int | None:
    """Return the first step over which the reference is no solution of the plant.

    A step is suspect if dx*/dt misses f(x*, u*) by more than the trapezoid rule explains. That rule does not
    resolve a fast plant, so a suspect step must also miss where the plant goes under the held u*.
    """
    x, u = run.x_ref, run.u_ref
    if len(x) < 2:
        return None
    widths = np.array([state.width for state in plant.signals.states])
    suspects = np.flatnonzero(~_meets_trapezoid_rule(plant, x, u, step, widths)).tolist()
    if not suspects:
        return None
    motion = HeldPlant(FormulaModel(plant), step)
    for tick in suspects:
        with suppress(IntegrationError):
            miss = np.abs(plant.error(motion.advance(x[tick], u[tick]), x[tick + 1]))
            if (miss <= _WIDTHS_PER_SECOND * widths * step).all():
                continue
        return int(tick)
    return None


def _meets_trapezoid_rule(plant: Plant, x: Array, u: Array, step: float, widths: Array) -> Mask:
    """Tell for each step k whether (x[k+1] - x[k])/step is (f[k] + f[k+1])/2, to within that rule's error.

    The rule is off by up to half of f's change over the step, and by a sixth of its second differences, which
    count where f turns within a step.
    """
    f = play_rows(plant.tape, np.hstack([x, u]))
    f_start, f_end = f[:-1], f[1:]
    f_end_with_old_input = play_rows(plant.tape, np.hstack([x[1:], u[:-1]]))
    defect = np.abs(plant.error(x[1:], x[:-1]) / step - (f_end + f_start) / 2)

    change_by_state = np.abs(f_end_with_old_input - f_start)
    change_by_input = np.abs(f_end - f_end_with_old_input)
    second_difference = np.pad(np.abs(np.diff(f, 2, axis=0)), [(1, 1), (0, 0)])  # zero at both ends
    rule_error = (change_by_state + change_by_input) / 2 + (
        second_difference[:-1] + second_difference[1:]
    ) / 6
    allowed = rule_error + _SHARE_OF_RATE * np.abs(f).max(axis=0) + _WIDTHS_PER_SECOND * widths
    return (defect <= allowed).all(axis=1)
