"""The record of a run of a user's plant, and its comparison with the tube."""

from dataclasses import dataclass, replace

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.run import Run
from vccm_cmg.plants.equations.synthesis.continuous_tube import ContinuousTube, TubeExit

LEFT_TUBE = "the run left the tube, which is for continuous time"
NO_SOLUTION = "the reference is no solution of the plant"
PAST_LIMIT = "the disturbance passed its limit"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeodesicRun(Run):
    """A run of a user's plant, with what its law found along the geodesics.

    Attributes:
        outcome: "done"; or the run ended early, at `t[-1]`: "diverged" if an error passed 1000 widths of the
            region and 1000 times the start's, and "integrator failed" if nothing is known past that time. A
            caveat then says why.
        energy: of the geodesic from the reference to the state.
        caveats: each reason why the bounds did not cover the run, and the time when it first arose.
        disturbed: whether a disturbance was given.
        feedback: u less the feed-forward.
        tube: that which the run was compared with, if any; `left_tube` is None if it stayed inside.
    """

    energy: Array
    caveats: dict[str, float]
    disturbed: bool
    feedback: Array
    tube: ContinuousTube | None = None
    left_tube: TubeExit | None = None

    def caveat_lines(self) -> list[str]:
        """Return a sentence for each caveat, and one if the run left its tube."""
        broken = {caveat: time for caveat, time in self.caveats.items() if caveat != LEFT_TUBE}
        lines = [f"No bound covers it from t = {time:g} s: {caveat}" for caveat, time in broken.items()]
        return [*lines, str(self.left_tube)] if self.left_tube else lines


def compared_with(tube: ContinuousTube, run: GeodesicRun, step: float) -> GeodesicRun:
    """Add the tube to a run. If the run left it, blame the caveats until then, or else the sampling."""
    errors = [run.deviation(state.name) for state in run.signals.states]
    sampling = f"the tube is for continuous time, and this loop holds each command for {step:g} s"
    left = tube.first_exit(run.t, np.column_stack([*errors, run.feedback]), run.energy[0], sampling)
    if left is None:
        return replace(run, tube=tube)
    if broken := [caveat for caveat, time in run.caveats.items() if time <= left.time]:
        cause = f"{'; '.join(broken)}. Also, {sampling}"
        return replace(run, tube=tube, left_tube=replace(left, cause=cause))
    return replace(run, tube=tube, left_tube=left, caveats={**run.caveats, LEFT_TUBE: left.time})
