"""The paper's formulation as printed, in cvxpy: one set of LMIs for every grid point.

It is slow, and it shares no algebra with `reduced`, so it is that one's reference.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.method.problem import MARGIN, Answer, Problem
from vccm_cmg.method.schedule import grid_points


def solve_plain(problem: Problem, solver: str = "CLARABEL") -> Answer | None:
    """Return the answer of one of cvxpy's solvers, or None if it has none."""
    points = grid_points(problem.axes)
    if len(points) > limits.LMI_POINTS:
        raise InputError(
            f"grid: {len(points)} points are above the limit of {limits.LMI_POINTS} for this solver"
        )
    at = problem.system.matrices(list(points.T))
    n, m = at.B.shape[-2:]
    metric = [cp.Variable((n, n), symmetric=True) for _ in range(at.basis.shape[-1])]
    sharing = problem.points_per_Y(problem.axes)
    distinct_Y = [cp.Variable((m, n)) for _ in range(len(points) // sharing)]
    table = [distinct_Y[k // sharing] for k in range(len(points))]
    objective = cp.Variable()
    t = cp.Variable((1, 1))  # that of `InputLimit`

    constraints = []
    for k, Y in enumerate(table):
        W: Any = metric[0]
        W_rate: Any = 0
        for j in range(1, len(metric)):
            W = W + at.basis[k, 0, j] * metric[j]
            W_rate = W_rate + at.basis_rate[k, 0, j] * metric[j]
        if k == 0 or len(metric) > 1:  # a constant metric needs these only once
            constraints += _metric_conditions(problem, W, t)
        flow = at.A[k] @ W + at.B[k] @ Y
        constraints += _loop_conditions(problem, flow + flow.T - W_rate, W, Y, objective, t)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is caught by the recheck
        try:
            # SCS takes minutes where Clarabel takes seconds, so it shows its iterations.
            cp.Problem(cp.Minimize(objective), constraints).solve(solver=solver, verbose=solver == "SCS")
        except cp.SolverError:
            return None
    if objective.value is None:
        return None
    values = np.array([Y.value for Y in table]).reshape(*map(len, problem.axes), m, n)
    return Answer(np.array([W.value for W in metric]), problem.axes, values, float(objective.value))


def _metric_conditions(problem: Problem, W: Any, t: Any) -> list[Any]:
    """Return the LMIs at one point that contain W alone."""
    n = W.shape[0]
    conditions = [W >> (MARGIN if problem.objective == "l2" else 1) * np.eye(n)]
    if problem.input_limit:
        conditions += [W >> t[0, 0] * np.outer(corner, corner) for corner in problem.input_limit.corners(n)]
    return conditions


def _loop_conditions(problem: Problem, S: Any, W: Any, Y: Any, objective: Any, t: Any) -> list[Any]:
    """Return the LMIs at one point that contain Y: the objective's, the rates' and the input limit's."""
    Bd, C, D = problem.system.Bd, problem.system.C, problem.system.D
    disturbances, outputs = Bd.shape[1], len(C)
    if problem.objective == "l2":
        Z = C @ W + D @ Y
        block = cp.bmat(
            [
                [S, Bd, Z.T],
                [Bd.T, -objective * np.eye(disturbances), np.zeros((disturbances, outputs))],
                [Z, np.zeros((outputs, disturbances)), -objective * np.eye(outputs)],
            ]
        )
        conditions = [block << -MARGIN * np.eye(len(Bd) + disturbances + outputs)]
    else:
        conditions = [cp.bmat([[W, Y.T], [Y, objective * np.eye(Y.shape[0])]]) >> 0]
    if problem.rate is not None:
        conditions.append(S + 2 * problem.rate * W << 0)
    if problem.max_rate is not None:
        conditions.append(S + 2 * problem.max_rate * W >> 0)
    if problem.input_limit:
        for i, limit in enumerate(problem.input_limit.limit):
            row = Y[i : i + 1]
            conditions.append(cp.bmat([[W, row.T], [row, limit**2 * t]]) >> 0)
    return conditions
