"""From a problem on a grid to a table of gains, for any kind of plant."""

import logging
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, TypeVar

from vccm_cmg.method.gains import BaseGainSet, certify
from vccm_cmg.method.problem import Problem
from vccm_cmg.method.synthesis import solve, solve_certified

_GainSet = TypeVar("_GainSet", bound=BaseGainSet)
_PACKAGES = {"clarabel": ["clarabel"], "cvxpy": ["cvxpy", "clarabel"], "scs": ["cvxpy", "scs"]}
_NO_TIE_BREAK = ", with no tie-break"  # ends the `solver` of gains whose tie-break failed
NOT_UNIQUE = (
    "the tie-break among the optimal gains failed. These gains meet the design, but another machine or "
    "release may give others. Zero or extreme weights can cause that, and so can a rate near its limit"
)


def table_gains(
    problem: Problem,
    as_gain_set: Callable[[dict[str, Any]], _GainSet],
    certified: bool,
    solver: str = "clarabel",
) -> _GainSet:
    """Solve the problem. If it is to be `certified`, store the proof, so that `certify` need not repeat it.

    Args:
        as_gain_set: makes the plant's kind of gain set from the members that all kinds have.

    Raises:
        InfeasibleError: saying which requirement to relax.
    """
    solution = solve_certified(problem, solver) if certified else solve(problem, solver)
    members = dict(vars(solution))
    members["solver"] = ", ".join(f"{name} {version(name)}" for name in _PACKAGES[solver])
    if members.pop("tie_break_failed"):
        members["solver"] += _NO_TIE_BREAK
    gains = as_gain_set(members)
    if gains.claim:
        certify(gains, just_proved=gains.claim)
    return gains


def warn_if_not_unique(gains: BaseGainSet) -> None:
    """Warn if the tie-break failed. A search makes many tables, so call this for the last one only."""
    if gains.solver.endswith(_NO_TIE_BREAK):
        logging.getLogger(__name__).warning(NOT_UNIQUE)
