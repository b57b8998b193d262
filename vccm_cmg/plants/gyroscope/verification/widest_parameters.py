"""Name the parameters whose uncertainty widens a failed tube most. No bound rests on this."""

from dataclasses import replace

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.sim.uncertainty import intervals, named
from vccm_cmg.plants.gyroscope.verification.influence import influences
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.verification.sampled_tube import SampledTube

_MOST_NAMES = 3
_NOTABLE = 0.5  # of the largest influence


def widest_parameters(problem: TubeProblem, reference: GyroscopeTrajectory, failed: SampledTube) -> list[str]:
    """Return up to three of the names of `identify`, with the one first that is most worth knowing.

    Each entry of θ is taken away in turn, in the moments before the tube ends.
    """
    if not problem.parameters.radius.any():
        return []
    weights = influences(replace(problem, scales_motors_out=False), reference, failed, processes=1)
    if weights.min() == weights.max() and len(weights) > 1:  # the trials showed nothing
        return []
    by_name: dict[str, float] = {}
    for change, weight in zip(problem.parameters.spread.T, weights.tolist(), strict=True):
        if name := _name_of(change, problem.mode):
            by_name[name] = by_name.get(name, 0.0) + weight
    ranked = sorted(by_name, key=lambda name: -by_name[name])[:_MOST_NAMES]
    return [name for name in ranked if by_name[name] >= _NOTABLE * by_name[ranked[0]]]


def _name_of(change: Array, mode: Mode) -> str | None:
    """Name the parameter that this change of a packed rig stands for; None if it plays no part in the mode.

    A moment of inertia is in several sums, and counts for the first, which is its own joint's. A torque that
    is tied to others by a mean torque follows each of them, and so they come before it.
    """
    changes, in_mode = named(change), intervals(Rig(), mode, dry=True)
    return next((name for name in NAMES if changes[name] and name in in_mode), None)
