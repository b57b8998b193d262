"""Solve a problem on a grid, recheck the answer, refine the grid for a proof, and explain a failure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.method.certificate import Claim, prove
from vccm_cmg.method.pointwise import bounds, loop_at
from vccm_cmg.method.problem import Answer, InputLimit, Problem
from vccm_cmg.method.reduced import deciding_axes, shown_infeasible, solve_reduced, solve_with_tie_break
from vccm_cmg.method.schedule import Schedule, grid_points
from vccm_cmg.method.system import ClosedLoop, Feedback, System, combine

# Rates and limits are tightened by a share, so that the solver's tolerance cannot break them. The second
# is for badly scaled designs, whose answer fails the recheck with the first.
SLACKS = (1e-4, 1e-2)
RATE_RESERVE = 0.04  # a certified design asks this much more of the grid points, for the stretches between
ALPHA_GAP = 0.04  # and refines until the proved α is within this share of the grid's
REFINED_LMI_POINTS = 600  # no grid is refined beyond this many points that need LMIs
_NEGLIGIBLE_RATE = 0.01  # 1/s
INFEASIBLE = "the design is infeasible at its grid points, to the solver's tolerance"


@dataclass(frozen=True, eq=False)
class Solution:
    """Gains with the bounds that hold at their grid points, and a proof if one was asked for."""

    feedback: Feedback
    alpha: float
    rate: float
    claim: Claim | None = None
    tie_break_failed: bool = False  # then the gains are whichever optimum the solver reached


def solve(problem: Problem, solver: str = "clarabel") -> Solution:
    """Solve on the problem's grid, and recheck every condition there by eigenvalues.

    Raises:
        InfeasibleError: saying which requirement to relax.
    """
    solution = _attempt(problem, solver)
    if solution is None:
        raise InfeasibleError(_diagnosis(problem, solver))
    return solution


def solve_certified(problem: Problem, solver: str = "clarabel") -> Solution:
    """Halve the grid's step along the curved variables until the bounds are proved between its points.

    Raises:
        InfeasibleError: if the design is infeasible, or no grid of a workable size gives a proof.
    """
    best: Solution | None = None
    rate_with_reserve = None if problem.rate is None else problem.rate * (1 + RATE_RESERVE)
    for finer in _refinements(problem):
        solution = _attempt(replace(finer, rate=rate_with_reserve), solver)
        if solution is None:
            if best:
                break
            solution = solve(finer, solver)  # without the reserve
        proof = prove(problem.system, solution.feedback)
        if math.isfinite(proof.alpha) and proof.rate >= (problem.rate or 0):
            best = replace(solution, claim=proof)
            if problem.objective == "rate" or proof.alpha <= solution.alpha * (1 + ALPHA_GAP):
                break
    if best is None:
        grid = "x".join(str(len(axis)) for axis in finer.axes)
        raise InfeasibleError(
            f"the design holds at grid points, but on the finest grid tried ({grid}) the proved rate "
            f"is only {proof.rate:.4g}. Shrink the region, raise max_rate, or change rate"
        )
    return best


def _refinements(problem: Problem) -> Iterator[Problem]:
    """Yield the problem, and then ever finer along the curved variables, while its size is workable."""
    yield problem
    while problem.system.curved:
        axes = list(problem.axes)
        for k in problem.system.curved:
            axes[k] = np.linspace(axes[k][0], axes[k][-1], 2 * len(axes[k]) - 1)
        problem = replace(problem, axes=tuple(axes))
        if (
            math.prod(map(len, deciding_axes(problem))) > REFINED_LMI_POINTS
            or math.prod(map(len, axes)) > limits.GRID_POINTS
            or max(map(len, axes)) > limits.GRID_POINTS_PER_VARIABLE
        ):
            return
        yield problem


def _attempt(problem: Problem, solver: str) -> Solution | None:
    """Return the central solution if it passes the recheck, else the solver's optimum if that does."""
    for slack in SLACKS:
        stricter = _tightened(problem, slack)
        if solver == "clarabel":
            optimum, central = solve_with_tie_break(stricter)
        else:  # the plain formulation has no tie-break
            optimum, central = _optimum(stricter, solver), None
        if optimum is None:
            break
        if central and (solution := recheck(problem, central)):
            return solution
        if solution := recheck(problem, optimum):
            return replace(solution, tie_break_failed=solver == "clarabel")
    return None


def _solvable(problem: Problem, solver: str) -> bool:
    """Tell whether the solver's optimum passes the recheck. This spares the tie-break."""
    for slack in SLACKS:
        optimum = _optimum(_tightened(problem, slack), solver)
        if optimum is None:
            break
        if recheck(problem, optimum):
            return True
    return False


def _tightened(problem: Problem, slack: float) -> Problem:
    """Return the problem with its rates and its input limit made stricter by the share `slack`."""
    if problem.rate:
        problem = replace(problem, rate=problem.rate * (1 + slack))
    if problem.max_rate:
        problem = replace(problem, max_rate=problem.max_rate * (1 - slack))
    if stated := problem.input_limit:
        problem = replace(problem, input_limit=InputLimit(stated.limit * (1 - slack), stated.error))
    return problem


def _optimum(problem: Problem, solver: str) -> Answer | None:
    """Return the named solver's answer, unchecked."""
    if solver == "clarabel":
        return solve_reduced(problem)
    from vccm_cmg.method.plain import solve_plain  # cvxpy takes a second to import

    return solve_plain(problem, "SCS" if solver == "scs" else "CLARABEL")


def recheck(problem: Problem, answer: Answer) -> Solution | None:
    """Return a solution if the gains that will be stored meet the problem at every grid point."""
    system, points = problem.system, grid_points(answer.axes)
    W = combine(system.matrices(list(points.T)).basis, answer.metric)
    if np.linalg.eigvalsh(W).min() <= 0:
        return None
    K = answer.Y.reshape(len(points), *answer.Y.shape[-2:]) @ np.linalg.inv(W)
    table = K.reshape(answer.Y.shape) if len(answer.metric) == 1 else answer.Y
    feedback = Feedback(answer.metric, Schedule(answer.axes, table))
    if problem.objective == "rate":
        feedback = _scaled_for_alpha(system, feedback, points)
    reached = bounds(loop_at(system, feedback, points), system.Bd)
    alpha, rate = float(reached.alpha.max()), float(reached.rate.min())
    too_slow = rate < (problem.rate or 0)
    too_fast = reached.fastest_rate.max() > (problem.max_rate or math.inf)
    if not math.isfinite(alpha) or too_slow or too_fast or _exceeds(problem.input_limit, K):
        return None
    return Solution(feedback, max(alpha, answer.value) if problem.objective == "l2" else alpha, rate)


def _exceeds(input_limit: InputLimit | None, K: Array) -> bool:
    """Tell whether any of a stack of gains gives more feedback than the limit, for the stated errors."""
    if input_limit is None:
        return False
    plant_states = len(input_limit.error)
    most_feedback = np.abs(K[..., :plant_states]) @ input_limit.error
    return bool((most_feedback > input_limit.limit).any())


def _scaled_for_alpha(system: System, feedback: Feedback, points: Array) -> Feedback:
    """Return the same K with W at the scale that shows the best L2 bound. A rate design leaves that free."""
    from scipy.optimize import minimize_scalar

    loop = loop_at(system, feedback, points)

    def alpha(exponent: float) -> float:
        scaled = ClosedLoop(*(10**exponent * part for part in loop))  # S, Z and W all scale with W
        return min(float(bounds(scaled, system.Bd).alpha.max()), 1e100)  # the search needs a finite value

    scale = 10 ** minimize_scalar(alpha, bounds=(-12, 6), method="bounded", options={"xatol": 1e-3}).x
    table = feedback.schedule.table * (1 if feedback.constant_metric else scale)  # K stays; Y = KW scales
    return Feedback(feedback.metric * scale, Schedule(feedback.schedule.axes, table))


def _diagnosis(problem: Problem, solver: str) -> str:
    """Say why the problem has no solution and what to change, by solving easier ones."""
    if problem.rate and problem.max_rate and problem.rate > problem.max_rate:
        return f"the design is infeasible: rate {problem.rate:g} is above max_rate {problem.max_rate:g}"
    if solver != "clarabel" and _solvable(problem, "clarabel"):
        return f"the answer of {solver} failed the eigenvalue recheck; `solver: clarabel` solves this design"
    without_l2 = replace(problem, objective="rate", rate=problem.rate or _NEGLIGIBLE_RATE)
    if problem.objective == "l2" and _solvable(without_l2, solver):
        return "the rates and limits can be met, but the solver lost accuracy: bring the weights nearer to 1"
    remedies = [remedy for remedy, easier in _relaxations(problem) if _solvable(easier, "clarabel")]
    # An L2 design must contract too, and without the L2 bound the solver decides more often.
    if shown_infeasible(replace(problem, objective="rate", rate=problem.rate or 0.0)):
        verdict = INFEASIBLE
    else:
        verdict = "no gains were found, though some may exist, as the solver stalled"
    if remedies:
        return f"{verdict}: {', or '.join(remedies)}. A smaller region may also do"
    return (
        f"{verdict}, and relaxing any one of its rates and limits did not help: "
        "shrink the region, and keep it away from points where the inputs lose their hold on the state"
    )


def _relaxations(problem: Problem) -> Iterator[tuple[str, Problem]]:
    """Yield, for each requirement, the advice to relax it and the problem that is nearly free of it."""
    if problem.input_limit:
        yield "raise the current limit or shrink its error", replace(problem, input_limit=None)
    if problem.max_rate:
        yield "raise max_rate", replace(problem, max_rate=None)
    if problem.rate:
        yield "lower rate", replace(problem, rate=min(problem.rate / 100, _NEGLIGIBLE_RATE))
