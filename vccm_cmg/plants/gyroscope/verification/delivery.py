"""From a command to the current that flows: late commands, the delay, and the hand-over from a spin-up.

Each current is followed twice: as a form, for its effect on the next state; and as a box, which knows that a
late command is an older one and so no larger.
"""

from collections import deque
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.affine import REMAINDER, ROUNDING, SLOPES
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.plants.gyroscope.control.guard import HAND_OVER
from vccm_cmg.plants.gyroscope.control.hold import GOAL, ease
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.verification.state_set import StateSet

CONTROLLER_ROUNDING = 1e-9
"""A, a bound on the error of the controller's own arithmetic."""


class Delivery:
    """On a rig the supervisor comes after the delay, and in the simulator before it."""

    def __init__(self, experiment: Experiment, on_rig: bool, state: StateSet) -> None:
        mode, guard, start = experiment.gains.mode, experiment.supervisor(idle=True).guard, experiment.start()
        self._state, self._on_rig, self._step = state, on_rig, experiment.scenario.step
        self._missed, self._delay = experiment.uncertainty.missed, len(experiment.plant().machine.waiting) - 1
        self._queue = slice(state.waiting.start, state.waiting.start + len(mode.inputs) * self._delay)
        self._fade = HAND_OVER if on_rig or experiment.spins_up else 0.0
        guard.hold[GOAL] = start[4], *start[1:4]
        self._supervisor = guard.hold.ravel(), guard.rig
        self._hold = AffineTape(partial(equations.hold_current, mode), [6], [guard.hold.size, len(guard.rig)])
        self._commands: deque[Array] = deque(maxlen=self._missed + 1)
        self._steps = deque([np.full(len(mode.inputs), np.inf)] * self._missed, maxlen=self._missed)
        self._boxes: deque[Array] | None = None

    def deliver(self, command: Array, box: Array, seen: Array) -> tuple[Array, Array, Array]:
        """Return the forms and boxes of the currents that flow, and the next `StateSet.waiting`."""
        state, m, last = self._state, len(command), command if self._missed else command[:0]
        held = self._hold(state.radii, seen, numbers=self._supervisor) if self._fade > 0 else None
        if held is not None:
            held[:, REMAINDER] += CONTROLLER_ROUNDING
        if self._boxes is None:  # no current has flowed yet, or else the hold's or the law's
            before = 0 * box if held is None else _hull(box, state.tight(held))
            self._boxes = deque([before] * self._delay)
            state.forms[self._queue, :SLOPES] = np.tile(before, (self._delay, 1))
        if self._missed:
            command, box = self._late(command, box)
        if held is not None and not self._on_rig:
            command, box = self._hand_over(held, command, box)
        queue = np.concatenate([state.forms[self._queue], command, last])
        self._boxes.append(box)
        applied, box = queue[:m], self._boxes.popleft()
        if held is not None and self._on_rig:
            applied, box = self._hand_over(held, applied, box)
        return applied, box, queue[m:]

    def _late(self, command: Array, box: Array) -> tuple[Array, Array]:
        """Up to `missed` in a row may be late. Before the run, a command was zero or like the first."""
        state = self._state
        if self._commands:
            last = state.forms[self._queue.stop : state.waiting.stop]
            self._steps.append(np.abs(state.tight(state.mix(1.0, command, -1.0, last))).sum(axis=1))
        else:
            self._commands.append(_hull(box, 0 * box))
        self._commands.append(box)
        used = _hull(*self._commands)
        apart = np.abs(used[:, 0] - box[:, 0]) + used[:, 1] + box[:, 1]
        state.radii[state.misses] = np.minimum(apart, sum(self._steps)) * (1 + ROUNDING)
        return state.mix(1.0, command, 1.0, state.forms[state.misses]), used

    def _hand_over(self, held: Array, command: Array, box: Array) -> tuple[Array, Array]:
        state, share = self._state, uncompiled(ease)(self._fade, 0.0, HAND_OVER)[0]
        self._fade -= self._step
        boxed = np.zeros_like(command)
        boxed[:, :SLOPES] = box
        return state.mix(share, held, 1 - share, command), state.tight(
            state.mix(share, held, 1 - share, boxed)
        )


def _hull(*boxes: Array) -> Array:
    """Return the (centre, radius) rows that hold those of all the arguments."""
    centres, radii = np.transpose(boxes, (2, 0, 1))
    low, high = (centres - radii).min(axis=0), (centres + radii).max(axis=0)
    return np.column_stack([(low + high) / 2, (high - low) / 2 + ROUNDING * (np.abs(low) + np.abs(high))])
