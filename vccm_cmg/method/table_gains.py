"""From a problem on a grid to a table of gains, for any kind of plant."""

from collections.abc import Callable
from importlib.metadata import version
from typing import TypeVar

from vccm_cmg.method.gains import BaseGainSet, certify
from vccm_cmg.method.problem import Problem
from vccm_cmg.method.synthesis import Solution, solve, solve_certified

_GainSet = TypeVar("_GainSet", bound=BaseGainSet)
_PACKAGES = {"clarabel": ["clarabel"], "cvxpy": ["cvxpy", "clarabel"], "scs": ["cvxpy", "scs"]}


def table_gains(
    problem: Problem,
    as_gain_set: Callable[[Solution, str], _GainSet],
    certified: bool,
    solver: str = "clarabel",
) -> _GainSet:
    """Solve the problem. If it is to be `certified`, store the proof, so that `certify` need not repeat it.

    Args:
        as_gain_set: makes the plant's kind of gain set from the solution and the solver's name and version.

    Raises:
        InfeasibleError: saying which requirement to relax.
    """
    solution = solve_certified(problem, solver) if certified else solve(problem, solver)
    gains = as_gain_set(solution, ", ".join(f"{name} {version(name)}" for name in _PACKAGES[solver]))
    if gains.claim:
        certify(gains, just_proved=gains.claim)
    return gains
