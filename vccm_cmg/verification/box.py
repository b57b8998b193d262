"""Boxes: arrays with one (centre, radius) row for each quantity, as `affine.boxes` returns them."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import CENTRE, ROUNDING, SLOPES

RADIUS = 1
"""The column of the radius. That of the centre is `affine.CENTRE`, as in a form."""
FEW_ROUNDINGS = 2.0**-50
"""Relative to the sizes of its terms, this bounds the error of a sum of up to eight numbers."""


def ends(box: Array) -> tuple[Array, Array]:
    """Return the low and the high ends, rounded outward. `box` may have further axes in front."""
    radius = box[..., RADIUS] + FEW_ROUNDINGS * np.abs(box).sum(axis=-1)
    return box[..., CENTRE] - radius, box[..., CENTRE] + radius


def hull(*boxes: Array) -> Array:
    """Return the smallest box that contains all of these, rounded outward."""
    stacked = np.array(boxes)
    low = (stacked[..., CENTRE] - stacked[..., RADIUS]).min(axis=0)
    high = (stacked[..., CENTRE] + stacked[..., RADIUS]).max(axis=0)
    return np.column_stack([(low + high) / 2, (high - low) / 2 + ROUNDING * (np.abs(low) + np.abs(high))])


def as_forms(box: Array, variables: int) -> Array:
    """Return forms in so many variables that have no slopes: each has the box's radius as its remainder."""
    forms = np.zeros((len(box), SLOPES + variables))
    forms[:, :SLOPES] = box
    return forms
