"""Array types, and the checks of the arrays that users give."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vccm_cmg.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Scalar = Any
"""A float, an array of floats, an `Interval` or a `Jet`: anything with arithmetic, `np.sin` and `np.cos`."""


def vector(value: ArrayLike, size: int, name: str) -> Array:
    """Return `value` as `size` finite floats, or raise `InputError` that names it."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {size} numbers, not {value!r}") from None
    if array.shape != (size,):
        raise InputError(f"{name} must be {size} numbers, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {array.tolist()}")
    return array


def shaped(value: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """Return `value` as floats of this shape, finite or not, or raise `InputError` that names it."""
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = None
    if array is None or array.shape != shape:
        raise InputError(f"{name} must be numbers of shape {shape}, not {value!r:.60}")
    return array
