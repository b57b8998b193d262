"""What an input that is written late adds to the plant's motion over one tick.

The old input acts for a time σ into the tick, and the new one for the rest of the period h. That is their
mean over the tick, which `flow.py` takes as held, plus a ripple. With D for the old input less the new, the
ripple's integral up to the time s is I(s), and |I(s)| ≤ σ·|D|·(1 - s/h).

On its box the flow's equation is linear, with the slopes F in the states and B in the inputs. So the ripple
adds a motion of its own, which integration by parts gives as

    y(t) = B·I(t) + ∫ F·exp(F·(t - s))·B·I(s) ds

Hence |y(t)| ≤ exp(|F|·h)·|B|·σ·|D| all through the tick. At its end I is zero, and |F|·h/2 times that bound
is left.
"""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import REMAINDER, ROUNDING, SLOPES
from vccm_cmg.verification.box import RADIUS

_TERMS = 6  # of the series of exp(|F|·h)


def add_ripple(
    motion: tuple[Array, Array, Array, Array], rate: Array, held: Array, ripple: Array, period: float
) -> None:
    """Widen, in place, what `flow` returned for the forms `rate`.

    Args:
        held: a box that contains both the old inputs and the new.
        ripple: for each input, a bound on σ·|D|.
    """
    change, sweep, bulge, rate_bulge = motion
    states = len(change)
    F, B = np.split(np.abs(rate[:states, SLOPES : SLOPES + states + len(held)]), [states], axis=1)
    within_tick = _exponential_times(F * period, B @ ripple) * (1 + ROUNDING)
    at_end = period / 2 * F @ within_tick * (1 + ROUNDING)
    from_chord = within_tick + at_end
    by_input = 2 * B @ (2 * held[:, RADIUS])  # the ripple is at most the box's width, and so is its chord

    change[:, REMAINDER] = (change[:, REMAINDER] + at_end) * (1 + ROUNDING)
    sweep[:, RADIUS] = (sweep[:, RADIUS] + within_tick) * (1 + ROUNDING)
    bulge[:] = (bulge + from_chord) * (1 + ROUNDING)
    rate_bulge[:] = (rate_bulge + F @ from_chord + by_input) * (1 + ROUNDING)


def _exponential_times(matrix: Array, vector: Array) -> Array:
    """Bound exp(matrix)·vector from above. Neither has a negative entry."""
    total, term = vector.copy(), vector
    for n in range(1, _TERMS):
        term = matrix @ term / n
        total += term
    norm = matrix.sum(axis=1).max()
    tail = np.exp(norm) * norm**_TERMS / math.factorial(_TERMS) * vector.max()
    return total + tail
