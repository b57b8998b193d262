"""Solve a problem through its structure: the same optimum as one LMI a grid point, from far fewer.

- The conditions are affine in an affine variable, so its two ends decide. Y between them is
  interpolated, which satisfies every LMI there by convexity.
- Y need not vary along a variable that the dynamics ignore.
- With a constant metric, the part of the L2 LMI that Y does not enter is the same at all points.
  One shared matrix P bounds it, which shrinks the gyroscope's blocks from 16 rows to 8.
"""

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.method.embedding import Dependence
from vccm_cmg.method.problem import MARGIN, Answer, InputLimit, Problem
from vccm_cmg.method.schedule import Axes, grid_points
from vccm_cmg.method.system import ClosedLoop, System, combine
from vccm_cmg.numerics.centre import Unknowns
from vccm_cmg.numerics.conic import Program, bordered

OPTIMUM_GAP = 1e-4  # the tie-break gives up at most this share of the objective
_GAIN_WEIGHT = 4  # a rate design wants small gains, so its tie-break counts their bound this many times
_TRACE_WEIGHTS = (1.0, 1e-3, 1e-6, 1e-9)  # the later ones are for designs whose optimum needs a very large W


def deciding_axes(problem: Problem) -> Axes:
    """Return the part of the grid that needs LMIs of its own."""
    axes = []
    for axis, dependence in zip(problem.axes, problem.system.embedding.variables.values(), strict=True):
        if dependence is Dependence.NONE:
            axes.append(axis[:1])
        elif dependence is Dependence.AFFINE:
            axes.append(axis[[0, -1]])
        else:
            axes.append(axis)
    return tuple(axes)


def solve_reduced(problem: Problem) -> Answer | None:
    """Return whichever optimum the solver reaches, or None if it has none."""
    program = _program(problem)
    optimum = program.minimise("objective")
    return None if optimum is None else _as_answer(problem, program, optimum)


def solve_with_tie_break(problem: Problem) -> tuple[Answer | None, Answer | None]:
    """Return the solver's optimum, and the central answer beside it. Each is None if it was not found.

    Many W and Y reach the optimum, and the solver's scaling decides among them. The central answer is
    the only minimiser of

        objective/μ + weight·trace(W) - Σ log det(each LMI)

    The sum keeps every LMI as far from singular as the objective allows. The trace, a mean over the points,
    keeps W finite along a state that contracts unaided, where no LMI bounds it. By duality, the objective
    then exceeds its optimum by at most μ·(rows + weight·trace(an optimal W)), where the LMIs have that many
    rows together. μ gives each of these two terms half of `OPTIMUM_GAP`.
    """
    program = _program(problem)
    start = program.minimise("objective")
    if start is None:
        return None, None
    optimum = _as_answer(problem, program, start)
    gap = OPTIMUM_GAP * max(optimum.value, MARGIN)  # the optimum is zero if the plant needs no feedback
    mu = gap / (2 * program.rows)
    mean_basis = problem.system.matrices(list(grid_points(deciding_axes(problem)).T)).basis.mean(axis=0)

    def trace(metric: Array) -> Array:
        return np.asarray(np.trace(combine(mean_basis, metric), axis1=-2, axis2=-1))

    for weight in _TRACE_WEIGHTS:
        cost = _single(program, "objective").ravel() / mu + weight * trace(program.variable["W"]).ravel()
        centre = program.centre(cost, start)
        central = None if centre is None else _as_answer(problem, program, centre)
        weight_is_harmless = weight * trace(optimum.metric) <= program.rows  # by the bound above
        if weight_is_harmless or (central and central.value <= optimum.value + gap):
            return optimum, central
    return optimum, None


def _as_answer(problem: Problem, program: Program, x: Unknowns) -> Answer:
    variables, Y = program.values(x)
    table = _interpolated(Y, deciding_axes(problem), problem.axes)
    return Answer(variables["W"], problem.axes, table, float(variables["objective"].item()))


def _interpolated(Y: Array, coarse: Axes, fine: Axes) -> Array:
    """Return the table on the `fine` grid, from one matrix for each point of the `coarse` one."""
    table = Y.reshape(*map(len, coarse), *Y.shape[-2:])
    for k, (known, wanted) in enumerate(zip(coarse, fine, strict=True)):
        # weights[i, j] is the share of the known point i in the wanted point j.
        weights = np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
        table = np.moveaxis(np.tensordot(table, weights, (k, 0)), -1, k)
    return table


def shown_infeasible(problem: Problem) -> bool:
    """Tell whether the solver ends with a certificate that the LMIs have no solution."""
    program = _program(problem)
    program.minimise("objective")
    return program.infeasible


def _program(problem: Problem) -> Program:
    """Write the problem's LMIs at the deciding points.

    Each matrix here is an affine expression of `Program`, with the axes (coefficient, point, row, column).
    """
    system, axes = problem.system, deciding_axes(problem)
    points = grid_points(axes)
    if len(points) > limits.LMI_POINTS:
        raise InputError(f"grid: needs LMIs at {len(points)} points, above the limit of {limits.LMI_POINTS}")
    at = system.matrices(list(points.T))
    n, m = at.B.shape[-2:]
    metric_terms = at.basis.shape[-1]
    shared = {"W": (metric_terms, n), "objective": (1, 1)}  # how many symmetric matrices, and their size
    if problem.objective == "l2" and metric_terms == 1:
        shared["P"] = (1, n)
    if problem.input_limit:
        shared["t"] = (1, 1)
    program = Program(shared, len(points), (m, n), problem.points_per_Y(axes))
    loop = system.loop(at, program.variable["W"], program.Y)
    distinct_W = loop.W if metric_terms > 1 else _at_first_point(loop.W)
    objective = _single(program, "objective")

    if problem.objective == "l2":
        program.require(distinct_W - MARGIN * program.one * np.eye(n))
        _require_l2(program, system, loop, objective)
    else:  # W ⪰ I, and [[W, Yᵀ], [Y, κI]] ⪰ 0
        program.require(distinct_W - program.one * np.eye(n))
        Y_at_each_point = np.repeat(program.Y, len(points), axis=1)
        program.require(bordered(distinct_W, Y_at_each_point, objective * np.eye(m)), _GAIN_WEIGHT)
    if problem.rate is not None:
        program.require(-loop.S - 2 * problem.rate * loop.W)
    if problem.max_rate is not None:
        program.require(loop.S + 2 * problem.max_rate * loop.W)
    if problem.input_limit:
        _require_input_limit(program, problem.input_limit, loop.W, distinct_W)
    return program


def _require_l2(program: Program, system: System, loop: ClosedLoop, alpha: Array) -> None:
    """Require [[S, B_d, Zᵀ], [B_dᵀ, -αI, 0], [Z, 0, -αI]] ⪯ -MARGIN·I.

    With P that is two LMIs. One has P in the corner and the border's rows that are free of Y, and is the same
    at all points. The other has -S - P and the remaining rows.
    """

    def with_border(corner: Array, border: Array) -> Array:
        return bordered(corner, border, (alpha - MARGIN * program.one) * np.eye(border.shape[-2]))

    n, disturbances = system.Bd.shape
    room = -loop.S - MARGIN * program.one * np.eye(n)
    Bd_transposed = np.broadcast_to(program.one * system.Bd.T, (*loop.Z.shape[:2], disturbances, n))
    border = np.concatenate([Bd_transposed, loop.Z], axis=-2)
    if "P" not in program.variable:
        program.require(with_border(room, border))
        return
    P = _single(program, "P")
    contains_Y = np.append(np.zeros(disturbances, dtype=bool), system.D.any(axis=1))
    program.require(with_border(P, _at_first_point(border[:, :, ~contains_Y])))
    program.require(with_border(room - P, border[:, :, contains_Y]))


def _require_input_limit(program: Program, input_limit: InputLimit, W: Array, distinct_W: Array) -> None:
    """Require W ⪰ t·eeᵀ at each corner e, and [[W, Y_iᵀ/limit_i], [Y_i/limit_i, t]] ⪰ 0 for each input i."""
    t = _single(program, "t")
    for corner in input_limit.corners(W.shape[-1]):
        program.require(distinct_W - t * np.outer(corner, corner))
    for row, limit in enumerate(input_limit.limit):
        program.require(bordered(W, program.Y[:, :, row : row + 1] / limit, t))


def _single(program: Program, name: str) -> Array:
    """Return a shared variable that stands for just one matrix."""
    return program.variable[name][:, :, 0]


def _at_first_point(expression: Array) -> Array:
    """Drop the repeats of an expression that is the same at all points."""
    return expression[:, :1]
