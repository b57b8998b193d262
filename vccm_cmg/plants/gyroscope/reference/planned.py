"""Set-points joined by planned moves."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import at_most
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reference.motion import DQ2
from vccm_cmg.plants.gyroscope.reference.steps import Durations, SetPoints
from vccm_cmg.plants.gyroscope.reference.trajectory import Chain, Room, Setting
from vccm_cmg.schema import NON_NEGATIVE, KeyProblemError, Time

if TYPE_CHECKING:
    from vccm_cmg.plants.gyroscope.reference.move import Move


class Planned(SetPoints):
    """At the start of each stage, move to its set-point.

    Attributes:
        move_time: how long each move lasts, in s: one value, or one for each stage. None: as short a time as
            the limits allow.
        wait: the time at rest before the first stage, in s.
    """

    type: Literal["planned"] = "planned"
    move_time: Durations | None = None
    wait: Annotated[Time, NON_NEGATIVE] = 0.0

    @model_validator(mode="after")
    def _moves_fit_their_stages(self) -> "Planned":
        if self.move_time is None:
            return self
        if len(self.move_time) not in (1, self.stages):
            raise KeyProblemError(
                f"has {len(self.move_time)} values; give one, or one for each goal ({self.stages})",
                "move_time",
            )
        longest = max(self.move_time[: self.stages - 1], default=0.0)  # the last stage lasts for ever
        if longest > self.hold:
            raise KeyProblemError(
                f"can be at most {self.hold:g} s, which is hold, but is {longest:g} s; raise hold too",
                "move_time",
            )
        return self

    @property
    def starts(self) -> tuple[float, ...]:
        """The time at which each move begins, in s."""
        return tuple(self.wait + self.hold * stage for stage in range(self.stages))

    def time_of_move(self, stage: int) -> float | None:
        """Return the `move_time` of one stage."""
        if self.move_time is None:
            return None
        return self.move_time[stage if len(self.move_time) > 1 else 0]

    def cut_off_by(self, duration: float) -> str:
        """Say so if `wait` or `move_time` puts a move past the end of a run of this duration."""
        if not (self.wait or self.move_time):
            return ""
        for stage, start in enumerate(self.starts):
            end = start + (self.time_of_move(stage) or 0.0)
            if start >= duration or end > duration + 1e-9:
                what, when = ("begins", start) if start >= duration else ("ends", end)
                return f"The run ends before the move to goal {stage + 1} {what}, at t = {when:g} s."
        return ""

    def trajectory(self, setting: Setting) -> Chain:
        if self.wait:
            return Chain((0.0, *self.starts), (_AtRest(setting), *self.moves(setting)))
        return Chain(self.starts, self.moves(setting))

    def moves(self, setting: Setting) -> "tuple[Move, ...]":
        """Plan every move.

        Raises:
            InfeasibleError: if a goal is out of reach, or a move does not fit in its stage or `move_time`.
        """
        return _moves(self, setting.rig, setting.mode.name, tuple(setting.start), setting.room)


@dataclass(frozen=True, eq=False)
class _AtRest:
    """The gimbals stay where they start, and the disk keeps its speed."""

    setting: Setting

    def sample(self, t: Array) -> Reference:
        return self.setting.complete(t, {})


@functools.lru_cache(maxsize=32)
def _moves(planned: Planned, rig: Rig, mode: str, start: tuple[float, ...], room: Room) -> "tuple[Move, ...]":
    """Plan each move from the end of the one before. A `Setting` comes in parts, which a cache can hash."""
    from vccm_cmg.plants.gyroscope.reference.planner import plan  # only those who plan load the solver

    setting = Setting(rig, MODES[mode], np.array(start), room)
    if planned.wait:
        setting = _after_waiting(setting, planned.wait)
    moves = []
    for stage in range(planned.stages):
        try:
            move = plan(setting, planned.set_point(stage), move_time=planned.time_of_move(stage))
        except InfeasibleError as error:
            raise InfeasibleError(f"reference: goal {stage + 1}: {error}") from None
        moves.append(move)
        end = move.sample(np.array([max(planned.hold, move.duration)]))[0]
        setting = replace(setting, start=np.concatenate([end.q, end.dq]))
    _require_move_time(planned, moves)
    _require_hold(planned, moves)
    return tuple(moves)


def _after_waiting(setting: Setting, wait: float) -> Setting:
    if setting.start[DQ2:].any():
        raise InfeasibleError(
            "reference: wait needs gimbals that start at rest; take it out, or their speeds out of initial"
        )
    end = _AtRest(setting).sample(np.array([wait]))[0]
    return replace(setting, start=np.concatenate([end.q, end.dq]))


def _require_move_time(planned: Planned, moves: "list[Move]") -> None:
    """Refuse a `move_time` that is too short. Name the slowest such move, whose time is enough for all."""
    too_slow = [
        (move.duration, stage, asked)
        for stage, move in enumerate(moves)
        if (asked := planned.time_of_move(stage)) and move.duration > asked
    ]
    if too_slow:
        least, stage, asked = max(too_slow)
        raise InfeasibleError(
            f"reference: the limits let the move to goal {stage + 1} take no less than "
            f"{at_most(least, 3)} s, but move_time is {asked:g} s; raise move_time"
        )


def _require_hold(planned: Planned, moves: "list[Move]") -> None:
    durations = [move.duration for move in moves[:-1]]  # the last stage lasts for ever
    longest = max(durations, default=0.0)
    if longest > planned.hold:
        raise InfeasibleError(
            f"reference: the move to goal {durations.index(longest) + 1} takes {at_most(longest, 3)} s, "
            f"but hold is {planned.hold:g} s; raise hold, or set the goals closer together"
        )
