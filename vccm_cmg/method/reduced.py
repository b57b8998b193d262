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
from vccm_cmg.method.problem import MARGIN, Answer, Problem
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.method.system import ClosedLoop, System
from vccm_cmg.numerics.conic import Program, bordered


def deciding_axes(problem: Problem) -> tuple[Array, ...]:
    """Return the part of the grid that needs LMIs of its own."""
    keep = {Dependence.NONE: [0], Dependence.AFFINE: [0, -1], Dependence.CURVED: slice(None)}
    kinds = problem.system.embedding.variables.values()
    return tuple(axis[keep[kind]] for axis, kind in zip(problem.axes, kinds, strict=True))  # type: ignore[call-overload]


def solve_reduced(problem: Problem) -> Answer | None:
    """Return the solver's answer, or None if it has none."""
    axes = deciding_axes(problem)
    solution = _program(problem).minimise("objective")
    if solution is None:
        return None
    variables, Y = solution
    Y = Y.reshape(*map(len, axes), *Y.shape[-2:])
    for k, (axis, deciding) in enumerate(zip(problem.axes, axes, strict=True)):
        spread = np.array([np.interp(axis, deciding, unit) for unit in np.eye(len(deciding))])
        Y = np.moveaxis(np.tensordot(Y, spread, (k, 0)), -1, k)
    return Answer(variables["W"], problem.axes, Y, float(variables["objective"].item()))


def shown_infeasible(problem: Problem) -> bool:
    """Tell whether the solver ends with a certificate that the LMIs have no solution."""
    program = _program(problem)
    program.minimise("objective")
    return program.infeasible


def _program(problem: Problem) -> Program:
    system, axes = problem.system, deciding_axes(problem)
    points = grid_points(axes)
    if len(points) > limits.LMI_POINTS:
        raise InputError(f"grid: needs LMIs at {len(points)} points, above the limit of {limits.LMI_POINTS}")
    at = system.matrices(list(points.T))
    n, m = at.B.shape[-2:]
    terms = at.basis.shape[-1]
    shared = {"W": (terms, n), "objective": (1, 1)}
    if problem.objective == "l2" and terms == 1:
        shared["P"] = (1, n)
    if problem.input_limit:
        shared["t"] = (1, 1)
    program = Program(shared, len(points), (m, n), problem.group(axes))
    loop = system.loop(at, program.variable["W"], program.Y)
    W = loop.W if terms > 1 else loop.W[:, :1]
    objective = program.variable["objective"][:, :, 0]

    if problem.objective == "l2":
        program.require(W - MARGIN * program.one * np.eye(n))
        _require_l2(program, system, loop, objective)
    else:
        program.require(W - program.one * np.eye(n))
        program.require(bordered(W, np.repeat(program.Y, len(points), axis=1), objective * np.eye(m)))
    if problem.rate is not None:
        program.require(-loop.S - 2 * problem.rate * loop.W)
    if problem.max_rate is not None:
        program.require(loop.S + 2 * problem.max_rate * loop.W)
    if problem.input_limit:
        t = program.variable["t"][:, :, 0]
        for corner in problem.input_limit.corners(n):
            program.require(W - t * np.outer(corner, corner))
        for row, limit in enumerate(problem.input_limit.limit):
            program.require(bordered(loop.W, program.Y[:, :, row : row + 1] / limit, t))
    return program


def _require_l2(program: Program, system: System, loop: ClosedLoop, alpha: Array) -> None:
    """Require [[S, B_d, Zᵀ], [B_dᵀ, -αI, 0], [Z, 0, -αI]] ⪯ -MARGIN·I."""

    def block(corner: Array, border: Array) -> Array:
        return bordered(corner, border, (alpha - MARGIN * program.one) * np.eye(border.shape[-2]))

    room = -loop.S - MARGIN * program.one * np.eye(len(system.Bd))
    Bd = np.broadcast_to(program.one * system.Bd.T, (*loop.Z.shape[:2], *system.Bd.T.shape))
    border = np.concatenate([Bd, loop.Z], axis=-2)
    if "P" not in program.variable:
        program.require(block(room, border))
        return
    P = program.variable["P"][:, :, 0]
    own = np.pad(system.D.any(axis=1), (system.Bd.shape[1], 0))
    program.require(block(P, border[:, :1, ~own]))
    program.require(block(room - P, border[:, :, own]))
