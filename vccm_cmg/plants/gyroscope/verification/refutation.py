"""Search one of the gyroscope's experiments for the run that comes nearest to a limit, or strays furthest.

The search (`verification/search.py`) only proposes a case. What is reported is read from that case's replay
in the simulator, which is the run that `vccm-cmg simulate` makes of the saved scenario.
"""

import math

from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION, SPEEDS
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import DIVERGED_SPEED
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.nearness import closest_approach, floors
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.tube import FoundRun
from vccm_cmg.plants.gyroscope.verification.uncertain_loop import Output, UncertainGyroscope
from vccm_cmg.verification.search import worst_case

_TICKS_PAST_THE_PROOF = 60_000
_AFTERMATH = 0.5  # s for which a replay goes on after its peak
_LOST = math.pi  # rad of error, at which an angle can stray no further


def nearest_to_a_limit(experiment: Experiment, hardware: Hardware | None, proved_until: float) -> FoundRun:
    """Return a run inside the stated uncertainty that reaches a limit, or else the nearest that was found.

    A long run is searched for twice the time that is proved, and `_TICKS_PAST_THE_PROOF` more. So the search
    never costs much more than a short one does, or than the proof did.

    Args:
        hardware: as for `prove_tube`.
        proved_until: the time at which the proof ended, in s.
    """
    problem = TubeProblem.of(experiment, hardware)
    ticks = min(problem.ticks, 2 * round(proved_until / problem.period) + _TICKS_PAST_THE_PROOF)
    run = _worst_run(experiment, problem, _limited_outputs(experiment, problem), ticks)
    searched_until = ticks * problem.period if ticks < problem.ticks else None
    return FoundRun(**vars(closest_approach(run)), run=run, searched_until=searched_until)


def largest_angle_error(experiment: Experiment, hardware: Hardware | None = None) -> GyroscopeRun:
    """Return the run inside the stated uncertainty in which a tracked angle was found to stray furthest."""
    problem = TubeProblem.of(experiment, hardware)
    outputs = [Output("true", name, _LOST, is_error=True) for name in problem.mode.tracked if name in ANGLES]
    return _worst_run(experiment, problem, outputs, problem.ticks)


def _worst_run(
    experiment: Experiment, problem: TubeProblem, outputs: list[Output], last_tick: int
) -> GyroscopeRun:
    loop = UncertainGyroscope(experiment, problem, outputs, last_tick + 1)
    peak = worst_case(loop)
    end = min(peak.tick + math.ceil(_AFTERMATH / problem.period), last_tick)
    return simulate(loop.replaying(peak.case, end + 1))


def _limited_outputs(experiment: Experiment, problem: TubeProblem) -> list[Output]:
    """List what the proof keeps inside limits. On the ideal plant, list the errors that could diverge."""
    lab = experiment.scenario.effects
    if not lab:
        return [Output("true", SPEEDS[joint], DIVERGED_SPEED, is_error=True) for joint in problem.mode.moving]
    motors = problem.limited.inputs
    states = [signal for signal in problem.limited.states if math.isfinite(signal.high)]
    outputs = [Output("command", signal.name, signal.high) for signal in motors]
    if problem.hands_over:  # otherwise every current is an earlier command
        outputs += [Output("current", signal.name, signal.high) for signal in motors]
    floor = dict(zip(MOTION, floors(experiment, lab.limits.motion()), strict=True))
    outputs += [Output("measured", each.name, each.high, floor[each.name]) for each in states]
    # The velocity filter can hide a speed's peak. An angle's reading can always be made the larger.
    speeds = [each for each in states if each.name in SPEEDS]
    return outputs + [Output("true", each.name, each.high, floor[each.name]) for each in speeds]
