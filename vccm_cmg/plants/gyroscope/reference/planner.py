"""Plan one move: refuse a goal out of reach, search, and check the result on the nonlinear model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.momentum import frame_motion, reach, rest_tilt, tilt_motion
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.reference.move import LIMITED, Move, hard_limits, limited, planning_limits
from vccm_cmg.plants.gyroscope.reference.search import Search
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting

_CHECKED_INSTANTS = 2000
_OVERRUN = 0.02  # of a range: how much further a start outside it may be carried before it turns back


def plan(setting: Setting, goal: Mapping[str, float] | None, ddq: Array | None = None) -> Move:
    """Return a quick move from `setting.start`, with the accelerations `ddq`, to rest at `goal`.

    A tracked signal that the goal omits ends at its start value. With no goal, it is a smooth stop.

    Raises:
        InfeasibleError: with the reason, if the goal is out of reach or no move keeps within the limits.
    """
    target = None
    if goal is not None:
        target = np.array(
            [goal.get(name, setting.start[MOTION.index(name)]) for name in setting.mode.tracked]
        )
        require_reachable(setting, dict(zip(setting.mode.tracked, target.tolist(), strict=True)))
    move = Search(setting, _start_jets(setting, np.zeros(4) if ddq is None else ddq), target).best()
    if move is None:
        raise InfeasibleError("no move can start from this state; slow the gimbals or spin the disk up first")
    _require_within_limits(move)
    return move


def take_over(setting: Setting, now: Reference, conserved: float, goal: Mapping[str, float] | None) -> Move:
    """Plan from the instant `now` of another reference, so that no tracked angle or speed jumps.

    In OM-2, q2 is not tracked: it starts where the measured `conserved` quantity puts it.
    """
    start = np.concatenate([now.q, now.dq])
    if setting.underactuated:
        q4, dq1 = np.array([[start[3], start[7], 0, 0]]).T, np.array([[start[4], 0, 0]]).T
        start[1] = tilt_motion(setting.rig, conserved, q4, dq1)[0, 0]
    if goal is not None:  # a signal that stays may be passing through the room that is left for feedback
        held = dict(zip(MOTION, np.clip(start, *planning_limits(setting)[:, :8]), strict=True))
        goal = {**held, **goal}
    return plan(replace(setting, start=start), goal, now.ddq)


def require_reachable(setting: Setting, goal: Mapping[str, float]) -> None:
    """Raise `InfeasibleError` unless the gyroscope can rest at `goal` with room left for feedback."""
    ends = planning_limits(setting)
    for name in sorted(goal):  # dq1 comes first, as the range of q4 depends on it
        low, high = ends[:, LIMITED.index(name)]
        why = "the gains' region and the rig's limits, less room for feedback"
        if name == "q4":
            tilts = ends[:, LIMITED.index("q2")]
            nearest, furthest = reach(setting.rig, setting.conserved, goal["dq1"], tuple(tilts))
            if not nearest <= goal[name] <= furthest:
                tilt = rest_tilt(setting.rig, setting.conserved, np.array(goal[name]), np.array(goal["dq1"]))
                needs = f"q2 = {tilt:.3g} rad" if np.isfinite(tilt) else "more momentum than the disk has"
                why = f"it needs {needs}, and plans keep q2 from {tilts[0]:.3g} to {tilts[1]:.3g} rad"
            low, high = max(low, nearest), min(high, furthest)
        if not low - 1e-12 <= goal[name] <= high + 1e-12:
            where = f"at dq1 = {goal['dq1']:g} rad/s, " if name == "q4" else ""
            span = f"from {at_most(low - 1e-12, 4)} to {at_least(high + 1e-12)} {UNIT[name]}"
            raise InfeasibleError(
                f"{name} = {goal[name]:g} {UNIT[name]} is out of reach: {where}"
                f"{f'{name} can rest {span}' if low <= high else f'no {name} is in reach'} ({why})"
            )


def _start_jets(setting: Setting, ddq: Array) -> Array:
    """Return each tracked signal with three derivatives."""
    q, dq, jets = setting.start[:4], setting.start[4:], []
    disk = np.array([dq[0], ddq[0], 0.0, 0.0])
    for name in setting.mode.tracked:
        joint = MOTION.index(name) % 4
        if name == "q4":
            with np.errstate(all="ignore"):
                frame = np.array([q[3], dq[3]])
                jets.append(
                    frame_motion(setting.rig, setting.conserved, frame, disk[:3], np.array([dq[1], ddq[1]]))
                )
        else:
            jets.append(disk if name == "dq1" else np.array([q[joint], dq[joint], ddq[joint], 0.0]))
    return np.array(jets)


def _require_within_limits(move: Move) -> None:
    """Check the move densely. A signal that starts beyond a limit may stay as far out."""
    values = limited(move.sample(np.linspace(0, move.duration, _CHECKED_INSTANTS)))
    if not np.isfinite(values).all() or np.abs(values[0, :8] - move.setting.start).max() > 1e-6:
        raise InfeasibleError("no move can start from this state; level gimbal C and spin the disk up first")
    low, high = hard_limits(move.setting)
    overrun = np.where((values[0] < low) | (values[0] > high), _OVERRUN * (high - low), 0.0)
    excess = np.maximum(np.minimum(low, values[0]) - values, values - np.maximum(high, values[0])) - overrun
    if excess.max() > 0:
        instant, k = np.unravel_index(excess.argmax(), excess.shape)
        raise InfeasibleError(
            f"no move within the limits was found: the best takes {LIMITED[k]} to {values[instant, k]:.3g} "
            f"{UNIT[LIMITED[k]]}, outside {low[k]:.3g} to {high[k]:.3g}; start slower or further inside"
        )
