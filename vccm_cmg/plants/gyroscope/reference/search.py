"""The search for a quick move: sequential convex programming with a trust region.

It minimises log(duration) over the vector z of a `MoveFamily`, with a penalty on passing the limits. Each
round linearises the limits at z, and finds a step by a second-order cone program. The result is a local
optimum.
"""

import math
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.reference.move_family import LOG_DURATION, MoveFamily, roughness_terms

_PENALTY = 30.0  # passing a limit by 1% costs as much as 30% more time
_FIRST_PENALTY = 0.7  # for the guess to start from: one that is too quick is nearer the answer
_ROUGHNESS_COST = 0.3  # small; it settles the signals that do not limit the time
_TOLERANCE = 0.01  # of the planning limits; it comes out of the room for feedback
_DIFFERENCE_STEP = 1e-7
_ROUNDS = 30
_SMALLEST_RADIUS, _LARGEST_RADIUS = 0.003, 0.4  # of the trust region, in log(duration)
_SETTLED = 0.04  # a smaller step in log(duration) may end the search


class _Linearised(NamedTuple):
    """A function near z: `value` + `slope` @ step. The slope's last axis runs over the entries of z."""

    value: Array
    slope: Array


@np.errstate(all="ignore")
def quickest(family: MoveFamily) -> Array | None:
    """Return the z of the best move that was met, or None if no guess is possible. Check its limits."""
    guesses = family.guesses()
    excesses = family.excess(guesses)
    if not np.isfinite(excesses).any():
        return None
    merits = _merit(guesses[:, LOG_DURATION], excesses)
    best, best_merit = guesses[merits.argmin()], merits.min()

    z = guesses[np.argmin(guesses[:, LOG_DURATION] + _FIRST_PENALTY * excesses)]
    radius = _LARGEST_RADIUS
    last_excess = np.inf
    for _ in range(_ROUNDS):
        if radius < _SMALLEST_RADIUS or (step := _best_step(family, z, radius)) is None:
            break
        excess = family.excess((z + step)[None])[0]
        if not np.isfinite(excess):  # OM-2 cannot make that move, so try a shorter step
            radius /= 3
            continue
        z = z + step
        merit = _merit(z[LOG_DURATION], excess)
        if merit < best_merit:
            best, best_merit = z, merit

        has_stalled = abs(excess - last_excess) < _TOLERANCE / 10
        if abs(step[LOG_DURATION]) < _SETTLED and (excess <= _TOLERANCE or has_stalled):
            break
        is_shortest = z[LOG_DURATION] < math.log(family.shortest) + 0.01
        radius = _next_radius(radius, step[LOG_DURATION], is_shortest)
        last_excess = excess
    return best


def _merit(log_duration: Array, excess: Array) -> Array:
    """Return what moves are ranked by; less is better."""
    return log_duration + _PENALTY * np.maximum(excess - _TOLERANCE, 0)


def _next_radius(radius: float, duration_step: float, is_shortest: bool) -> float:
    """Return the trust region's radius after a step of `duration_step` in log(duration)."""
    if is_shortest:  # only the shape is left to find
        return min(0.4 * radius, 0.1)
    if abs(duration_step) < 0.3 * radius:  # the duration is nearly found
        return 0.4 * radius
    if duration_step > 0.9 * radius:  # the trust region is all that keeps the move too short
        return min(2 * radius, _LARGEST_RADIUS)
    return radius


def _best_step(family: MoveFamily, z: Array, radius: float) -> Array | None:
    """Return the best change of `z` within the trust region, or None if none can be found."""
    probes = np.vstack([z, z + _DIFFERENCE_STEP * np.eye(len(z))])
    usage = _forward_differences(family.usage(probes))
    if not np.isfinite(usage.slope).all():
        return None
    # -1 ≤ usage ≤ 1 as two one-sided limits, usage ≤ 1 and -usage ≤ 1.
    one_sided = _Linearised(
        np.concatenate([usage.value, -usage.value]), np.concatenate([usage.slope, -usage.slope])
    )

    # The trust region and the cost of roughness both scale with the size of the move.
    coefficients = family.scaled_coefficients(probes)
    move_size = max(np.ptp(coefficients[0], axis=1).max(), 0.05)
    semi_axes = np.full(len(z), radius * (2 * move_size))
    semi_axes[LOG_DURATION] = radius
    terms = roughness_terms(coefficients, _ROUGHNESS_COST / move_size)
    roughness = _forward_differences(terms.reshape(len(probes), -1))

    most_shortening = z[LOG_DURATION] - math.log(family.shortest)
    return _solve_cone_program(one_sided, roughness, semi_axes, most_shortening)


def _forward_differences(at_probes: Array) -> _Linearised:
    """Linearise a function from its values at z, and then at z with each entry raised in turn."""
    value, raised = at_probes[0], at_probes[1:]
    return _Linearised(value, np.moveaxis(raised - value, 0, -1) / _DIFFERENCE_STEP)


def _solve_cone_program(
    usage: _Linearised, roughness: _Linearised, semi_axes: Array, most_shortening: float
) -> Array | None:
    """Return the step of this program, or None if the solver fails. `usage` is by limit and instant.

    minimise    step[LOG_DURATION] + penalty·Σ excess + bound
    subject to  usage(step) ≤ 1 + excess, and excess ≥ 0, with one excess for each limit
                -step[LOG_DURATION] ≤ most_shortening
                |roughness(step)| ≤ bound
                |step / semi_axes| ≤ 1
    """
    # Leave out each constraint that no step can reach, and the far end of each range.
    highest_usage = usage.value + np.linalg.norm(usage.slope * semi_axes, axis=-1)
    limit, instant = np.nonzero((highest_usage > 1) & (usage.value > -0.5))
    limits_in_play, excess_of_constraint = np.unique(limit, return_inverse=True)

    # One variable x = (step, excess, bound) is quicker for cvxpy than three. These rows pick its parts.
    step_count, excess_count = len(semi_axes), len(limits_in_play)
    x = cp.Variable(step_count + excess_count + 1)
    identity = np.eye(x.size)
    pick_step, pick_excess, pick_bound = identity[:step_count], identity[step_count:-1], identity[-1]
    pick_duration = pick_step[LOG_DURATION]

    inequalities = [  # each is left @ x ≤ right
        (
            usage.slope[limit, instant] @ pick_step - pick_excess[excess_of_constraint],
            1 - usage.value[limit, instant],
        ),
        (-pick_excess, np.zeros(excess_count)),
        (-pick_duration, [most_shortening]),
    ]
    left, right = zip(*inequalities, strict=True)
    problem = cp.Problem(
        cp.Minimize((pick_duration + _PENALTY * pick_excess.sum(axis=0) + pick_bound) @ x),
        [
            _sparse(np.vstack(left)) @ x <= np.concatenate(right),
            cp.SOC(x[-1], _sparse(roughness.slope @ pick_step) @ x + roughness.value),
            cp.SOC(cp.Constant(1.0), _sparse(pick_step / semi_axes[:, None]) @ x),
        ],
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate step is judged on the model like any other
            problem.solve(solver=cp.ECOS, abstol=1e-3, reltol=1e-3, feastol=1e-4)
    except cp.SolverError:
        return None
    return None if x.value is None else x.value[:step_count]


def _sparse(matrix: Array) -> sparse.csc_array:
    """Return the matrix as a sparse one, without what finite differences leave of a zero."""
    return sparse.csc_array(np.where(np.abs(matrix) > 1e-5, matrix, 0.0))
