"""Affine forms, rounded outward. `affine_tape` has their arithmetic.

A form is a row (c, r, a_1, ..., a_V): its centre, its remainder and its slopes. It encloses a quantity x that
depends on V variables δ if |x - c - a·δ| ≤ r whenever each |δ_k| ≤ radii[k]. An operation that cannot be
bounded gives NaN or infinity, which passes no test.
"""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel, kernel_in_any_order

CENTRE, REMAINDER, SLOPES = 0, 1, 2
"""The columns of a form. The slopes run from `SLOPES` to its end."""
ROUNDING = 2.0**-40
"""Relative to the sizes of its terms, this bounds the error of a sum of up to 4096 products in any order, and
that of the library's sin, cos and tanh."""
UNDERFLOW = 1e-150
"""This is added to every computed remainder, to cover results that underflow."""


def constants(values: Array, variables: int) -> Array:
    """Return forms that are exactly these numbers."""
    forms = np.zeros((len(values), SLOPES + variables))
    forms[:, CENTRE] = values
    return forms


def variables(count: int) -> Array:
    """Return a form for each variable."""
    return np.eye(count, SLOPES + count, SLOPES)


@kernel_in_any_order
def deviation(forms: Array, row: int, radii: Array) -> float:
    """Return how far one form can be from its centre, before rounding."""
    total = forms[row, REMAINDER]
    for k in range(len(radii)):
        total += abs(forms[row, SLOPES + k]) * radii[k]
    return total


@kernel
def outward(forms: Array, row: int, size: float) -> None:
    """Allow for the rounding of a form that was computed from terms whose sizes sum to `size`."""
    forms[row, REMAINDER] += ROUNDING * (size + forms[row, REMAINDER]) + UNDERFLOW


@kernel
def boxes(forms: Array, radii: Array) -> Array:
    """Return (centre, radius) for each form."""
    box = np.empty((len(forms), 2))
    for row in range(len(forms)):
        centre, reach = forms[row, CENTRE], deviation(forms, row, radii)
        box[row, 0], box[row, 1] = centre, reach + ROUNDING * (reach + abs(centre))
    return box


@kernel
def substitute(outer: Array, inner: Array, origin: Array, radii: Array) -> Array:
    """Return the forms `outer` in the variables of `inner`, which have the `radii`.

    Variable k of `outer` stands for `inner[k] - origin[k]`. The caller must know that this difference stays
    within the radius for which `outer` holds.
    """
    forms = np.zeros((len(outer), inner.shape[1]))
    sizes = np.empty(len(inner))  # of the terms of each difference, for the rounding
    for k in range(len(inner)):
        sizes[k] = abs(inner[k, CENTRE]) + abs(origin[k]) + deviation(inner, k, radii)
    for row in range(len(outer)):
        size = abs(outer[row, CENTRE])
        forms[row, CENTRE], forms[row, REMAINDER] = outer[row, CENTRE], outer[row, REMAINDER]
        for k in range(len(inner)):
            slope = outer[row, SLOPES + k]
            if slope != 0:
                size += abs(slope) * sizes[k]
                forms[row, CENTRE] += slope * (inner[k, CENTRE] - origin[k])
                forms[row, REMAINDER] += abs(slope) * inner[k, REMAINDER]
                for column in range(SLOPES, inner.shape[1]):
                    forms[row, column] += slope * inner[k, column]
        outward(forms, row, size)
    return forms
