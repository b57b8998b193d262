"""The search for a gentle move of a given duration.

A gimbal's current is mostly gyroscopic, so it is in proportion to a speed. So is the tilt that turns OM-2's
frame. The gentlest move therefore has the least peak speed, which is a steady one.

The tilt also falls with the disk's speed. So where OM-2 needs a large tilt, the disk stays fast for as long
as it can, if the currents allow that.

If the duration is little more than the least, that move may pass a limit. It is then blended with the
quickest move, slowed to the same duration, by as little as brings it inside.
"""

import math
from dataclasses import replace

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.reference.motion import Q2
from vccm_cmg.plants.gyroscope.reference.move import Move
from vccm_cmg.plants.gyroscope.reference.move_family import LOG_DURATION, MoveFamily
from vccm_cmg.plants.gyroscope.reference.search import quickest

_BLENDS = np.linspace(0, 1, 21)[:, None]  # the share of the quickest move in each candidate
_LARGE_TILT = 0.35  # rad


@np.errstate(all="ignore")
def gentle_move(family: MoveFamily, duration: float) -> Move | None:
    """Return a move of this duration in s, or the quickest move if that takes longer. Check its limits.

    It is None if no move can start.
    """
    steady = family.steady(duration)
    choices = [family.with_fast_disk(steady), steady] if _tilts_far(family, steady) else [steady]
    for z in choices:
        if duration >= family.shortest and family.excess(z[None])[0] == 0:
            return replace(family.move(z), duration=duration)

    quick = quickest(family)
    if quick is None:
        return None
    if quick[LOG_DURATION] > math.log(duration):
        return family.move(quick)
    candidates = (1 - _BLENDS) * steady + _BLENDS * quick
    candidates[:, LOG_DURATION] = steady[LOG_DURATION]
    first_inside = family.excess(candidates).argmin()
    return replace(family.move(candidates[first_inside]), duration=duration)


def _tilts_far(family: MoveFamily, z: Array) -> bool:
    """Tell whether this is a move of OM-2 that tilts gimbal C past `_LARGE_TILT`, or cannot be made."""
    if not family.setting.underactuated:
        return False
    move = family.move(z)
    tilt = move.sample(np.linspace(0, move.duration, 100)).q[:, Q2]
    return not np.abs(tilt).max() <= _LARGE_TILT
