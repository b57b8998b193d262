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
from vccm_cmg.plants.gyroscope.reference.gentle import gentle_move
from vccm_cmg.plants.gyroscope.reference.motion import DQ1, DQ4, Q1, Q2, Q4, joint_of
from vccm_cmg.plants.gyroscope.reference.move import LIMITED, Move, hard_limits, limited, planning_limits
from vccm_cmg.plants.gyroscope.reference.move_family import MoveFamily
from vccm_cmg.plants.gyroscope.reference.search import quickest
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting

_CHECKED_INSTANTS = 2000
_ROUNDING = 1e-12  # by which a goal may pass a limit
_OVERRUN = 0.02  # of a range: how much further a start outside it may be carried before it turns back


def plan(
    setting: Setting,
    goal: Mapping[str, float] | None,
    ddq: Array | None = None,
    move_time: float | None = None,
) -> Move:
    """Return a move from `setting.start`, with the accelerations `ddq`, to rest at `goal`.

    A tracked signal that the goal omits ends at its start value. With no goal, it is a smooth stop.
    The move is as quick as the limits allow. With `move_time` it lasts that long, if they allow it.

    Raises:
        InfeasibleError: with the reason, if the goal is out of reach or no move keeps within the limits.
    """
    target = None
    if goal is not None:
        target = np.array([goal.get(name, setting.start_of(name)) for name in setting.mode.tracked])
        require_reachable(setting, dict(zip(setting.mode.tracked, target.tolist(), strict=True)))
    start_derivatives = _start_derivatives(setting, np.zeros(4) if ddq is None else ddq)
    family = MoveFamily(setting, start_derivatives, target)
    if move_time is None or goal is None:
        z = quickest(family)
        move = None if z is None else family.move(z)
    else:
        move = gentle_move(family, move_time)
    if move is None:
        raise InfeasibleError("no move can start from this state; slow the gimbals or spin the disk up first")
    _require_within_limits(move)
    return move


def take_over(
    setting: Setting,
    now: Reference,
    conserved: float,
    goal: Mapping[str, float] | None,
    move_time: float | None = None,
) -> Move:
    """Plan from the instant `now` of another reference, so that no tracked angle or speed jumps.

    In OM-2, q2 is not tracked: it starts where the measured `conserved` quantity puts it.
    """
    start = np.concatenate([now.q, now.dq])
    if setting.underactuated:
        # Each with its derivatives, for one instant. The higher ones have no bearing on the angle q2.
        q4 = np.array([[start[Q4]], [start[DQ4]], [0.0], [0.0]])
        dq1 = np.array([[start[DQ1]], [0.0], [0.0]])
        q2, _, _ = tilt_motion(setting.rig, conserved, q4, dq1)
        start[Q2] = q2.item()
    if goal is not None:
        # A signal that the goal omits may be passing through the room for feedback, where it must not stay.
        low, high = planning_limits(setting)
        nearest_rest = {name: np.clip(start[k], low[k], high[k]) for k, name in enumerate(MOTION)}
        goal = {**nearest_rest, **goal}
    return plan(replace(setting, start=start), goal, now.ddq, move_time)


def require_reachable(setting: Setting, goal: Mapping[str, float]) -> None:
    """Raise `InfeasibleError` unless the gyroscope can rest at `goal` with room left for feedback."""
    ranges = dict(zip(LIMITED, planning_limits(setting).T, strict=True))
    for name in sorted(goal):  # dq1 comes first, as the range of q4 depends on it
        low, high = ranges[name]
        where = ""
        why = "the gains' region and the rig's limits, less room for feedback"
        if name == "q4":  # it can rest only where the conserved momentum keeps q2 in its range
            where = f"at dq1 = {goal['dq1']:g} rad/s, "
            lowest, highest = reach(setting.rig, setting.conserved, goal["dq1"], tuple(ranges["q2"]))
            if not lowest <= goal[name] <= highest:
                why = _tilt_needed(setting, goal, *ranges["q2"])
            low, high = max(low, lowest), min(high, highest)
        if low - _ROUNDING <= goal[name] <= high + _ROUNDING:
            continue
        if low <= high:
            span = f"from {at_most(low - _ROUNDING, 4)} to {at_least(high + _ROUNDING)} {UNIT[name]}"
            in_reach = f"{name} can rest {span}"
        else:
            in_reach = f"no {name} is in reach"
        raise InfeasibleError(
            f"{name} = {goal[name]:g} {UNIT[name]} is out of reach: {where}{in_reach} ({why})"
        )


def _tilt_needed(setting: Setting, goal: Mapping[str, float], low: float, high: float) -> str:
    """Say what q2 a goal of OM-2 needs, when plans keep q2 from `low` to `high`."""
    tilt = rest_tilt(setting.rig, setting.conserved, np.array(goal["q4"]), np.array(goal["dq1"]))
    needs = f"q2 = {tilt:.3g} rad" if np.isfinite(tilt) else "more momentum than the disk has"
    return f"it needs {needs}, and plans keep q2 from {low:.3g} to {high:.3g} rad"


def _start_derivatives(setting: Setting, ddq: Array) -> Array:
    """Return a row for each tracked signal, with its value and three derivatives at the start.

    Those that the start does not give are zero. But q4's are chosen so that dq2 and ddq2 do not jump.
    """
    q, dq = np.split(setting.start, 2)
    rows = []
    for name in setting.mode.tracked:
        joint = joint_of(name)
        if name == "dq1":
            rows.append(np.array([dq[joint], ddq[joint], 0.0, 0.0]))
        elif name == "q4":
            q4 = np.array([q[Q4], dq[Q4]])
            dq1 = np.array([dq[Q1], ddq[Q1], 0.0])
            q2_rates = np.array([dq[Q2], ddq[Q2]])
            with np.errstate(all="ignore"):
                rows.append(frame_motion(setting.rig, setting.conserved, q4, dq1, q2_rates))
        else:
            rows.append(np.array([q[joint], dq[joint], ddq[joint], 0.0]))
    return np.array(rows)


def _require_within_limits(move: Move) -> None:
    """Check the move densely against the hard limits. A signal that starts beyond one may stay as far out."""
    values = limited(move.sample(np.linspace(0, move.duration, _CHECKED_INSTANTS)))  # by instant and signal
    first = values[0]
    jump_at_start = np.abs(first[: len(MOTION)] - move.setting.start).max()
    if not np.isfinite(values).all() or jump_at_start > 1e-6:
        raise InfeasibleError("no move can start from this state; level gimbal C and spin the disk up first")

    low, high = hard_limits(move.setting)
    starts_outside = (first < low) | (first > high)
    overrun = np.where(starts_outside, _OVERRUN * (high - low), 0.0)
    below, above = np.minimum(low, first) - values, values - np.maximum(high, first)
    excess = np.maximum(below, above) - overrun
    if excess.max() > 0:
        instant, k = np.unravel_index(excess.argmax(), excess.shape)
        raise InfeasibleError(
            f"no move within the limits was found: the best takes {LIMITED[k]} to {values[instant, k]:.3g} "
            f"{UNIT[LIMITED[k]]}, outside {low[k]:.3g} to {high[k]:.3g}; start slower or further inside"
        )
