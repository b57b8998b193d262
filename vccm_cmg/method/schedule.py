"""A table of matrices on a rectangular grid, interpolated multilinearly and clamped at the edges."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel

Axes = tuple[Array, ...]


class PackedSchedule(NamedTuple):
    """A schedule as kernels take it."""

    knots: Array  # one row for each variable: its axis, padded with zeros
    counts: Indices  # the length of each axis
    table: Array  # one row for each grid point: its matrix, flattened


@dataclass(frozen=True, eq=False)
class Schedule:
    """`table[i, j, ...]` is the matrix at `(axes[0][i], axes[1][j], ...)`. Each axis rises strictly."""

    axes: Axes
    table: Array

    @cached_property
    def packed(self) -> PackedSchedule:
        counts = np.array([len(axis) for axis in self.axes], dtype=np.intp)
        knots = np.array([np.pad(axis, (0, counts.max() - len(axis))) for axis in self.axes])
        return PackedSchedule(knots, counts, np.ascontiguousarray(self.table).reshape(counts.prod(), -1))

    def __call__(self, sigma: Array) -> Array:
        """Interpolate at one point, or at each row of `sigma`."""
        points = np.ascontiguousarray(sigma, dtype=np.float64).reshape(-1, len(self.axes))
        return _interpolate(self.packed, points).reshape(*np.shape(sigma)[:-1], *self.table.shape[-2:])


def grid_points(axes: Sequence[Array]) -> Array:
    """Return every point of a grid, one a row, in the order of the table's entries."""
    return np.array(list(itertools.product(*axes)), dtype=np.float64)


@kernel
def path_mean(schedule: PackedSchedule, start: Array, end: Array, points: int) -> Array:
    """Return the flattened mean of the table over the line from `start` to `end`, by the midpoint rule.

    At each of the `points`, the table's value is a weighted sum over the corners of the grid's cell there.
    """
    knots, counts, table = schedule
    total = np.zeros(table.shape[1])
    most_corners = 1 << len(counts)
    rows = np.empty(most_corners, dtype=np.intp)  # of the table, for each corner
    weights = np.empty(most_corners)
    for point in range(points):
        corners = 1
        rows[0] = 0
        weights[0] = 1.0 / points
        for axis in range(len(counts)):
            value = start[axis] + (point + 0.5) / points * (end[axis] - start[axis])
            cell = 0
            while cell < counts[axis] - 2 and value > knots[axis, cell + 1]:
                cell += 1
            share = (value - knots[axis, cell]) / (knots[axis, cell + 1] - knots[axis, cell])
            if share < 0.0:
                share = 0.0
            elif share > 1.0:
                share = 1.0
            # Each corner so far becomes two: k at the cell's lower knot, and k + corners at its upper one.
            for k in range(corners):
                rows[k] = rows[k] * counts[axis] + cell
                rows[k + corners] = rows[k] + 1
                weights[k + corners] = weights[k] * share
                weights[k] *= 1.0 - share
            corners *= 2
        for k in range(corners):
            row, weight = rows[k], weights[k]
            for entry in range(len(total)):
                total[entry] += weight * table[row, entry]
    return total


@kernel
def _interpolate(schedule: PackedSchedule, points: Array) -> Array:
    """Return the flattened table at each row of `points`: its mean over a line of no length."""
    values = np.empty((len(points), schedule.table.shape[1]))
    for k in range(len(points)):
        value = path_mean(schedule, points[k], points[k], 1)
        for entry in range(len(value)):
            values[k, entry] = value[entry]
    return values
