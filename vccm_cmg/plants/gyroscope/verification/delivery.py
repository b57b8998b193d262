"""From a command to the current that flows: late commands, the delay, and the hand-over from a spin-up."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING
from vccm_cmg.plants.gyroscope.control.guard import HAND_OVER
from vccm_cmg.plants.gyroscope.control.hold import ease
from vccm_cmg.plants.gyroscope.verification.laws import EnclosedHold
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.verification.box import RADIUS, as_forms, hull
from vccm_cmg.verification.command_queue import CommandQueue, EnclosedInput
from vccm_cmg.verification.state_set import StateSet

_STEEPEST_FADE = 1.5 / HAND_OVER  # 1/s; the largest slope of `ease` over the hand-over


class Delivery:
    """The `CommandQueue`, with the supervisor's hand-over in its place.

    On a rig the supervisor comes after the delay, and in the simulator before it.
    """

    def __init__(self, problem: TubeProblem, state: StateSet) -> None:
        self._state, self._problem = state, problem
        self._queue = CommandQueue(state, len(problem.mode.inputs), problem.delay, problem.missed)
        self._hold = EnclosedHold(problem)
        self._hand_over_left = HAND_OVER if problem.hands_over else 0.0  # s
        self._is_first_tick = True
        # The bridge times the hand-over by its clock, so late ticks put it off by up to the jitter.
        self._clock_error = problem.jitter if problem.on_rig else 0.0  # s

    def deliver(self, command: EnclosedInput, measured: Array) -> tuple[EnclosedInput, Array]:
        """Return the currents that flow during this tick, and the forms of the next `StateSet.waiting`.

        Args:
            measured: the forms of the readings, from which the supervisor's hold is computed.
        """
        is_handing_over = self._problem.hands_over and self._hand_over_left > -self._clock_error
        hold = self._hold(measured, self._state.radii) if is_handing_over else None
        if self._is_first_tick:
            self._queue.fill(self._before_the_run(command, hold))
            self._is_first_tick = False

        sent = self._queue.allow_for_late(command)
        if hold is not None and not self._problem.on_rig:
            sent = self._hand_over(hold, sent)
        flowing, waiting = self._queue.shift(sent, command)
        if hold is not None and self._problem.on_rig:
            flowing = self._hand_over(hold, flowing)
        return flowing, waiting

    def _before_the_run(self, first: EnclosedInput, hold: Array | None) -> Array:
        """Return a box of what waits at t = 0: no current, or after a spin-up the hold's or the law's."""
        if hold is None:
            return np.zeros_like(first.box)
        return hull(first.box, self._state.tight_box(hold))

    def _hand_over(self, hold: Array, command: EnclosedInput) -> EnclosedInput:
        """Blend the hold's currents with the command as the supervisor does, and count one tick of that."""
        state = self._state
        share, _, _ = uncompiled(ease)(self._hand_over_left, 0.0, HAND_OVER)
        self._hand_over_left -= self._problem.period
        blended = state.combine(share, hold, 1 - share, command.forms)
        blended_with_box = state.combine(share, hold, 1 - share, as_forms(command.box, len(state.radii)))
        if self._clock_error:
            apart = state.tight_box(state.combine(1.0, hold, -1.0, command.forms))
            error = _STEEPEST_FADE * self._clock_error * (np.abs(apart[:, CENTRE]) + apart[:, RADIUS])
            for forms in (blended, blended_with_box):
                forms[:, REMAINDER] = (forms[:, REMAINDER] + error) * (1 + ROUNDING)
        return EnclosedInput(blended, state.tight_box(blended_with_box))
