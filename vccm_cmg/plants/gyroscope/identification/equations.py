"""From logged angles and currents to equations that are linear in the parameters.

Each joint obeys H·ddq + C·dq + viscous·dq + dry·sign(dq) + g(q) - motor·i = 0. Speeds and accelerations come
from lightly smoothed angles; the logged speeds lag, and are not used. Every term then passes the same
low-pass filter, which removes most of the encoder noise and leaves the equation true.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import signal, sparse
from scipy.interpolate import CubicSpline, make_interp_spline

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.errors import JobError
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import DRY, MOTOR, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, static_terms, torques
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.sim.uncertainty import UNIT_RIGS

BAND = 3.5  # Hz, of the equations
ROW_PERIOD = 0.1  # s between equations
LAGS = np.linspace(-0.04, 0.06, 11)  # s; the delays from logged current to torque that can be fitted
BLOCKS = 20
SLOWEST_RATE = 40.0  # Hz
LONGEST_GAP = 0.025  # s, or two and a half samples; a longer one splits the recording
MOVING = 0.03  # rad/s; a slower joint may be stuck, and then its friction is unknown
_SMOOTHING = 15.0  # Hz, of the angles
_WORKING_RATE = 200.0  # Hz, at least, if the log has it
_WINDOW = 0.8  # s, the length of the low-pass filter
_EDGE = 0.6  # s lost at each end of a stretch, where the filters have not settled
_LONGEST_STRETCH = 120.0  # s; this bounds the memory
_STUCK_SHARE = 0.3
_REST_STRIDE = 10  # a joint at rest says the same all the time, so it gets fewer rows


@dataclass(frozen=True, eq=False)
class Equations:
    """One row for each instant of each joint whose current is known.

    Attributes:
        terms: what multiplies each parameter, but for the motor constants.
        noise: the change in `terms` when the angles get their own noise once more.
        currents: the joint's motor current, at each delay in `LAGS`.
        blur: the change in its dry friction term when the angles are smoothed twice as hard.
        resting: whether the joint may be stuck, so that friction holds it with any torque up to `dry`.
        driven: whether the joint's motor carries current at any time of that log.
        t: the seconds into the logs, laid end to end; `log` tells which.
    """

    terms: Array
    noise: Array
    currents: Array
    blur: Array
    resting: Mask
    driven: Mask
    joint: Indices
    t: Array
    log: Indices
    locked: Indices

    def __getitem__(self, rows: Mask) -> "Equations":
        return Equations(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def block(self) -> Indices:
        """Which of `BLOCKS` stretches of time, counted within each mode, each row is from."""
        block = np.zeros(len(self.t), dtype=np.intp)
        for locked in np.unique(self.locked):
            own = self.locked == locked
            block[own] = np.arange(own.sum()) * BLOCKS // own.sum()
        return block

    @cached_property
    def group(self) -> Indices:
        """Rows of one group are alike in their errors: they are of one joint, with or without its motor."""
        return self.joint + 4 * ~self.driven

    @cached_property
    def current_at(self) -> CubicSpline:
        """The currents as a function of the delay."""
        return CubicSpline(LAGS, self.currents, axis=1)

    def matrix(self, delay: float) -> Array:
        """Return Y, for which Y @ parameters is each row's unexplained torque."""
        matrix = self.terms.copy()
        matrix[np.arange(len(matrix)), MOTOR + self.joint] = -self.current_at(np.clip(delay, *LAGS[[0, -1]]))
        return matrix

    def seconds(self, joint: int) -> float:
        """Return for how long a joint moves."""
        return float(np.sum((self.joint == joint) & ~self.resting) * ROW_PERIOD)


def equations(logs: Sequence[Log]) -> Equations:
    """Return the equations of all logs together.

    Raises:
        JobError: if a log is sampled too slowly, or none has a usable stretch.
    """
    parts, before = [], 0.0
    for number, log in enumerate(logs):
        logged, driven = ~np.isnan(log.current).all(axis=0), log.driven
        log = log._replace(current=np.where(driven, log.current, 0.0))
        for start, step, q, current in _stretches(log):
            *columns, stuck, t = _instants(step, q, current, log.mode.locked)
            resting = stuck >= _STUCK_SHARE
            kept = ~resting | (driven & (np.arange(len(t)) % _REST_STRIDE == 0)[:, None])
            instant, joint = np.nonzero(kept & logged & (np.arange(4) != log.mode.locked))
            labels = (np.full(len(joint), label) for label in (number, log.mode.locked))
            own = (column[instant, joint] for column in (*columns, resting))
            parts.append([*own, driven[joint], joint, before + start - log.t[0] + t[instant], *labels])
        before += np.ptp(log.t)
    if not parts:
        raise JobError(
            f"no recording has {3 * _EDGE:g} s of tracking without a gap above {1e3 * LONGEST_GAP:g} ms; "
            "record om1_excite or om2_excite to its end"
        )
    return Equations(*map(np.concatenate, zip(*parts, strict=True)))


def _stretches(log: Log) -> Iterator[tuple[float, float, Array, Array]]:
    """Yield the start, step, angles and currents of each unbroken stretch, on an even grid."""
    kept = np.flatnonzero(np.isfinite(log.t + log.q.sum(axis=1) + log.current.sum(axis=1)))
    kept = kept[np.diff(log.t[kept], prepend=-np.inf) != 0]
    steps = np.diff(log.t[kept])
    if not (steps > 0).any():
        return
    step = float(np.median(steps[steps > 0]))
    if step > 1.01 / SLOWEST_RATE:
        raise JobError(
            f"a recording has {1 / step:.3g} samples a second; at least {SLOWEST_RATE:g} are needed"
        )
    for whole in np.split(kept, 1 + np.flatnonzero((steps < 0) | (steps > max(LONGEST_GAP, 2.5 * step)))):
        for rows in np.array_split(whole, 1 + int(len(whole) * step / _LONGEST_STRETCH)):
            t, q = log.t[rows] - log.t[rows[0]], np.unwrap(log.q[rows], axis=0)
            if t[-1] >= 3 * _EDGE:
                grid = np.arange(round(t[-1] / step)) * step
                # Straight lines flatten the motion between slow samples, and a spline rings at fast ones.
                angles = CubicSpline(t, q)(grid) if step > 1 / _WORKING_RATE else _resampled(grid, t, q)
                yield log.t[rows[0]], step, angles, _resampled(grid, t + log.lead, log.current[rows])


def _resampled(grid: Array, t: Array, values: Array) -> Array:
    return np.column_stack([np.interp(grid, t, column) for column in values.T])


def _instants(step: float, q: Array, current: Array, locked: int) -> tuple[Array, ...]:
    """Return terms, noise, currents, blur and the share of time stuck by instant and joint, and the times."""
    stride = max(1, int(1 / (step * _WORKING_RATE)))
    period = step * stride

    def smoothed(values: Array, cutoff: float = _SMOOTHING) -> Array:
        smoothing = signal.butter(4, cutoff, fs=1 / step, output="sos")
        return signal.sosfiltfilt(smoothing, values, axis=0, padlen=round(_EDGE / step))

    reach, edge = round(_WINDOW / 2 / period), round(_EDGE / period)
    window = signal.firwin(2 * reach + 1, BAND, window="blackman", fs=1 / period)
    t = np.arange(0, len(q), stride, dtype=np.float64) * step
    centres = np.arange(edge, len(t) - edge, round(ROW_PERIOD / period))

    taps = (centres[:, None] + np.arange(-reach, reach + 1)).ravel()
    starts = np.arange(len(centres) + 1) * len(window)
    at_centres = sparse.csr_matrix((np.tile(window, len(centres)), taps, starts), (len(centres), len(t)))

    def low_passed(values: Array) -> Array:
        return (at_centres @ values.reshape(len(t), -1)).reshape(-1, *values.shape[1:])

    q[:, locked] = np.median(q[:, locked])
    angles = smoothed(q)
    roughness = np.std((q - angles)[edge * stride : -edge * stride], axis=0) / np.sqrt(
        1 - 2 * _SMOOTHING * step
    )
    shaken = angles + smoothed(roughness * np.random.default_rng(0).standard_normal(q.shape))
    terms, other = (_terms(t, values[::stride]) for values in (angles, shaken))
    dq = terms[:, range(4), range(VISCOUS, MOTOR)]
    blurred = np.gradient(smoothed(q, _SMOOTHING / 2)[::stride], period, axis=0)
    filtered = signal.oaconvolve(smoothed(current)[::stride], window[:, None], "same", axes=0)
    currents = CubicSpline(t, filtered)(t[centres, None] - LAGS)
    slow: Array = np.cumsum(np.abs(dq) < MOVING, axis=0, dtype=np.float64)
    half = reach // 2
    return (
        low_passed(terms),
        low_passed(other - terms),
        currents.swapaxes(1, 2),
        low_passed(np.tanh(blurred / SLIP_SPEED) - np.tanh(dq / SLIP_SPEED)),
        (slow[centres + half] - slow[centres - half]) / (2 * half),
        t[centres],
    )


def _terms(t: Array, q: Array) -> Array:
    """Return the torque of each parameter at the value one, by instant, joint and parameter."""
    spline, terms = make_interp_spline(t, q, k=5), np.zeros((len(t), 4, len(NAMES)))
    q, dq, ddq = map(np.ascontiguousarray, (q, spline(t, 1), spline(t, 2)))
    for k, rig in enumerate(UNIT_RIGS[:VISCOUS]):
        terms[:, :, k] = torques(rig, q, dq, dq, ddq)
    terms[:, range(4), range(VISCOUS, MOTOR)] = dq
    terms[:, range(4), range(DRY, DRY + 4)] = np.tanh(dq / SLIP_SPEED)
    for k in range(UNBALANCE, len(NAMES)):
        for joint, torque in enumerate(uncompiled(static_terms)(UNIT_RIGS[k], q[:, 1], q[:, 2])):
            terms[:, joint, k] = torque
    return terms
