"""Which uncertainty ends a proof. Each is taken away in turn, and the same reference is proved again.

The shares of the band that ended the proof (`contributions`) cannot tell. Much of a failing band is the
remainder of the linearisation, which grows from all the uncertainties together and is booked to none.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vccm_cmg.formatting import at_least
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import DRY, UNBALANCE
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

Prover = Callable[[Experiment, float], GyroscopeTube]
"""Proves an experiment's tube, up to a time in seconds."""

_GLANCE = 0.5  # s past the end of the failed proof, up to which every trial goes
_FOLLOW = 20.0  # s past it, up to which the most promising ones go
_WORDS = {
    "start": "the uncertain start",
    "parameters": "the uncertain parameters",
    "readings": "encoder steps and noise",
    "friction": "dry friction",
    "load": "the loads",
    "missed": "missed ticks",
}


class ReducedTube(NamedTuple):
    """The tube that is left when one uncertainty, a key of `GyroscopeTube.contributions`, is taken away."""

    source: str
    tube: GyroscopeTube


def cause(failed: GyroscopeTube, prove: Prover) -> str:
    """Say, as a clause of the verdict, which uncertainty ended this proof early."""
    tried = trials(failed, prove)
    if not tried:
        return "the scenario has no uncertainty that could be the cause"
    source, tube = tried[0]
    if tube.proved:
        reach = "to the end" if tube.whole else f"for at least {at_least(tube.until + 1e-12)} s"
        return f"the main cause is {_WORDS[source]}, without which the proof holds {reach}"
    if tube.until <= failed.until:
        return "taking away any one uncertainty gets the proof no further"
    return (
        f"no one uncertainty is the whole cause, but the proof gets furthest without {_WORDS[source]}, "
        f"to {at_least(tube.until + 1e-12)} s"
    )


def trials(failed: GyroscopeTube, prove: Prover) -> list[ReducedTube]:
    """Take each uncertainty away in turn. Return the trials, with the one that helps most first.

    To keep the cost down, each goes only a little further than the failed proof. Those that get there are
    followed on, the narrowest tube first, until one holds.
    """
    glances = [
        ReducedTube(source, prove(experiment, failed.until + _GLANCE))
        for source, experiment in without_each(failed.experiment)
    ]
    ended = [trial for trial in glances if not trial.tube.proved]
    promising = sorted((trial for trial in glances if trial.tube.proved), key=_width)
    while promising:
        source, tube = promising.pop(0)
        if not tube.whole:
            tube = prove(tube.experiment, failed.until + _FOLLOW)
        if tube.proved:
            return [ReducedTube(source, tube), *promising, *_furthest_first(ended)]
        ended.append(ReducedTube(source, tube))
    return _furthest_first(ended)


def without_each(experiment: Experiment) -> Iterator[tuple[str, Experiment]]:
    """Yield each uncertainty that the experiment has, with the experiment that lacks only that one."""
    same = experiment.keeping_reference()  # else a plan would take up the room that has come free
    scenario, known, lab = same.scenario, same.uncertainty, same.scenario.effects
    if known.start.array().any():
        yield "start", same.with_scenario(uncertainty=known.changed(start=dict.fromkeys(MOTION, 0)))
    if known.parameters == "identified":
        yield "parameters", same.with_scenario(rig=same.identified.changed(intervals=dict.fromkeys(NAMES, 0)))
    elif known.parameters:
        yield "parameters", same.with_scenario(uncertainty=known.changed(parameters=0))
    if lab and same.reading_errors().any():
        yield "readings", same.with_scenario(lab=lab.changed(encoder_counts=0, angle_noise=0, speed_noise=0))
    if lab and same.parameter_set()[0][DRY:UNBALANCE].any():
        if known.parameters == "identified":
            yield "friction", same.with_scenario(rig=same.identified.changed(dry_friction=(0,) * 4))
        else:
            yield "friction", same.with_scenario(lab=lab.changed(dry_friction=0))
    exact = [each for each in scenario.disturbances if each.type != "noise"]
    if any(known.load) or len(exact) < len(scenario.disturbances):
        yield "load", same.with_scenario(uncertainty=known.changed(load=0), disturbances=exact)
    if known.missed:
        yield "missed", same.with_scenario(uncertainty=known.changed(missed=0))


def _furthest_first(ended: list[ReducedTube]) -> list[ReducedTube]:
    return sorted(ended, key=lambda trial: -len(trial.tube.t))


def _width(trial: ReducedTube) -> float:
    """Return the size of a tube as one number: the geometric mean of its signals' widest bands."""
    widest = (trial.tube.high - trial.tube.low)[:, 1:].max(axis=0)  # q1 is an integral, and has no limit
    return float(np.exp(np.log(widest[widest > 0]).mean()))
