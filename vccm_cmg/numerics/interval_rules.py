"""The rules of interval arithmetic, rounded outward, as functions from the operands' ends to the result's.

Every result encloses the exact real result. That rests on IEEE 754 for + - * / and sqrt, and on sin, cos,
exp, log and tanh being right to `LIBRARY_ERROR`. An end that cannot be bounded is NaN or infinite.

The rules have no branches, so the same code serves twice: `Interval` runs it on NumPy arrays, and
`enclosure.enclose` has it compiled for floats. Two operands are written [a, b] and [c, d].
"""

import numpy as np

from vccm_cmg.arrays import Scalar

ROUNDING = 2.0**-52
"""|x|·ROUNDING is at least one unit in the last place of x."""
LIBRARY_ERROR = 1e-14
"""The relative error of an elementary function: about 45 units in the last place, where NumPy promises 4."""
UNDERFLOW = 1e-280
"""This covers the error of a result that underflows. It is well clear of the slow subnormal numbers."""
LEAST_RADIUS = 1e-140
"""This covers underflow in a matrix of middles and radii. So does the product of two such numbers."""

Ends = tuple[Scalar, Scalar]


def smaller(p: Scalar, q: Scalar) -> Scalar:
    return np.minimum(p, q)


def larger(p: Scalar, q: Scalar) -> Scalar:
    return np.maximum(p, q)


def outward(low: Scalar, high: Scalar, error: float) -> Ends:
    """Widen ends that were computed with a relative `error`."""
    return low - (np.abs(low) * error + UNDERFLOW), high + (np.abs(high) * error + UNDERFLOW)


def hull(p: Scalar, q: Scalar, r: Scalar, s: Scalar) -> Ends:
    """Enclose four results, each of which was rounded once."""
    least = smaller(smaller(p, q), smaller(r, s))
    most = larger(larger(p, q), larger(r, s))
    return outward(least, most, ROUNDING)


def add(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Ends:
    return outward(a + c, b + d, ROUNDING)


def multiply(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Ends:
    return hull(a * c, a * d, b * c, b * d)


def excludes_zero(c: Scalar, d: Scalar) -> Scalar:
    return (c > 0) | (d < 0)


def divide(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Ends:
    """Enclose a quotient. The caller must check that [c, d] `excludes_zero`."""
    return hull(a / c, a / d, b / c, b / d)


def increasing(at_a: Scalar, at_b: Scalar) -> Ends:
    """Enclose exp, log, sqrt or tanh, given the library's values at the two ends."""
    return outward(at_a, at_b, LIBRARY_ERROR)


def sinusoid(at_a: Scalar, at_b: Scalar, width: Scalar) -> Ends:
    """Enclose sin or cos, given the library's values at the two ends.

    As |f''| ≤ 1, f leaves its chord by at most width²/8. Dividing by a little less covers the rounding.
    """
    slack = width * width / 7.99 + LIBRARY_ERROR
    return larger(smaller(at_a, at_b) - slack, -1.0), smaller(larger(at_a, at_b) + slack, 1.0)


ALL = (outward, hull, add, multiply, excludes_zero, divide, increasing, sinusoid)
"""What Numba must be told of, before a kernel can call the rules."""
