"""The set of the loop's deviations from the tube's centre: a zonotope, and the effect of missed ticks."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import ROUNDING, UNDERFLOW

SOURCES = ("start", "parameters", "readings", "friction", "load", "missed", "linearisation")
START, PARAMETERS, READINGS, FRICTION, LOAD, MISSED, LINEARISATION = range(len(SOURCES))
_SUMMED = 1 + 2.0**-30  # covers the rounding of a sum of a million sizes
_GENERATORS = 3000
_SECONDS_OF_MISSES = 3
_BLOCK = 256  # generators at a time, which stay in the processor's cache


class Zonotope:
    """{G·ε + P·θ + Σ_k M_k·μ_k}, where no entry of ε, θ or μ is above 1 in size.

    θ are the plant's parameters: constants, so that each keeps its one column. M_k has a column for each
    motor, and μ_k is zero but for `missed` ticks k in any `window` of ticks.

    Attributes:
        radii: for each coordinate, a bound on its size.
    """

    def __init__(self, parameters: Array, missed: int, window: int, motors: int) -> None:
        size = len(parameters)
        self.parameters, self._missed, self._window, self._motors = parameters, missed, window, motors
        self._generators = np.zeros((size, _GENERATORS + 5 * size + 16)).T
        self._shares = np.zeros((len(self._generators), len(SOURCES)))  # for blame only; no bound reads them
        self._misses, self._count = np.zeros((0, size)), 0  # as G, one generator a row; the newest first
        self.radii = np.abs(parameters).sum(axis=1) * _SUMMED

    def add(self, generators: Array, shares: Array) -> None:
        """Add generators, one a row. `shares` says how much of each comes from each of `SOURCES`."""
        first, self._count = self._count, self._count + len(generators)
        self._generators[first : self._count], self._shares[first : self._count] = generators, shares
        self.radii = (self.radii + np.abs(generators).sum(axis=0)) * _SUMMED

    def reach(self, rows: Array, by_parameter: Array) -> Array:
        """Bound |rows·z + by_parameter·θ| for all z in the set."""
        total, rounding = self._image(rows, by_parameter, False)
        if self._missed:
            total += self._worst_misses(rows @ self._misses.T)
        return (total + rounding) * _SUMMED

    def blame(self, row: Array, by_parameter: Array) -> Array:
        """Split the reach of one row among `SOURCES`."""
        parts = np.abs(self._generators[: self._count] @ row) @ self._shares[: self._count]
        parts[PARAMETERS] += np.abs(row @ self.parameters + by_parameter).sum()
        if self._missed:
            parts[MISSED] += self._worst_misses((self._misses @ row)[None])[0]
        return parts

    def advance(self, matrix: Array, by_parameter: Array, by_miss: Array) -> Array:
        """Replace z by matrix·z + by_parameter·θ + by_miss·μ. Return a box of rounding errors to add."""
        if self._count > _GENERATORS:
            self._merge_smallest()
        if len(self._misses) >= (_SECONDS_OF_MISSES + 1) * self._window * self._motors:
            self._merge_oldest_misses()
        total, rounding = self._image(matrix, by_parameter, True)
        if self._missed:
            self._misses = np.concatenate([by_miss.T, self._misses @ matrix.T])
            total += self._worst_misses(self._misses.T)
        self.radii = total * _SUMMED
        return rounding

    def _image(self, rows: Array, by_parameter: Array, keep: bool) -> Array:
        return _image(rows, by_parameter, self._generators.T, self._count, self.parameters, self.radii, keep)

    def _worst_misses(self, effects: Array) -> Array:
        """Sum, for each row, the `missed` largest effects in each window of ticks."""
        sizes = np.abs(effects)
        ticks = sum(sizes[:, motor :: self._motors] for motor in range(self._motors))
        padded = np.zeros((len(sizes), -(-np.shape(ticks)[1] // self._window), self._window))
        padded.reshape(len(sizes), -1)[:, : np.shape(ticks)[1]] = ticks
        return np.partition(padded, -self._missed, axis=2)[..., -self._missed :].sum(axis=(1, 2))

    def _merge_smallest(self) -> None:
        generators, shares = self._generators[: self._count], self._shares[: self._count]
        sizes = np.linalg.norm(generators / (self.radii + UNDERFLOW), axis=1)
        merged, kept = np.split(np.argsort(sizes), [self._count - 3 * _GENERATORS // 4])
        axes, weights, error = self._principal_axes(generators[merged])
        along = np.abs(weights).sum(axis=0)
        blame = np.abs(weights).T @ shares[merged] / (along[:, None] + UNDERFLOW)
        generators[: len(kept)], shares[: len(kept)] = generators[kept], shares[kept]
        self._count = len(kept)
        self._enclose(axes, along, error, blame)

    def _merge_oldest_misses(self) -> None:
        self._misses, oldest = np.split(self._misses, [len(self._misses) - self._window * self._motors])
        axes, weights, error = self._principal_axes(oldest)
        self._enclose(axes, self._worst_misses(weights.T), error, np.eye(len(SOURCES))[MISSED])

    def _principal_axes(self, generators: Array) -> tuple[Array, Array, Array]:
        """Return axes, weights and a box, such that the rows of generators - weights·axes sum to inside it.

        The box is computed, so nothing rests on the axes being good or orthogonal.
        """
        scale = self.radii + UNDERFLOW
        scaled = generators / scale
        weighed = scaled / (np.linalg.norm(scaled, axis=1, keepdims=True) + UNDERFLOW)
        turn = np.linalg.eigh(weighed.T @ scaled)[1]
        axes, weights = turn.T * scale, scaled @ turn
        error = np.abs(generators - weights @ axes).sum(axis=0)
        return axes, weights, error + ROUNDING * (np.abs(weights).sum(axis=0) @ np.abs(axes)) + UNDERFLOW

    def _enclose(self, axes: Array, along: Array, error: Array, shares: Array) -> None:
        generators = axes * (along * _SUMMED)[:, None]
        self.add(generators, shares)
        box = error * _SUMMED + ROUNDING * np.abs(generators).sum(axis=0)
        self.add(np.diag(box), np.eye(len(SOURCES))[LINEARISATION])


@kernel
def _image(
    rows: Array, by_parameter: Array, G: Array, count: int, P: Array, radii: Array, keep: bool
) -> Array:
    """Return the row sums of |rows·G| and |rows·P + by_parameter|, and a bound on those products' rounding.

    With `keep`, the products replace G and P.
    """
    bounds, block = np.zeros((2, len(rows))), np.empty((len(rows), max(_BLOCK, P.shape[1])))
    sizes = np.zeros_like(block)
    for first in range(-_BLOCK, count, _BLOCK):  # P goes first
        source, start = (P, 0) if first < 0 else (G, first)
        width = P.shape[1] if first < 0 else min(_BLOCK, count - first)
        for row in range(len(rows)):
            product, size = block[row], sizes[row]
            for j in range(width):
                product[j] = 0.0
            for j in range(width if first < 0 else 0):
                product[j] = by_parameter[row, j]
                bounds[1, row] += abs(product[j])
            for k in range(len(G)):
                factor, part = rows[row, k], source[k, start:]
                for j in range(width if factor != 0 else 0):
                    product[j] += factor * part[j]
            for j in range(width):
                size[j] += abs(product[j])
        for row in range(len(rows) if keep else 0):
            product, part = block[row], source[row, start:]
            for j in range(width):
                part[j] = product[j]
    for row in range(len(rows)):
        for k in range(len(G)):
            bounds[1, row] += abs(rows[row, k]) * radii[k]
        bounds[0, row], bounds[1, row] = sizes[row].sum(), ROUNDING * bounds[1, row] + UNDERFLOW
    return bounds
