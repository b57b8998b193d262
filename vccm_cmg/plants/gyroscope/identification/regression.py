"""Weighted least squares for the parameters θ and the delay, with 95% confidence intervals.

Each row of the equations leaves a residual torque, in N·m:

    r = terms·θ - k·i(t - delay)

where k is the joint's motor constant. For a driven joint the fit minimises r / k, the error in the current.
So k cannot shrink the error by shrinking itself, and noise in the logged currents biases nothing. That error
is not linear in k or the delay, so the fit iterates by Gauss-Newton.

An interval is a block jackknife's, which covers random errors, plus estimates of four biases.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.plants.gyroscope.identification.equations import BLOCKS, LAGS, Equations
from vccm_cmg.plants.gyroscope.identification.parameters import DELAY, DISK, DRY, MOTOR

_MOST_ITERATIONS = 20
_RIDGE = 1e-10  # added to JᵀJ, so that it can be inverted even if the data cannot tell two columns apart
_LEAST_RESIDUAL = 1e-7  # N·m; an exact fit must not get an infinite weight
_LONGEST_STEP = 0.5  # the share by which a motor constant may change in one iteration
_CONVERGED = 0.01  # the largest last step, in standard errors, and the largest relative change of a weight
_GROUPS = 8  # four joints, each driven or coasting


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of one regression. Each vector has the parameters, and then the delay.

    Attributes:
        values: the estimates.
        jackknife: one row for each block of time, with the estimates from all the other blocks.
        with_bias: one row for each bias, with the estimates moved by it. Each row at rest has its own.
        noise_share: the share of noise in the power of each value's regressor, counting only the part of the
            regressor that the other parameters cannot imitate.
        worst_shift: how far each value would move if the whole residual had the shape of that part.
    """

    values: Array
    jackknife: Array
    with_bias: Array
    noise_share: Array
    worst_shift: Array

    def scaled(self, index: int, value: float) -> "Fit":
        """Multiply all parameters by the factor that gives parameter `index` this `value`.

        The scaled rig moves just as the fitted one does. The delay is not scaled.
        """

        def rescale(vectors: Array) -> Array:
            parameters, delay = vectors[..., :DELAY], vectors[..., DELAY:]
            return np.concatenate([parameters * value / vectors[..., [index]], delay], axis=-1)

        return replace(
            self,
            values=rescale(self.values),
            jackknife=rescale(self.jackknife),
            with_bias=rescale(self.with_bias),
            worst_shift=self.worst_shift * abs(value / self.values[index]),
        )

    def uncertainty(self, weights: Array | None = None) -> Array:
        """Return the half-width of each 95% interval: Student's t times the standard error, plus the biases.

        The blocks are far longer than the filter, so they are independent although the residual is coloured.
        With `weights`, the intervals are those of the sums weights·values, one for each row.
        """
        jackknife, shifts = self.jackknife, self.with_bias - self.values
        if weights is not None:
            jackknife, shifts = jackknife @ weights.T, shifts @ weights.T
        standard_error = np.sqrt((BLOCKS - 1) * np.var(jackknife, axis=0))
        biases = np.abs(shifts).sum(axis=0)
        return stdtrit(BLOCKS - 1, 0.975) * standard_error + biases


@dataclass(frozen=True, eq=False)
class _GaussNewtonStep:
    """One Gauss-Newton step: the linear problem min |residual + J·step|², solved. Rows are weighted.

    Attributes:
        weight: of each row, in 1/(N·m).
        jacobian: J, with a column for each free value. Each column is divided by its norm.
        norms: those norms. A step in J's coordinates, divided by them, is in the values' own units.
        normal: JᵀJ, with the ridge.
        step: the solution, in J's coordinates.
        residual: what is left after the step.
    """

    weight: Array
    jacobian: Array
    norms: Array
    normal: Array
    step: Array
    residual: Array


def fit(rows: Equations, start: Array, free: Mask, iterations: int = _MOST_ITERATIONS) -> Fit:
    """Fit the `free` values, beginning at `start`. The others keep their values in `start`."""
    values, weight = start.copy(), np.ones(len(rows.joint))
    for _ in range(iterations):
        last = _gauss_newton_step(rows, values, free, weight)
        values = _advanced(values, _on_all_values(last.step / last.norms, free))
        weight = _weights(rows, values, last.residual / last.weight)
        if np.abs(last.step).max(initial=0) < _CONVERGED and np.allclose(last.weight, weight, _CONVERGED):
            break
    return _with_error_estimates(rows, values, free, last)


def _gauss_newton_step(rows: Equations, values: Array, free: Mask, weight: Array) -> _GaussNewtonStep:
    residual = rows.matrix(values[DELAY]) @ values[:DELAY] * weight
    jacobian = _jacobian(rows, values)[:, free] * weight[:, None]
    norms = np.linalg.norm(jacobian, axis=0) + 1e-30
    jacobian /= norms
    normal = _normal_matrix(jacobian)
    step = -np.linalg.solve(normal, jacobian.T @ residual).astype(np.float64)
    return _GaussNewtonStep(weight, jacobian, norms, normal, step, residual + jacobian @ step)


def _jacobian(rows: Equations, values: Array) -> Array:
    """Return k times the derivative of each row's current error, terms·θ / k - i(t - delay), by each value.

    By k that is -terms·θ / k, and by the other parameters it is `terms`. The factor k keeps the rows in N·m.
    """
    motor = MOTOR + rows.joint
    model_current = rows.terms @ values[:DELAY] / values[motor]
    by_parameter = rows.terms.copy()
    by_parameter[np.arange(len(motor)), motor] = -model_current * rows.driven
    by_delay = -values[motor] * rows.current_at(values[DELAY], nu=1)
    return np.column_stack([by_parameter, by_delay])


def _normal_matrix(columns: Array) -> Array:
    return columns.T @ columns + _RIDGE * np.eye(columns.shape[1])


def _on_all_values(of_free: Array, free: Mask) -> Array:
    """Return a vector with these numbers at the free values, and zero at the others."""
    vector = np.zeros(len(free))
    vector[free] = of_free
    return vector


def _advanced(values: Array, change: Array) -> Array:
    """Apply the change, shortened so that no motor constant can cross zero. The delay stays within `LAGS`."""
    motor_change = np.abs(change[MOTOR:DRY] / (values[MOTOR:DRY] + 1e-300)).max()
    moved = values + change / max(motor_change / _LONGEST_STEP, 1.0)
    moved[DELAY] = np.clip(moved[DELAY], LAGS[0], LAGS[-1])
    return moved


def _weights(rows: Equations, values: Array, residual: Array) -> Array:
    """Return one over each row's expected error: its group's RMS residual, and at rest the friction too."""
    in_motion = rms(rows.group, residual, ~rows.resting)
    of_group = np.where(in_motion > 0, in_motion, rms(rows.group, residual))
    return 1 / (np.hypot(of_group[rows.group], _static_friction(rows, values)) + _LEAST_RESIDUAL)


def _static_friction(rows: Equations, values: Array) -> Array:
    """Return the most torque, in N·m, with which friction may hold each row's joint. It is zero in motion."""
    return rows.resting * values[DRY + rows.joint]


def _with_error_estimates(rows: Equations, values: Array, free: Mask, last: _GaussNewtonStep) -> Fit:
    """Estimate the errors of `values`, from the linear problem of the last iteration."""
    covariance = np.linalg.inv(last.normal)  # (JᵀJ)⁻¹
    noise = np.pad(rows.noise, ((0, 0), (0, 1))) * last.weight[:, None]  # with a zero column for the delay
    jacobian_noise = noise[:, free] / last.norms  # N, the noise in J
    pseudo_inverse = covariance @ last.jacobian.T  # (JᵀJ)⁻¹·Jᵀ, from errors in the rows to errors in θ

    # Noise in a regressor draws least squares towards zero (errors in variables), by (JᵀJ)⁻¹·NᵀN·θ.
    noise_bias = covariance @ jacobian_noise.T @ (noise @ values)

    # Smoothing rounds off the dry friction's reversals. Twice the smoothing shows by how much, in N·m.
    smoothing_error = rows.smoothing_error * values[DRY + rows.joint]
    smoothing_bias = pseudo_inverse @ (smoothing_error * last.weight)

    # The fit blames the residual on the currents. If it is a torque, the gradient by k is off by Σr² / k.
    squares = np.bincount(rows.joint, last.residual**2 * rows.driven, minlength=4)
    gradient_error = np.zeros(len(values))
    gradient_error[MOTOR:DRY] = squares / values[MOTOR:DRY]
    torque_error_bias = covariance @ (gradient_error[free] / last.norms)

    # Friction holds a joint at rest with an unknown torque. At worst each row has the sign that harms most.
    holding_torque = (_static_friction(rows, values) * last.weight)[rows.resting]
    static_friction_biases = (pseudo_inverse[:, rows.resting] * holding_torque).T

    biases = np.zeros((3 + len(static_friction_biases), len(values)))
    biases[:, free] = np.vstack([noise_bias, smoothing_bias, torque_error_bias, static_friction_biases])
    biases[:, free] /= last.norms
    variance = np.diag(covariance)
    # The ridge counts as noise here, so a parameter that only the ridge determines is all noise.
    noise_share = np.diag(covariance @ _normal_matrix(jacobian_noise) @ covariance) / variance
    worst_shift = np.linalg.norm(last.residual) * np.sqrt(np.abs(variance)) / last.norms
    return Fit(
        values,
        jackknife=_jackknife(rows, values, free, last),
        with_bias=values + biases,
        noise_share=_on_all_values(noise_share, free),
        worst_shift=_on_all_values(worst_shift, free),
    )


def _jackknife(rows: Equations, values: Array, free: Mask, last: _GaussNewtonStep) -> Array:
    """Return the values refitted without each block of time, by one Gauss-Newton step on the other rows."""
    refitted = []
    for block in range(BLOCKS):
        kept = rows.block != block
        jacobian = last.jacobian[kept]
        step = -np.linalg.solve(_normal_matrix(jacobian), jacobian.T @ last.residual[kept])
        refitted.append(values + _on_all_values(step / last.norms, free))
    return np.array(refitted)


def rms(labels: Indices, values: Array, counted: Mask | None = None) -> Array:
    """Return the root mean square of the `counted` rows with each label; zero for a label that has none.

    A row's label is its joint or its group.
    """
    counts = np.ones(len(labels)) if counted is None else counted
    sum_of_squares = np.bincount(labels, counts * values**2, minlength=_GROUPS)
    number = np.bincount(labels, counts, minlength=_GROUPS)
    return np.sqrt(sum_of_squares / np.maximum(number, 1))


def torque_terms(rows: Equations, by_block: Iterable[Array]) -> Array:
    """Return each parameter's torque in each row, in N·m. A row's sum is its residual.

    `by_block` has the values to use in each block of time.
    """
    terms = np.empty_like(rows.terms)
    for block, values in enumerate(by_block):
        inside = rows.block == block
        terms[inside] = rows.matrix(values[DELAY])[inside] * values[:DELAY]
    return terms


def measured(rows: Equations, terms: Array) -> Array:
    """Return the torque that drives each row's joint: its motor's or, if it is not driven, the disk's."""
    source = np.where(rows.driven, MOTOR + rows.joint, DISK)
    return -terms[np.arange(len(terms)), source]


def unexplained(rows: Equations, terms: Array, labels: Indices) -> Array:
    """Return RMS(residual) / RMS(`measured` torque) in motion for each joint or group; NaN if it has none."""
    residual = rms(labels, terms.sum(axis=1), ~rows.resting)
    torque = rms(labels, measured(rows, terms), ~rows.resting)
    return residual / np.where(torque > 0, torque, np.nan)
