"""Newton's method with a line search, on the coefficients of a path. `energy.py` has the energy it lowers."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.plants.equations.control.energy import (
    PathSpace,
    TrialPath,
    cholesky_in_place,
    energy_derivatives,
    path_energy,
    solve_in_place,
)

TOLERANCE = 1e-8  # on the energy's relative fall in a step; the path's error after it is of that size
HALVINGS = 12  # of a step, in the line search
COARSE = 6  # far from the minimum, only this many modes move, which is much cheaper
NO_ENERGY = 1e-200  # a path with less has, in effect, equal ends
_FAR = 1e-2  # the minimum counts as far if the last step promised a fall of more than this share
_ARMIJO = 1e-4  # the share of its promised fall that a step must achieve
_ROUNDING = 1e-13  # of the energy, relative


@kernel
def minimise(
    space: PathSpace,
    start: Array,
    end: Array,
    fixed: Array,
    coefficients: Array,
    path: TrialPath,
    iterations: int,
) -> tuple[float, int, bool]:
    """Improve the `coefficients` in place, and leave their path in `path`.

    Returns:
        The path's energy, the iterations used, and whether they converged to a local minimum.
    """
    all_modes = len(coefficients)

    # Start from the given coefficients or from the straight line, whichever has less energy.
    straight_energy = path_energy(space, start, end, fixed, np.zeros(coefficients.shape), path)
    energy = straight_energy
    if coefficients.any():
        energy = path_energy(space, start, end, fixed, coefficients, path)
        if not energy < straight_energy:
            coefficients.fill(0.0)
            energy = path_energy(space, start, end, fixed, coefficients, path)
    if energy == np.inf:
        return energy, 0, False
    if energy < NO_ENERGY or all_modes == 0:
        return energy, 0, True

    # Newton's decrement, gradientᵀ·Hessian⁻¹·gradient, is the fall in energy that a full step promises.
    # Until the first is known, the straight line counts as far from the minimum, and a warm start as near.
    decrement = np.inf if energy == straight_energy else 0.0
    for iteration in range(1, iterations + 1):
        modes = min(all_modes, COARSE) if decrement > _FAR * energy else all_modes
        gradient, hessian = energy_derivatives(space, path, modes, 1.0)
        is_convex = cholesky_in_place(hessian)
        if not is_convex:  # use the part of the Hessian that is never negative
            gradient, hessian = energy_derivatives(space, path, modes, 0.0)
            if not cholesky_in_place(hessian):
                return energy, iteration, False

        step = gradient.copy()
        solve_in_place(hessian, step)
        decrement = 0.0
        for k in range(len(step)):
            decrement += gradient[k] * step[k]
        is_stationary = decrement <= TOLERANCE * energy and modes == all_modes

        lowered = _line_search(space, start, end, fixed, coefficients, path, step, energy, decrement)
        if lowered == np.inf:
            return energy, iteration, is_stationary and is_convex
        energy = lowered
        if is_stationary:
            return energy, iteration, is_convex
    return energy, iterations, False


@kernel
def _line_search(
    space: PathSpace,
    start: Array,
    end: Array,
    fixed: Array,
    coefficients: Array,
    path: TrialPath,
    step: Array,
    energy: float,
    decrement: float,
) -> float:
    """Take the `step` off the first coefficients, halving it until their `energy` falls by enough.

    Return the new energy. If no length will do, return `inf`, with `coefficients` and `path` as they were.
    """
    moved = coefficients.copy()
    length = 1.0
    for _ in range(HALVINGS):
        for k in range(len(step)):
            moved.flat[k] = coefficients.flat[k] - length * step[k]
        tried = path_energy(space, start, end, fixed, moved, path)
        if tried <= energy * (1 + _ROUNDING) - _ARMIJO * length * decrement:
            for k in range(len(step)):
                coefficients.flat[k] = moved.flat[k]
            return tried
        length /= 2
    path_energy(space, start, end, fixed, coefficients, path)
    return np.inf
