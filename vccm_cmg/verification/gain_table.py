"""The law's interpolated gain as affine forms.

Between its knots the table is multilinear, also where it is clamped. So its distance from any affine function
is largest at a vertex of the grid that the knots cut out of a box. That needs no derivative at the kinks.
"""

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.method.schedule import PackedSchedule, Schedule, grid_points, locate
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, boxes, substitute
from vccm_cmg.verification.box import RADIUS

_NEGLIGIBLE = 1e-10  # of the table's largest entry


class AffineGainTable:
    """Encloses the mean of K over `points` midpoints of a line in σ, as `schedule.path_mean` computes it."""

    def __init__(self, schedule: Schedule, points: int) -> None:
        self._points = points
        largest = np.abs(schedule.table).max()
        reduced, self._axes = _without_idle_knots(schedule, _NEGLIGIBLE * largest)
        self._table = reduced.packed
        # Both tables are multilinear between the full one's knots, so they differ most at one of those.
        knots = grid_points(schedule.axes)
        difference = np.abs(reduced(knots[:, self._axes]) - schedule(knots)).max()
        self._table_error = difference + 16 * ROUNDING * largest

    def __call__(self, end: Array, start: Array, moves: Mask, radii: Array) -> Array:
        """Return a form for each entry of the mean gain, row by row.

        Args:
            end: the forms of σ at the line's end.
            start: the numbers of σ at its start. They count only where `moves`.
            moves: for each variable of σ, whether it changes along the line. If not, it is `end` throughout.
        """
        end = end[self._axes]
        box = boxes(end, radii)
        gain = _enclose(
            self._table, box, start[self._axes], moves[self._axes], self._points, self._table_error
        )
        return substitute(gain, end, box[:, CENTRE].copy(), radii)


def _without_idle_knots(schedule: Schedule, tolerance: float) -> tuple[Schedule, Indices]:
    """Drop an axis along which the table is flat, and the inner knots of one along which it is straight.

    That leaves fewer vertices to try. The first axis always stays, as a table needs one.

    Returns:
        The smaller schedule, and which of the axes it has.
    """
    table = schedule.table
    kept_knots, kept_axes = list[Array](), list[int]()
    for axis, knots in enumerate(schedule.axes):
        place = len(kept_axes)  # of this axis in `table`, which has lost those that were dropped
        along = np.moveaxis(table, place, -1)
        first, last = along[..., :1], along[..., -1:]
        is_flat = np.abs(along - first).max() <= tolerance
        if is_flat and axis > 0:
            table = along[..., 0]
            continue
        line = first + (last - first) * ((knots - knots[0]) / (knots[-1] - knots[0]))
        is_straight = np.abs(along - line).max() <= tolerance
        needed = [0, -1] if is_straight else slice(None)
        table = np.moveaxis(along[..., needed], -1, place)
        kept_knots.append(knots[needed])
        kept_axes.append(axis)
    return Schedule(tuple(kept_knots), table), np.array(kept_axes, dtype=np.intp)


@kernel
def _enclose(
    table: PackedSchedule, end: Array, start: Array, moves: Mask, points: int, table_error: float
) -> Array:
    """Return forms of the mean gain, whose variables are the line's end less the centre of its box `end`.

    Each point of the line lies in a box of its own. There K is an affine function, plus a rest whose range is
    found at the vertices. The result is the mean of those forms.
    """
    axes, entries = len(end), table.table.shape[1]
    forms = np.zeros((entries, SLOPES + axes))
    shares, box = np.empty(axes), np.empty((axes, 2))
    cuts, cut_counts = np.empty((axes, table.knots.shape[1] + 2)), np.empty(axes, dtype=np.intp)
    for point in range(points):
        for axis in range(axes):
            shares[axis] = (point + 0.5) / points if moves[axis] else 1.0  # of the way from start to end
            rounding = ROUNDING * (abs(start[axis]) + abs(end[axis, CENTRE]) + end[axis, RADIUS] + 1)
            box[axis, CENTRE] = start[axis] + shares[axis] * (end[axis, CENTRE] - start[axis])
            box[axis, RADIUS] = shares[axis] * end[axis, RADIUS] + rounding
        _cut_at_knots(table, box, cuts, cut_counts)
        vertices, values = _at_vertices(table, cuts, cut_counts)
        slopes = _mean_secants(vertices, values, cuts, cut_counts)

        for entry in range(entries):
            least, most = np.inf, -np.inf  # of the rest, K less the slopes' part
            for vertex in range(len(vertices)):
                rest = values[vertex, entry]
                for axis in range(axes):
                    rest -= slopes[entry, axis] * (vertices[vertex, axis] - box[axis, CENTRE])
                least, most = min(least, rest), max(most, rest)
            size = 0.0  # of the terms, for their rounding
            for axis in range(axes):
                forms[entry, SLOPES + axis] += slopes[entry, axis] * shares[axis] / points
                extent = abs(start[axis]) + abs(end[axis, CENTRE]) + end[axis, RADIUS]
                size += abs(slopes[entry, axis]) * extent
            forms[entry, CENTRE] += (most + least) / 2 / points
            forms[entry, REMAINDER] += ((most - least) / 2 + table_error + ROUNDING * size) / points
    return forms


@kernel
def _cut_at_knots(table: PackedSchedule, box: Array, cuts: Array, cut_counts: Indices) -> None:
    """Fill each axis's row of `cuts` with the box's low end, the knots inside it, and its high end."""
    for axis in range(len(box)):
        centre, radius = box[axis, CENTRE], box[axis, RADIUS]
        cuts[axis, 0] = centre - radius
        count = 1
        for k in range(table.counts[axis]):
            if abs(table.knots[axis, k] - centre) < radius:
                cuts[axis, count] = table.knots[axis, k]
                count += 1
        cuts[axis, count] = centre + radius
        cut_counts[axis] = count + 1


@kernel
def _at_vertices(table: PackedSchedule, cuts: Array, cut_counts: Indices) -> tuple[Array, Array]:
    """Return every vertex of the grid of `cuts`, one a row, and the table's entries at each."""
    count = 1
    for axis in range(len(cuts)):
        count *= cut_counts[axis]
    vertices = np.empty((count, len(cuts)))
    for vertex in range(count):
        digits = vertex  # its number has one digit for each axis, which picks that axis's cut
        for axis in range(len(cuts)):
            vertices[vertex, axis] = cuts[axis, digits % cut_counts[axis]]
            digits //= cut_counts[axis]
    return vertices, _on_grid(table, cuts, cut_counts)


@kernel
def _on_grid(table: PackedSchedule, cuts: Array, cut_counts: Indices) -> Array:
    """Interpolate along one axis after the other, so that the vertices share most of the work.

    `values` has a row for each vertex of the axes that are done. It holds the table of the other axes there.
    """
    values = table.table.reshape(1, -1)
    for axis in range(len(cuts)):
        done, size = len(values), values.shape[1] // table.counts[axis]
        following = np.empty((cut_counts[axis] * done, size))
        for cut in range(cut_counts[axis]):
            cell, share = locate(table.knots, table.counts, axis, cuts[axis, cut])
            for row in range(done):
                for k in range(size):
                    lower, upper = values[row, cell * size + k], values[row, (cell + 1) * size + k]
                    following[cut * done + row, k] = (1 - share) * lower + share * upper
        values = following
    return values


@kernel
def _mean_secants(vertices: Array, values: Array, cuts: Array, cut_counts: Indices) -> Array:
    """Return each entry's slope along each axis, from the box's low face to its high one.

    Any slopes would be sound. These leave a small rest.
    """
    slopes = np.zeros((values.shape[1], len(cuts)))
    for vertex in range(len(vertices)):
        for axis in range(len(cuts)):
            low, high = cuts[axis, 0], cuts[axis, cut_counts[axis] - 1]
            if vertices[vertex, axis] == high:
                sign = 1.0
            elif vertices[vertex, axis] == low:
                sign = -1.0
            else:
                sign = 0.0
            # A face has one in `cut_counts[axis]` of the vertices.
            weight = sign * cut_counts[axis] / (len(vertices) * (high - low))
            for entry in range(values.shape[1]):
                slopes[entry, axis] += weight * values[vertex, entry]
    return slopes
