"""The law's interpolated gain as affine forms.

Between its knots the table is multilinear, also where it is clamped. So its distance from any affine function
is largest at a vertex of the grid that the knots cut out of a box. That needs no derivative at the kinks.
"""

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.method.schedule import PackedSchedule, Schedule, grid_points, path_mean
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, boxes, substitute

_NEGLIGIBLE = 1e-10  # of the table's largest entry


class AffineGainTable:
    """Encloses the mean of K over `points` midpoints of a line."""

    def __init__(self, schedule: Schedule, points: int) -> None:
        size, self._points = np.abs(schedule.table).max(), points
        lean, self._used = _without_idle_knots(schedule, _NEGLIGIBLE * size)
        # Both tables are multilinear between the full one's knots, so they differ most at one of those.
        grid = grid_points(schedule.axes)
        self._error = np.abs(lean(grid[:, self._used]) - schedule(grid)).max() + 16 * ROUNDING * size
        self._table = lean.packed

    def __call__(self, sigma: Array, start: Array, moves: Array, radii: Array) -> Array:
        """`sigma` has the forms of the line's end. Its start is `start` where `moves` is 1, else the same."""
        sigma, used = sigma[self._used], self._used
        box = boxes(sigma, radii)
        forms = _enclose(self._table, box, start[used], moves[used], self._points, self._error)
        return substitute(forms, sigma, box[:, 0].copy(), radii)


def _without_idle_knots(schedule: Schedule, tolerance: float) -> tuple[Schedule, Indices]:
    """Drop an axis along which the table is flat, and the inner knots of one along which it is straight."""
    axes, table, used = list[Array](), schedule.table, list[int]()
    for k, axis in enumerate(schedule.axes):
        along = np.moveaxis(table, len(axes), -1)
        share = (axis - axis[0]) / (axis[-1] - axis[0])
        line = along[..., :1] + (along[..., -1:] - along[..., :1]) * share
        if k and np.abs(along - along[..., :1]).max() <= tolerance:
            table = along[..., 0]
            continue
        kept = [0, -1] if np.abs(along - line).max() <= tolerance else slice(None)
        table = np.moveaxis(along[..., kept], -1, len(axes))
        axes.append(axis[kept])
        used.append(k)
    return Schedule(tuple(axes), table), np.array(used, dtype=np.intp)


@kernel
def _enclose(
    table: PackedSchedule, box: Array, start: Array, moves: Array, points: int, error: float
) -> Array:
    """Return forms whose variables are the deviations of the line's end from the centre of `box`."""
    count, entries = len(box), table.table.shape[1]
    forms = np.zeros((entries, SLOPES + count))
    cuts, used = np.empty((count, table.knots.shape[1] + 2)), np.empty(count, dtype=np.intp)
    middle, shares = np.empty(count), np.empty(count)
    for point in range(points):
        vertices = 1
        for axis in range(count):
            shares[axis] = (point + 0.5) / points if moves[axis] else 1.0
            middle[axis] = start[axis] + shares[axis] * (box[axis, 0] - start[axis])
            slack = ROUNDING * (abs(start[axis]) + abs(box[axis, 0]) + box[axis, 1] + 1)
            half = shares[axis] * box[axis, 1] + slack
            cuts[axis, 0], used[axis] = middle[axis] - half, 1
            for k in range(table.counts[axis]):
                if abs(table.knots[axis, k] - middle[axis]) < half:
                    cuts[axis, used[axis]] = table.knots[axis, k]
                    used[axis] += 1
            cuts[axis, used[axis]] = middle[axis] + half
            used[axis] += 1
            vertices *= used[axis]
        places, values = np.empty((vertices, count)), np.empty((vertices, entries))
        slopes = np.zeros((entries, count))  # any would do; these are the mean secants
        for vertex in range(vertices):
            rest = vertex
            for axis in range(count):
                places[vertex, axis], rest = cuts[axis, rest % used[axis]], rest // used[axis]
            value = path_mean(table, places[vertex], places[vertex], 1)
            for entry in range(entries):
                values[vertex, entry] = value[entry]
            for axis in range(count):
                low, high = cuts[axis, 0], cuts[axis, used[axis] - 1]
                side = 1.0 if places[vertex, axis] == high else -1.0 if places[vertex, axis] == low else 0.0
                for entry in range(entries):
                    slopes[entry, axis] += side * value[entry] * used[axis] / (vertices * (high - low))
        for entry in range(entries):
            least, most, size = np.inf, -np.inf, 0.0
            for vertex in range(vertices):
                left = values[vertex, entry]
                for axis in range(count):
                    left -= slopes[entry, axis] * (places[vertex, axis] - middle[axis])
                least, most = min(least, left), max(most, left)
            for axis in range(count):
                forms[entry, SLOPES + axis] += slopes[entry, axis] * shares[axis] / points
                size += abs(slopes[entry, axis]) * (abs(start[axis]) + abs(box[axis, 0]) + box[axis, 1])
            forms[entry, CENTRE] += (most + least) / 2 / points
            forms[entry, REMAINDER] += ((most - least) / 2 + error + ROUNDING * size) / points
    return forms
