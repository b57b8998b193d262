"""The search for a gentle move of a given duration.

A gimbal's current is mostly gyroscopic, so it is in proportion to a speed. So is the tilt that turns OM-2's
frame. The gentlest move therefore has the least peak speed, which is a steady one.

If the duration is little more than the least, that move may pass a limit. It is then blended with the
quickest move, slowed to the same duration, by as little as brings it inside.
"""

import math
from dataclasses import replace

import numpy as np

from vccm_cmg.plants.gyroscope.reference.move import Move
from vccm_cmg.plants.gyroscope.reference.move_family import LOG_DURATION, MoveFamily
from vccm_cmg.plants.gyroscope.reference.search import quickest

_BLENDS = np.linspace(0, 1, 21)[:, None]  # the share of the quickest move in each candidate


@np.errstate(all="ignore")
def gentle_move(family: MoveFamily, duration: float) -> Move | None:
    """Return a move of this duration in s, or the quickest move if that takes longer. Check its limits.

    It is None if no move can start.
    """
    steady = family.steady(duration)
    if duration >= family.shortest and family.excess(steady[None])[0] == 0:
        return replace(family.move(steady), duration=duration)

    quick = quickest(family)
    if quick is None:
        return None
    if quick[LOG_DURATION] > math.log(duration):
        return family.move(quick)
    candidates = (1 - _BLENDS) * steady + _BLENDS * quick
    candidates[:, LOG_DURATION] = steady[LOG_DURATION]
    first_inside = family.excess(candidates).argmin()
    return replace(family.move(candidates[first_inside]), duration=duration)
