"""The set of a loop's deviations from the tube's centre: a zonotope, and the effect of missed ticks.

A generator is one column of the matrices G, P and M_k of docs/proof.md. Here the generators of G and of the
M_k are kept as rows, so that new ones can be appended.
"""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel, kernel_in_any_order
from vccm_cmg.numerics.affine import ROUNDING, UNDERFLOW

SOURCES = ("start", "parameters", "readings", "friction", "load", "missed", "jitter", "linearisation")
"""What a band's width can come from. This book-keeping explains a failed proof; no bound reads it."""
START, PARAMETERS, READINGS, FRICTION, LOAD, MISSED, JITTER, LINEARISATION = range(len(SOURCES))

_SUMMED = 1 + 2.0**-30  # covers the rounding of a sum of a million sizes
_GENERATORS = 7000  # past this many, the smallest quarter is merged
_WINDOWS_OF_MISSES = 3  # that are kept apart; older ones are merged
_BLOCK = 256  # generators at a time, which stay in the processor's cache
_CACHE_LINE = 8  # floats


class Zonotope:
    """The set of z = G·ε + P·θ + Σ_k M_k·μ_k, where no entry of ε, θ or μ is above 1 in size.

    θ scales the plant's parameters. They are constants, so each keeps its one column of P. M_k is the effect
    of a late command at tick k, and μ_k is zero but for `missed` ticks in any `window` of ticks.

    Args:
        parameters: P at the start, with a row for each coordinate of z. G and the M_k start empty.
        inputs: the number of columns of each M_k.

    Attributes:
        radii: for each coordinate, a bound on its size.
        parameter_shares: for each column of P, how much of it comes from each of `SOURCES`.
    """

    def __init__(self, parameters: Array, missed: int, window: int, inputs: int) -> None:
        size = len(parameters)
        self.parameters = parameters
        self.radii = np.abs(parameters).sum(axis=1) * _SUMMED
        self.parameter_shares = np.tile(_all_from(PARAMETERS), (parameters.shape[1], 1))
        self._missed, self._window, self._inputs = missed, window, inputs

        capacity = _GENERATORS + 6 * size + 32  # with room for what one tick adds before the next merge
        self._generators = _aligned_zeros(size, capacity).T  # in memory as G, which `_image` reads row by row
        self._shares = np.zeros((len(self._generators), len(SOURCES)))
        self._count = 0
        self._misses = np.zeros((0, size))  # the generators of the M_k, the newest tick's first

    def add(self, generators: Array, shares: Array) -> None:
        """Add generators to G, one a row. `shares` says how much of each comes from each of `SOURCES`."""
        self.radii = _append(generators, self._generators.T, self._count, self.radii)
        self._shares[self._count : self._count + len(generators)] = shares
        self._count += len(generators)

    def reach(self, rows: Array, by_parameter: Array) -> Array:
        """Bound each entry of |rows·z + by_parameter·θ| for all z in the set."""
        total, rounding = self._image(rows, by_parameter, replace=False)
        if self._missed:
            total += self._worst_misses(rows @ self._misses.T)
        return (total + rounding) * _SUMMED

    def widths_by_source(self, row: Array, by_parameter: Array) -> Array:
        """Split the `reach` of one row among `SOURCES`."""
        widths = np.abs(self._generators[: self._count] @ row) @ self._shares[: self._count]
        widths += np.abs(row @ self.parameters + by_parameter) @ self.parameter_shares
        if self._missed:
            effects = self._misses @ row
            widths[MISSED] += self._worst_misses(effects[np.newaxis]).item()
        return widths

    def advance(self, matrix: Array, by_parameter: Array, by_miss: Array) -> Array:
        """Replace z by matrix·z + by_parameter·θ + by_miss·μ, where μ is that of a new tick.

        Returns:
            For each coordinate, a bound on the rounding error. The caller must add it to the set.
        """
        if self._count > _GENERATORS:
            self._merge_smallest()
        if len(self._misses) >= (_WINDOWS_OF_MISSES + 1) * self._window * self._inputs:
            self._merge_oldest_misses()
        total, rounding = self._image(matrix, by_parameter, replace=True)
        if self._missed:
            self._misses = np.concatenate([by_miss.T, self._misses @ matrix.T])
            total += self._worst_misses(self._misses.T)
        self.radii = total * _SUMMED
        return rounding

    def rescale_parameter(self, column: int, factor: float) -> None:
        """Multiply one column of P by a positive factor. The caller must add its rounding to the set."""
        effect = self.parameters[:, column]
        self.radii = (self.radii + max(factor - 1, 0.0) * np.abs(effect)) * _SUMMED
        effect *= factor

    def _image(self, rows: Array, by_parameter: Array, replace: bool) -> tuple[Array, Array]:
        G = self._generators.T
        return _image(rows, by_parameter, G, self._count, self.parameters, self.radii, replace)

    def _worst_misses(self, effects: Array) -> Array:
        """Bound what late commands can add to each row: the `missed` largest effects in every window.

        Args:
            effects: a column for each generator of the M_k, so `inputs` columns for each tick.
        """
        rows, ticks = len(effects), effects.shape[1] // self._inputs
        windows = math.ceil(ticks / self._window)
        sizes = np.abs(effects)
        by_tick = np.zeros((rows, windows * self._window))  # the last window is filled up with zeros
        for first in range(self._inputs):
            by_tick[:, :ticks] += sizes[:, first :: self._inputs]
        by_window = by_tick.reshape(rows, windows, self._window)
        largest_last = np.partition(by_window, -self._missed, axis=2)
        return largest_last[..., -self._missed :].sum(axis=(1, 2))

    def _merge_smallest(self) -> None:
        """Replace the smallest quarter of G by two generators for each coordinate. The set only grows."""
        generators, shares = self._generators[: self._count], self._shares[: self._count]
        sizes = np.linalg.norm(generators / (self.radii + UNDERFLOW), axis=1)
        kept_count = 3 * _GENERATORS // 4
        merged, kept = np.split(np.argsort(sizes), [self._count - kept_count])

        axes, weights, error = self._principal_axes(generators[merged])
        lengths = np.abs(weights).sum(axis=0)
        axis_shares = np.abs(weights).T @ shares[merged] / (lengths[:, np.newaxis] + UNDERFLOW)

        generators[:kept_count] = generators[kept]
        shares[:kept_count] = shares[kept]
        self._count = kept_count
        self._add_along_axes(axes, lengths, error, axis_shares)

    def _merge_oldest_misses(self) -> None:
        """Replace the M_k of the oldest window by generators of G. The set only grows."""
        self._misses, oldest = np.split(self._misses, [len(self._misses) - self._window * self._inputs])
        axes, weights, error = self._principal_axes(oldest)
        self._add_along_axes(axes, self._worst_misses(weights.T), error, _all_from(MISSED))

    def _principal_axes(self, generators: Array) -> tuple[Array, Array, Array]:
        """Write generators in their principal axes, with each coordinate scaled by the set's radius.

        Returns:
            The axes, one a row; weights, such that the generators are nearly weights·axes; and for each
            coordinate, a bound on the sum of the errors' sizes. That bound is computed, so nothing rests on
            the axes being good or orthogonal.
        """
        scale = self.radii + UNDERFLOW
        scaled = generators / scale
        directions = scaled / (np.linalg.norm(scaled, axis=1, keepdims=True) + UNDERFLOW)
        _, eigenvectors = np.linalg.eigh(directions.T @ scaled)
        axes = eigenvectors.T * scale
        weights = scaled @ eigenvectors
        error = np.abs(generators - weights @ axes).sum(axis=0)
        rounding = ROUNDING * (np.abs(weights).sum(axis=0) @ np.abs(axes))
        return axes, weights, error + rounding + UNDERFLOW

    def _add_along_axes(self, axes: Array, lengths: Array, error: Array, shares: Array) -> None:
        """Add a generator of each length along its axis, and a box for `error` and for their rounding."""
        generators = axes * (lengths * _SUMMED)[:, np.newaxis]
        self.add(generators, shares)
        box = error * _SUMMED + ROUNDING * np.abs(generators).sum(axis=0)
        self.add(np.diag(box), _all_from(LINEARISATION))


def _all_from(source: int) -> Array:
    """Return the shares of a generator that has this one source."""
    return np.eye(len(SOURCES))[source]


@kernel
def _image(
    rows: Array, by_parameter: Array, G: Array, count: int, P: Array, radii: Array, replace: bool
) -> tuple[Array, Array]:
    """Multiply the first `count` columns of G, and P, by `rows`. A proof spends most of its time here.

    Args:
        radii: bounds on the row sums of |G| and |P| together.
        replace: whether rows·G and rows·P + by_parameter then take the places of G and P.

    Returns:
        The row sums of |rows·G| and |rows·P + by_parameter| together, and a bound on the products' rounding.
    """
    parameters = P.shape[1]
    total, products = np.zeros(len(rows)), np.zeros((len(rows), max(_BLOCK, parameters)))
    for row in range(len(rows)):
        for j in range(parameters):
            products[row, j] = by_parameter[row, j]
    _multiply_block(rows, P, 0, parameters, products, total, replace)
    for first in range(0, count, _BLOCK):
        _multiply_block(rows, G, first, min(_BLOCK, count - first), products, total, replace)

    rounding = np.empty(len(rows))
    for row in range(len(rows)):
        terms = 0.0  # the sum of the sizes of all that was added up for this row
        for j in range(parameters):
            terms += abs(by_parameter[row, j])
        for k in range(len(G)):
            terms += abs(rows[row, k]) * radii[k]
        rounding[row] = ROUNDING * terms + UNDERFLOW
    return total, rounding


@kernel_in_any_order
def _multiply_block(
    rows: Array, matrix: Array, first: int, width: int, products: Array, total: Array, replace: bool
) -> None:
    """Add rows·block to `products`, and the row sums of their sizes to `total`. Then clear `products`.

    The block is the `width` columns of `matrix` from `first` on. With `replace`, the products take its place.
    Each innermost loop runs along one row in memory, so that the compiler can vectorise it.
    """
    in_fours = len(matrix) - len(matrix) % 4
    for row in range(len(rows)):
        factors, product = rows[row], products[row]
        for k in range(0, in_fours, 4):  # four terms at once save three of every four stores
            a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
            if a != 0 or b != 0 or c != 0 or d != 0:
                A, B = matrix[k, first:], matrix[k + 1, first:]
                C, D = matrix[k + 2, first:], matrix[k + 3, first:]
                for j in range(width):
                    product[j] += a * A[j] + b * B[j] + c * C[j] + d * D[j]
        for k in range(in_fours, len(matrix)):
            factor, block_row = factors[k], matrix[k, first:]
            if factor != 0:
                for j in range(width):
                    product[j] += factor * block_row[j]
    for row in range(len(rows)):
        product, sizes = products[row], 0.0
        if replace:
            block_row = matrix[row, first:]
            for j in range(width):
                block_row[j] = product[j]
        for j in range(width):
            sizes += abs(product[j])
            product[j] = 0.0
        total[row] += sizes


@kernel
def _append(generators: Array, G: Array, count: int, radii: Array) -> Array:
    """Write the `generators`, one a row, into G after its first `count` columns. Return the new radii."""
    if count + len(generators) > G.shape[1]:
        raise AssertionError("the zonotope has no room for so many generators")
    grown = radii.copy()
    for k in range(len(G)):
        for j in range(len(generators)):
            G[k, count + j] = generators[j, k]
            grown[k] += abs(generators[j, k])
        grown[k] *= _SUMMED
    return grown


def _aligned_zeros(rows: int, least_columns: int) -> Array:
    """Return a matrix in which each row begins on a line of the processor's cache."""
    columns = _CACHE_LINE * math.ceil(least_columns / _CACHE_LINE)
    memory = np.zeros(rows * columns + _CACHE_LINE)
    skipped = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE
    return memory[skipped : skipped + rows * columns].reshape(rows, columns)
