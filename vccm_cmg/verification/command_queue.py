"""The way from a command to the plant: a delay of whole ticks, and commands that come late.

Each command is followed twice. As forms, it carries its effect on the next state. As a box, it is checked
against the limits; the box can be the narrower, as it knows that a late command is replaced by an older one,
which is no larger.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, ROUNDING, SLOPES
from vccm_cmg.verification.box import RADIUS, hull
from vccm_cmg.verification.state_set import StateSet


class EnclosedInput(NamedTuple):
    """One value for each of the plant's inputs, enclosed both by forms and by a box."""

    forms: Array
    box: Array


def waiting_states(inputs: int, delay: int, missed: int) -> int:
    """Return how many states a `CommandQueue` needs as `StateSet.waiting`.

    They are the delayed commands, oldest first, and then, if one may come late, the last tick's command.
    """
    commands = delay + 1 if missed else delay
    return inputs * commands


class CommandQueue:
    """The commands that have been computed and do not act yet.

    Call `fill` once. Then at each tick call `allow_for_late` and `shift`, in that order.

    Args:
        inputs: the number of the plant's inputs.
        delay: the ticks after which a command acts.
        missed: how many commands may come late in any second, and so also in a row.
    """

    def __init__(self, state: StateSet, inputs: int, delay: int, missed: int) -> None:
        self._state, self._inputs, self._delay, self._missed = state, inputs, delay, missed
        self._delayed = slice(state.waiting.start, state.waiting.start + inputs * delay)
        self._previous = slice(self._delayed.stop, state.waiting.stop)
        self._delayed_boxes: deque[Array] = deque()
        # The boxes of the commands that may act in place of the newest, and the sizes of the steps between
        # them. A step from before the run is not known.
        self._recent_boxes: deque[Array] = deque(maxlen=missed + 1)
        self._recent_steps = deque([np.full(inputs, np.inf)] * missed, maxlen=missed)

    def fill(self, box: Array) -> None:
        """State that every command which waits at t = 0 lies in this box."""
        self._delayed_boxes.extend([box] * self._delay)
        self._state.forms[self._delayed, :SLOPES] = np.tile(box, (self._delay, 1))

    def allow_for_late(self, command: EnclosedInput) -> EnclosedInput:
        """Enclose what is sent at this tick: this command or, if it is late, one of the `missed` before it.

        The difference between the two becomes the variables `StateSet.misses`. Its size is at most that of
        the recent commands' common range, and at most the sum of the steps between them.
        """
        if not self._missed:
            return command
        state = self._state
        if self._recent_boxes:
            step = state.tight_box(state.combine(1.0, command.forms, -1.0, state.forms[self._previous]))
            self._recent_steps.append(np.abs(step[:, CENTRE]) + step[:, RADIUS])
        else:  # before the run, a command was zero or like the first
            self._recent_boxes.append(hull(command.box, np.zeros_like(command.box)))
        self._recent_boxes.append(command.box)

        sent = hull(*self._recent_boxes)
        by_range = np.abs(sent[:, CENTRE] - command.box[:, CENTRE]) + sent[:, RADIUS] + command.box[:, RADIUS]
        by_steps = sum(self._recent_steps)
        state.radii[state.misses] = np.minimum(by_range, by_steps) * (1 + ROUNDING)
        return EnclosedInput(state.combine(1.0, command.forms, 1.0, state.forms[state.misses]), sent)

    def shift(self, sent: EnclosedInput, command: EnclosedInput) -> tuple[EnclosedInput, Array]:
        """Put what is `sent` at the back of the queue, and take what acts now from its front.

        Args:
            command: the law's own command of this tick, from which the next tick's step is measured.

        Returns:
            What acts now, and the forms of the next tick's `StateSet.waiting`.
        """
        parts = [self._state.forms[self._delayed], sent.forms]
        if self._missed:
            parts.append(command.forms)
        queue = np.concatenate(parts)
        self._delayed_boxes.append(sent.box)
        acting = EnclosedInput(queue[: self._inputs], self._delayed_boxes.popleft())
        return acting, queue[self._inputs :]
