"""From logged angles and currents to equations that are linear in the parameters θ.

Each joint obeys, in N·m,

    H(q)·ddq + C(q, dq)·dq + viscous·dq + dry·sign(dq) + g(q) - motor·i = 0

which is Y(q, dq, ddq, i)·θ = 0 for a regressor Y. Y is made in four steps:

1. Cut each log at its gaps, and resample each stretch on an even grid.
2. Smooth the angles without lag, and differentiate them. The logged speeds lag, and are not used.
3. Compute every column of Y at every instant.
4. Pass all columns through the same low-pass filter, and keep a row every `ROW_PERIOD`. That removes most
   of the encoder noise. The filter is linear, so the equation stays true.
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
from vccm_cmg.plants.gyroscope.sim.uncertainty import CHANGE_PER_PARAMETER

BAND = 3.5  # Hz, the cutoff of the low-pass filter
ROW_PERIOD = 0.1  # s between equations
LAGS = np.linspace(-0.04, 0.06, 11)  # s; the delays from logged current to torque that can be fitted
BLOCKS = 20  # of time, for the jackknife and the held-out predictions
SLOWEST_RATE = 40.0  # Hz, of a log
LONGEST_GAP = 0.025  # s, or two and a half samples; a longer one splits the recording
MOVING = 0.03  # rad/s; a slower joint may be stuck, and then its friction is unknown
_SMOOTHING = 15.0  # Hz, the cutoff for the angles
_WORKING_RATE = 200.0  # Hz; a faster log is decimated after smoothing, but not below this
_WINDOW = 0.8  # s, the length of the low-pass filter
_EDGE = 0.6  # s lost at each end of a stretch, where the filters have not settled
_SHORTEST_STRETCH = 3 * _EDGE  # s
_LONGEST_STRETCH = 120.0  # s; this bounds the memory
_RESTING_SHARE = 0.3  # a joint counts as at rest if it is below `MOVING` for this share of a row's time
_REST_STRIDE = 10  # the rows of a joint at rest are all alike, so only one in this many is kept


@dataclass(frozen=True, eq=False)
class Equations:
    """One row for each instant of each joint whose current is known.

    Attributes:
        terms: the regressor, with a column for each parameter. Those of the motor constants depend on the
            delay, so they are zero here, and `matrix` fills them in.
        noise: a sample of the noise in `terms`: their change when the angles get as much noise again.
        currents: the joint's motor current in A, at each delay in `LAGS`.
        smoothing_error: the change in sign(dq) when the angles are smoothed at half the cutoff.
        resting: whether the joint may be stuck, so that friction holds it with any torque up to `dry`.
        driven: whether the joint's motor carries current at any time of that log. If not, it is coasting.
        joint: its index, from 0.
        t: the seconds into the logs, laid end to end.
        log: the index of the row's log.
        locked: the joint that is locked in that log, which tells its mode.
    """

    terms: Array
    noise: Array
    currents: Array
    smoothing_error: Array
    resting: Mask
    driven: Mask
    joint: Indices
    t: Array
    log: Indices
    locked: Indices

    def __getitem__(self, rows: Mask) -> "Equations":
        return Equations(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Equations"]) -> "Equations":
        """Return the rows of all parts, in their order."""
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @cached_property
    def block(self) -> Indices:
        """Each row's block of time. The rows of each mode are cut into `BLOCKS` equal parts."""
        block = np.zeros(len(self.t), dtype=np.intp)
        for locked in np.unique(self.locked):
            of_mode = self.locked == locked
            block[of_mode] = np.arange(of_mode.sum()) * BLOCKS // of_mode.sum()
        return block

    @cached_property
    def group(self) -> Indices:
        """Each row's joint, plus 4 if it is coasting. The rows of a group have errors of one size."""
        return self.joint + 4 * ~self.driven

    @cached_property
    def current_at(self) -> CubicSpline:
        """Each row's current as a function of the delay."""
        return CubicSpline(LAGS, self.currents, axis=1)

    def matrix(self, delay: float) -> Array:
        """Return the whole regressor Y at this delay. Y·θ is each row's residual torque."""
        current = self.current_at(np.clip(delay, LAGS[0], LAGS[-1]))
        matrix = self.terms.copy()
        matrix[np.arange(len(matrix)), MOTOR + self.joint] = -current
        return matrix

    def seconds(self, joint: int) -> float:
        """Return for how long a joint moves."""
        return float(np.sum((self.joint == joint) & ~self.resting) * ROW_PERIOD)


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A part of a log with no gap, sampled every `step` seconds from the log's time `start`."""

    start: float
    step: float
    q: Array
    current: Array


@dataclass(frozen=True, eq=False)
class _Filtered:
    """The fields of `Equations` for one stretch, indexed by instant and joint. `t` counts from its start."""

    t: Array
    terms: Array
    noise: Array
    currents: Array
    smoothing_error: Array
    resting: Mask


def equations(logs: Sequence[Log]) -> Equations:
    """Return the equations of all logs together.

    Raises:
        JobError: if a log is sampled too slowly, or none has a usable stretch.
    """
    parts, earlier_logs = [], 0.0  # s
    for number, log in enumerate(logs):
        for stretch in _stretches(log._replace(current=np.where(log.driven, log.current, 0.0))):
            start = earlier_logs + stretch.start - log.t[0]
            parts.append(_usable_rows(_filtered(stretch, log.mode.locked), log, number, start))
        earlier_logs += np.ptp(log.t)
    if not parts:
        raise JobError(
            f"no recording has {_SHORTEST_STRETCH:g} s of tracking without a gap above "
            f"{1e3 * LONGEST_GAP:g} ms; record om1_excite or om2_excite to its end"
        )
    return Equations.joined(parts)


def _usable_rows(filtered: _Filtered, log: Log, number: int, start: float) -> Equations:
    """Keep the free joints whose current is logged. Of a joint at rest keep a few rows, if it is driven."""
    driven = log.driven
    logged = ~np.isnan(log.current).all(axis=0)
    unlocked = np.arange(4) != log.mode.locked
    kept_at_rest = np.outer(np.arange(len(filtered.t)) % _REST_STRIDE == 0, driven)
    instant, joint = np.nonzero(logged & unlocked & (~filtered.resting | kept_at_rest))
    return Equations(
        terms=filtered.terms[instant, joint],
        noise=filtered.noise[instant, joint],
        currents=filtered.currents[instant, joint],
        smoothing_error=filtered.smoothing_error[instant, joint],
        resting=filtered.resting[instant, joint],
        driven=driven[joint],
        joint=joint,
        t=start + filtered.t[instant],
        log=np.full(len(joint), number),
        locked=np.full(len(joint), log.mode.locked),
    )


def _stretches(log: Log) -> Iterator[_Stretch]:
    """Cut a log wherever it has a gap or its time runs backwards. Yield the parts that are long enough."""
    finite = np.flatnonzero(np.isfinite(log.t + log.q.sum(axis=1) + log.current.sum(axis=1)))
    repeated = np.diff(log.t[finite], prepend=-np.inf) == 0
    samples = finite[~repeated]
    intervals = np.diff(log.t[samples])
    if not (intervals > 0).any():
        return
    step = float(np.median(intervals[intervals > 0]))
    if step > 1.01 / SLOWEST_RATE:
        raise JobError(
            f"a recording has {1 / step:.3g} samples a second; at least {SLOWEST_RATE:g} are needed"
        )
    breaks = (intervals < 0) | (intervals > max(LONGEST_GAP, 2.5 * step))
    for unbroken in np.split(samples, 1 + np.flatnonzero(breaks)):
        pieces = 1 + int(len(unbroken) * step / _LONGEST_STRETCH)
        for piece in np.array_split(unbroken, pieces):
            if log.t[piece[-1]] - log.t[piece[0]] >= _SHORTEST_STRETCH:
                yield _on_even_grid(log, piece, step)


def _on_even_grid(log: Log, samples: Indices, step: float) -> _Stretch:
    start = log.t[samples[0]]
    t, q = log.t[samples] - start, np.unwrap(log.q[samples], axis=0)
    grid = np.arange(round(t[-1] / step)) * step
    # Straight lines flatten the motion between slow samples, and a spline rings between fast ones.
    angles = CubicSpline(t, q)(grid) if step > 1 / _WORKING_RATE else _interpolated(grid, t, q)
    return _Stretch(start, step, angles, _interpolated(grid, t + log.lead, log.current[samples]))


def _interpolated(grid: Array, t: Array, values: Array) -> Array:
    return np.column_stack([np.interp(grid, t, column) for column in values.T])


class _Filters:
    """The two filters, for a stretch of `samples` samples that are `step` seconds apart.

    Attributes:
        t: the times of the decimated samples, which are `period` seconds apart.
        centres: the decimated samples at which the low-pass filter gives a row.
    """

    def __init__(self, samples: int, step: float) -> None:
        self._step, self._stride = step, max(1, int(1 / (step * _WORKING_RATE)))
        self.period = step * self._stride
        self.t = np.arange(0, samples, self._stride, dtype=np.float64) * step
        self._edge = round(_EDGE / self.period)
        self.centres = np.arange(self._edge, len(self.t) - self._edge, round(ROW_PERIOD / self.period))
        self._half_window = round(_WINDOW / 2 / self.period)
        self._taps = signal.firwin(2 * self._half_window + 1, BAND, window="blackman", fs=1 / self.period)

        # As a sparse matrix, whose row k has the taps around centre k, the filter is computed only there.
        count = len(self.centres)
        columns = self.centres[:, None] + np.arange(-self._half_window, self._half_window + 1)
        row_starts = np.arange(count + 1) * len(self._taps)
        entries = np.tile(self._taps, count), columns.ravel(), row_starts
        self._low_pass = sparse.csr_matrix(entries, shape=(count, len(self.t)))

    def smoothed(self, values: Array, cutoff: float = _SMOOTHING) -> Array:
        """Run a Butterworth filter forwards and backwards, so that it has no lag."""
        sections = signal.butter(4, cutoff, fs=1 / self._step, output="sos")
        return signal.sosfiltfilt(sections, values, axis=0, padlen=round(_EDGE / self._step))

    def decimated(self, values: Array) -> Array:
        return values[:: self._stride]

    def smoothed_noise(self, removed: Array) -> Array:
        """Return a new sample of the noise that smoothing leaves in, given the part that it `removed`."""
        edge = self._edge * self._stride
        power_removed = 1 - 2 * _SMOOTHING * self._step  # white noise's share from the cutoff up to Nyquist
        deviation = np.std(removed[edge:-edge], axis=0) / np.sqrt(power_removed)
        return self.smoothed(deviation * np.random.default_rng(0).standard_normal(removed.shape))

    def low_passed(self, values: Array) -> Array:
        """Return decimated values, low-pass filtered, at the centres."""
        flat = values.reshape(len(self.t), -1)
        return (self._low_pass @ flat).reshape(-1, *values.shape[1:])

    def low_passed_at_lags(self, values: Array) -> Array:
        """Like `low_passed`, with a last axis for the values delayed by each of `LAGS`."""
        filtered = signal.oaconvolve(values, self._taps[:, None], "same", axes=0)
        delayed_times = self.t[self.centres, None] - LAGS
        return CubicSpline(self.t, filtered)(delayed_times).swapaxes(1, 2)

    def share_of_time(self, condition: Mask) -> Array:
        """Return for which share of the middle half of each row's window a condition holds."""
        count: Array = np.cumsum(condition, axis=0, dtype=np.float64)
        quarter = self._half_window // 2
        return (count[self.centres + quarter] - count[self.centres - quarter]) / (2 * quarter)


def _filtered(stretch: _Stretch, locked: int) -> _Filtered:
    """Do steps 2 to 4 for one stretch. Repeat them with more noise and more smoothing, for the biases."""
    filters, q = _Filters(len(stretch.q), stretch.step), stretch.q.copy()
    q[:, locked] = np.median(q[:, locked])
    smooth_q = filters.smoothed(q)
    terms = _regressor(filters.t, filters.decimated(smooth_q))
    dq = terms[:, range(4), range(VISCOUS, MOTOR)]  # a joint's viscous friction multiplies its speed

    noisier_q = smooth_q + filters.smoothed_noise(q - smooth_q)
    noisier_terms = _regressor(filters.t, filters.decimated(noisier_q))

    smoother_q = filters.smoothed(q, _SMOOTHING / 2)
    smoother_dq = np.gradient(filters.decimated(smoother_q), filters.period, axis=0)

    return _Filtered(
        t=filters.t[filters.centres],
        terms=filters.low_passed(terms),
        noise=filters.low_passed(noisier_terms - terms),
        currents=filters.low_passed_at_lags(filters.decimated(filters.smoothed(stretch.current))),
        smoothing_error=filters.low_passed(_smooth_sign(smoother_dq) - _smooth_sign(dq)),
        resting=filters.share_of_time(np.abs(dq) < MOVING) >= _RESTING_SHARE,
    )


def _smooth_sign(dq: Array) -> Array:
    """Return sign(dq) as the model's dry friction has it."""
    return np.tanh(dq / SLIP_SPEED)


def _regressor(t: Array, q: Array) -> Array:
    """Return the unfiltered regressor, by instant, joint and parameter. The motors' columns are zero.

    The torque is linear in θ, so column k is the torque of `CHANGE_PER_PARAMETER[k]`. That is the rig
    whose parameter k is one, and whose others are zero.
    """
    spline = make_interp_spline(t, q, k=5)
    q, dq, ddq = map(np.ascontiguousarray, (q, spline(t, nu=1), spline(t, nu=2)))
    terms, joints = np.zeros((len(t), 4, len(NAMES))), np.arange(4)
    for inertia in range(VISCOUS):
        terms[:, :, inertia] = torques(CHANGE_PER_PARAMETER[inertia], q, dq, dq, ddq)
    terms[:, joints, VISCOUS + joints] = dq
    terms[:, joints, DRY + joints] = _smooth_sign(dq)
    for static in range(UNBALANCE, len(NAMES)):  # the unbalance and the steady torques
        for joint, torque in enumerate(
            uncompiled(static_terms)(CHANGE_PER_PARAMETER[static], q[:, 1], q[:, 2])
        ):
            terms[:, joint, static] = torque
    return terms
