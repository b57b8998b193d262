"""A table of matrices on a rectangular grid, interpolated multilinearly and clamped at the edges."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import compilable, kernel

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
        return interpolate(self.packed, points).reshape(*np.shape(sigma)[:-1], *self.table.shape[-2:])


def grid_points(axes: Sequence[Array]) -> Array:
    """Return every point of a grid, one a row, in the order of the table's entries."""
    return np.array(list(itertools.product(*axes)), dtype=np.float64)


@kernel
def path_mean(schedule: PackedSchedule, start: Array, end: Array, points: int) -> Array:
    """Return the flattened mean of the table over the line from `start` to `end`, by the midpoint rule."""
    total = np.zeros(schedule.table.shape[1])
    rows, weights = _room_for_corners(schedule)
    _add_path_mean(schedule, start, end, points, rows, weights, total)
    return total


@kernel
def interpolate(schedule: PackedSchedule, points: Array) -> Array:
    """Return the flattened table at each row of `points`: its mean over a line of no length."""
    values = np.zeros((len(points), schedule.table.shape[1]))
    rows, weights = _room_for_corners(schedule)
    for k in range(len(points)):
        _add_path_mean(schedule, points[k], points[k], 1, rows, weights, values[k])
    return values


@compilable
def locate(knots: Array, counts: Indices, axis: int, value: float) -> tuple[int, float]:
    """Return the cell of one axis that has this value, and how far through it that is, clamped to [0, 1]."""
    cell = 0
    while cell < counts[axis] - 2 and value > knots[axis, cell + 1]:
        cell += 1
    share = (value - knots[axis, cell]) / (knots[axis, cell + 1] - knots[axis, cell])
    if share < 0.0:
        share = 0.0
    elif share > 1.0:
        share = 1.0
    return cell, share


@compilable
def _room_for_corners(schedule: PackedSchedule) -> tuple[Indices, Array]:
    """Return empty arrays for the row of the table, and the weight, of each corner of a cell."""
    corners = 1 << len(schedule.counts)
    return np.empty(corners, dtype=np.intp), np.empty(corners)


@compilable
def _add_path_mean(
    schedule: PackedSchedule,
    start: Array,
    end: Array,
    points: int,
    rows: Indices,
    weights: Array,
    total: Array,
) -> None:
    """Add `path_mean` to `total`. The value at each point is a weighted sum over the corners of its cell."""
    knots, counts, table = schedule
    for point in range(points):
        corners = 1
        rows[0] = 0
        weights[0] = 1.0 / points
        for axis in range(len(counts)):
            value = start[axis] + (point + 0.5) / points * (end[axis] - start[axis])
            cell, share = locate(knots, counts, axis, value)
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
