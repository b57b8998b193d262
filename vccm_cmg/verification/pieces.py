"""Pieces of the box of θ, and the check that they leave none of it out.

A piece comes from halving, so its ends are multiples of a power of two, and floats hold them exactly.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Piece(NamedTuple):
    """The θ with |θ_k - centre[k]| ≤ radius[k] for each k."""

    centre: tuple[float, ...]
    radius: tuple[float, ...]

    @classmethod
    def whole(cls, dimension: int) -> "Piece":
        """Return the box in which no entry of θ is above 1 in size."""
        return cls((0.0,) * dimension, (1.0,) * dimension)

    @property
    def share(self) -> Fraction:
        """Its volume over that of the whole box."""
        return math.prod(map(Fraction, self.radius), start=Fraction(1))

    def halves(self, k: int) -> tuple["Piece", "Piece"]:
        """Cut it across the middle of θ_k."""
        half = self.radius[k] / 2
        radius = _with_entry(self.radius, k, half)
        lower = _with_entry(self.centre, k, self.centre[k] - half)
        upper = _with_entry(self.centre, k, self.centre[k] + half)
        return Piece(lower, radius), Piece(upper, radius)


def cover_the_box(pieces: Sequence[Piece]) -> bool:
    """Tell whether the pieces fill the whole box: they lie in it, no two overlap, and their shares sum to 1.

    What they left out would be open in the box, and so have a volume.
    """
    if sum(piece.share for piece in pieces) != 1:
        return False
    centres = np.array([piece.centre for piece in pieces])
    radii = np.array([piece.radius for piece in pieces])
    if (np.abs(centres) + radii > 1).any():
        return False
    for k in range(1, len(pieces)):
        apart_along = np.abs(centres[:k] - centres[k]) >= radii[:k] + radii[k]
        if not apart_along.any(axis=1).all():
            return False
    return True


def _with_entry(values: tuple[float, ...], k: int, value: float) -> tuple[float, ...]:
    return (*values[:k], value, *values[k + 1 :])
