"""Set-points joined by planned moves."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import at_most
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reference.steps import SetPoints
from vccm_cmg.plants.gyroscope.reference.trajectory import Chain, Room, Setting

if TYPE_CHECKING:
    from vccm_cmg.plants.gyroscope.reference.move import Move


class Planned(SetPoints):
    """At the start of each stage, move to its set-point as quickly as the limits allow."""

    type: Literal["planned"] = "planned"

    def trajectory(self, setting: Setting) -> Chain:
        return Chain(tuple(self.hold * k for k in range(self.stages)), self.moves(setting))

    def moves(self, setting: Setting) -> "tuple[Move, ...]":
        """Plan every move.

        Raises:
            InfeasibleError: if a goal is out of reach, or a move does not fit in its stage.
        """
        return _moves(self, setting.rig, setting.mode.name, tuple(setting.start), setting.room)


@functools.lru_cache(maxsize=32)
def _moves(planned: Planned, rig: Rig, mode: str, start: tuple[float, ...], room: Room) -> "tuple[Move, ...]":
    """Plan each move from the end of the one before. A `Setting` comes in parts, which a cache can hash."""
    from vccm_cmg.plants.gyroscope.reference.planner import plan  # only those who plan load the solver

    setting = Setting(rig, MODES[mode], np.array(start), room)
    moves = []
    for stage in range(planned.stages):
        try:
            move = plan(setting, planned.set_point(stage))
        except InfeasibleError as error:
            raise InfeasibleError(f"reference: goal {stage + 1}: {error}") from None
        moves.append(move)
        end = move.sample(np.array([max(planned.hold, move.duration)]))[0]
        setting = replace(setting, start=np.concatenate([end.q, end.dq]))

    durations = [move.duration for move in moves[:-1]]  # the last stage lasts for ever
    longest = max(durations, default=0.0)
    if longest > planned.hold:
        raise InfeasibleError(
            f"reference: the move to goal {durations.index(longest) + 1} takes {at_most(longest, 3)} s, "
            f"but hold is {planned.hold:g} s; raise hold, or set the goals closer together"
        )
    return tuple(moves)
