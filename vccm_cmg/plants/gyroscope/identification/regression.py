"""Weighted least squares on the equations, with the delay, and refitted without each block of time.

A driven joint's error counts as one of its current, not of its torque. Then a motor constant cannot shrink
the error by shrinking itself, and noise in the logged currents biases nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.plants.gyroscope.identification.equations import BLOCKS, LAGS, Equations
from vccm_cmg.plants.gyroscope.identification.parameters import DELAY, DISK, DRY, MOTOR

_ROUNDS = 20
_RIDGE = 1e-10  # keeps columns that the data cannot tell apart solvable; it counts as noise
_LEAST_RESIDUAL = 1e-7  # N·m; an exact fit must not get an infinite weight
_LONGEST_STEP = 0.5  # the share by which a motor constant may change in one round


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters and delay.

    Attributes:
        without: one row for each block: the values fitted to all other blocks.
        shifted: the values moved by each of four biases: from noise in the angles, from smoothing them,
            from counting the whole residual as a torque, and from friction that holds a joint at rest.
        noise_share: of the signal that tells each value from the others, the share of power that is noise.
        reach: how far each value would move, were the whole residual to mimic its signal.
    """

    values: Array
    without: Array
    shifted: Array
    noise_share: Array
    reach: Array

    def scaled(self, index: int, value: float) -> "Fit":
        """Return the same motion at the scale at which parameter `index` has `value`."""

        def rescale(values: Array) -> Array:
            return np.concatenate(
                [values[..., :DELAY] * value / values[..., [index]], values[..., DELAY:]], -1
            )

        parts = {name: rescale(getattr(self, name)) for name in ("values", "without", "shifted")}
        return replace(self, **parts, reach=self.reach * abs(value / self.values[index]))

    def uncertainty(self) -> Array:
        """Return the half-width of each 95% interval: the block jackknife's, plus the biases.

        Blocks are far longer than the filter, so it does not matter that the residuals are coloured.
        """
        spread = np.sqrt((BLOCKS - 1) * np.var(self.without, axis=0))
        return stdtrit(BLOCKS - 1, 0.975) * spread + np.abs(self.shifted - self.values).sum(axis=0)


def fit(rows: Equations, start: Array, free: Mask, rounds: int = _ROUNDS) -> Fit:
    """Fit the `free` entries by Gauss-Newton from `start`. Each group is weighted by its own residual."""
    values, weight, motor = start.copy(), np.ones(len(rows.joint)), MOTOR + rows.joint
    for _ in range(rounds):
        matrix = rows.matrix(values[DELAY])
        residual = matrix @ values[:DELAY] * weight
        matrix[np.arange(len(motor)), motor] = -(rows.terms @ values[:DELAY]) / values[motor] * rows.driven
        by_delay = -values[motor] * rows.current_at(values[DELAY], 1)
        slope = (np.column_stack([matrix, by_delay]) * weight[:, None])[:, free]
        size = np.linalg.norm(slope, axis=0) + 1e-30
        slope /= size
        ridge = _RIDGE * np.eye(len(size))
        gram = slope.T @ slope + ridge
        step, change = -np.linalg.solve(gram, slope.T @ residual), np.zeros(len(values))
        change[free] = step / size
        values += change / max(np.abs(change / (values + 1e-300))[MOTOR:DRY].max() / _LONGEST_STEP, 1.0)
        values[DELAY] = np.clip(values[DELAY], LAGS[0], LAGS[-1])
        residual += slope @ step
        friction = rows.resting * values[DRY + rows.joint]
        error = rms(rows.group, residual / weight, ~rows.resting)[rows.group]
        error = np.where(error > 0, error, rms(rows.group, residual / weight)[rows.group])
        used, weight = weight, 1 / (np.hypot(error, friction) + _LEAST_RESIDUAL)
        if np.abs(step).max(initial=0) < 1e-2 and np.allclose(used, weight, rtol=1e-2):  # in standard errors
            break

    without, shifted = np.tile(values, (BLOCKS, 1)), np.tile(values, (4, 1))
    for block in range(BLOCKS):
        others = slope[rows.block != block]
        change = np.linalg.solve(others.T @ others + ridge, others.T @ residual[rows.block != block])
        without[block, free] -= change / size
    noise = np.pad(rows.noise, ((0, 0), (0, 1))) * used[:, None]
    noisy, inverse = noise[:, free] / size, np.linalg.inv(gram)
    shifted[0, free] += inverse @ noisy.T @ (noise @ values) / size
    shifted[1, free] += inverse @ slope.T @ (rows.blur * values[DRY + rows.joint] * used) / size
    pull, share, reach = np.zeros((3, len(values)))
    pull[MOTOR:DRY] = np.bincount(rows.joint, residual**2 * rows.driven, minlength=4) / values[MOTOR:DRY]
    shifted[2, free] += inverse @ (pull[free] / size) / size
    shifted[3, free] += np.abs(inverse @ slope.T) @ np.abs(friction * used) / size
    share[free] = np.diag(inverse @ (noisy.T @ noisy + ridge) @ inverse) / np.diag(inverse)
    reach[free] = np.linalg.norm(residual) * np.sqrt(np.abs(np.diag(inverse))) / size
    return Fit(values, without, shifted, share, reach)


def rms(labels: Indices, values: Array, counted: Mask | None = None) -> Array:
    """Return the root mean square over the `counted` rows of each joint or group; zero if it has none."""
    ones = np.ones(len(labels)) if counted is None else counted
    return np.sqrt(np.bincount(labels, ones * values**2, 8) / np.maximum(np.bincount(labels, ones, 8), 1))


def torque_terms(rows: Equations, by_block: Iterable[Array]) -> Array:
    """Return each parameter's torque in each row, given values for each block. They should sum to zero."""
    terms = np.empty_like(rows.terms)
    for block, values in enumerate(by_block):
        inside = rows.block == block
        terms[inside] = rows.matrix(values[DELAY])[inside] * values[:DELAY]
    return terms


def measured(rows: Equations, terms: Array) -> Array:
    """Return the torque that a row's other terms should match: its motor's, or with none on, the disk's."""
    return -terms[np.arange(len(terms)), np.where(rows.driven, MOTOR + rows.joint, DISK)]


def unexplained(rows: Equations, terms: Array, labels: Indices) -> Array:
    """Return each joint's or group's RMS torque error in motion, as a share of the `measured` torque."""
    size = rms(labels, measured(rows, terms), ~rows.resting)
    return rms(labels, terms.sum(axis=1), ~rows.resting) / np.where(size > 0, size, np.nan)
