"""The gyroscope's uncertainties, and how each is taken away to find the cause of a failed proof."""

from dataclasses import replace

import numpy as np

from vccm_cmg.plants.gyroscope.model.rig import DRY, UNBALANCE
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem

WORDS = {
    "start": "the uncertain start",
    "parameters": "the uncertain parameters",
    "readings": "encoder steps and noise",
    "friction": "dry friction",
    "load": "the loads",
    "missed": "missed ticks",
    "jitter": "the jitter",
}
"""What a verdict calls each uncertainty. The keys are those of a tube's `contributions`."""


def without_each(problem: TubeProblem) -> dict[str, TubeProblem]:
    """Return, for each uncertainty that the problem has, the problem that lacks only that one."""
    without = {}
    if problem.start_errors.any():
        without["start"] = replace(problem, start_errors=np.zeros_like(problem.start_errors))
    if problem.parameters.radius.any():
        without["parameters"] = replace(problem, parameters=problem.parameters.exact())
    if problem.reading_errors.any():
        without["readings"] = replace(problem, reading_errors=np.zeros_like(problem.reading_errors))
    if problem.parameters.nominal[DRY:UNBALANCE].any():
        frictionless = problem.parameters.nominal.copy()
        frictionless[DRY:UNBALANCE] = 0.0
        without["friction"] = replace(problem, parameters=replace(problem.parameters, nominal=frictionless))
    exact = tuple(each for each in problem.disturbances if each.type != "noise")
    if problem.loads.any() or len(exact) < len(problem.disturbances):
        without["load"] = replace(problem, loads=np.zeros_like(problem.loads), disturbances=exact)
    if problem.missed:
        without["missed"] = replace(problem, missed=0)
    if problem.jitter:
        without["jitter"] = replace(problem, jitter=0.0)
    return without
