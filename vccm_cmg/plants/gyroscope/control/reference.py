"""The reference that a law tracks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError

Q, DQ, DDQ, CURRENT = range(4)
"""The rows of `Reference.packed`."""
_NAMES = ("q", "dq", "ddq", "current")
_ZEROS = (0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False, init=False)
class Reference:
    """Angles, speeds, accelerations and the currents that produce them: four entries each, zero if omitted.

    For a stretch of time each has one row an instant, and indexing picks instants.
    """

    packed: Array

    def __init__(
        self,
        q: ArrayLike = _ZEROS,
        dq: ArrayLike = _ZEROS,
        ddq: ArrayLike = _ZEROS,
        current: ArrayLike = _ZEROS,
    ) -> None:
        parts = [_checked(name, value) for name, value in zip(_NAMES, (q, dq, ddq, current), strict=True)]
        if len({len(part) for part in parts if part.ndim == 2}) > 1:
            raise InputError("the reference's q, dq, ddq and current must have the same number of rows")
        object.__setattr__(self, "packed", np.stack(np.broadcast_arrays(*parts), axis=-2))

    @classmethod
    def from_packed(cls, packed: Array) -> "Reference":
        """Wrap an array of shape (..., 4, 4), unchecked and uncopied."""
        reference = cls.__new__(cls)
        object.__setattr__(reference, "packed", packed)
        return reference

    def __getitem__(self, instants: Any) -> "Reference":
        return self.from_packed(self.packed[instants])

    @property
    def q(self) -> Array:
        return self.packed[..., Q, :]

    @property
    def dq(self) -> Array:
        return self.packed[..., DQ, :]

    @property
    def ddq(self) -> Array:
        return self.packed[..., DDQ, :]

    @property
    def current(self) -> Array:
        return self.packed[..., CURRENT, :]

    @property
    def x_ref(self) -> Array:
        """q, dq and ddq side by side, which is how `core.reference` gives a reference to any law."""
        return self.packed[..., :CURRENT, :].reshape(*self.packed.shape[:-2], 12)

    @property
    def u_ref(self) -> Array:
        return self.current


def _checked(name: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"the reference's {name} must be 4 numbers, not {value!r}") from None
    if array.ndim not in (1, 2) or array.shape[-1] != 4:
        raise InputError(f"the reference's {name} must be 4 numbers, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"the reference's {name} must be finite")
    return array
