"""From a driver's samples to joint angles and speeds, with a check that no encoder has jumped.

A read takes time, and the angles are those of some instant within it. A sample is timed at the middle of its
read, and the *read time* says how wrong that may be.
"""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import estimate_speed
from vccm_cmg.hardware.driver import DriverError, Sample
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.joints import DISK
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

_JUMP_ANGLE, _JUMP_SPEED = 0.02, 15.0  # rad and rad/s by which a sample may differ from its forecast
_SETTLING = 10  # samples after a gap, in which the speeds are too unsure for a forecast
_SHORTEST_INTERVAL = 1e-6  # s
_TIMING_ERROR = (0.1, 0.25, 0.25, 0.25)
"""For each joint, the largest share of its speed that a slow read may put into one difference."""

Q, DQ, MOVED = range(3)
"""The rows of `Encoders.motion`."""

# The rows of a table with a column for each joint. Its anchor is the last sample that its speed has used.
_SCALE = 0  # rad of the joint for one rad of its encoder, with the sign
_WRAP = 1  # rad of the joint, by a whole multiple of which a sample may be off
_RAW = 2  # the last sample, scaled but not unwrapped
_ANCHOR_ANGLE, _ANCHOR_INSTANT, _ANCHOR_READ_TIME = 3, 4, 5
_NO_JUMP = -1


class Encoders:
    """Unwraps, zeroes and differentiates the samples, and finds a jump.

    Attributes:
        q: the joints' angles; `dq` their estimated speeds; `time` the driver's, when they were read.
        motion: the rows `q`, `dq`, and the change of `q` in the last new sample, over `elapsed` seconds.
            Each sample gets a new array, so an old one may be kept.
        surely_elapsed: `elapsed`, less what slow reads leave in doubt. A stall in a read leaves much.
        samples: the number of new samples so far.
        fault: why the angles can no longer be trusted. It stays, as the zero is lost.
    """

    def __init__(self, settings: Hardware, wrap: Array) -> None:
        self._settings = settings
        self._table = np.zeros((6, 4))
        self._table[_SCALE] = np.divide(settings.encoder_signs, settings.gear_ratios)
        self._table[_WRAP] = wrap * np.abs(self._table[_SCALE])
        self.motion = np.zeros((3, 4))
        self.q, self.dq = self.motion[Q], self.motion[DQ]
        self.samples = 0
        self.time = self.elapsed = self.surely_elapsed = 0.0
        self.fault = ""
        self._read_ended = -math.inf  # of the last sample
        self._read_time = 0.0  # likewise
        self._shortest_read = math.inf
        self._since_settled = -_SETTLING  # samples; while it is below zero, no jump counts
        _follow(self._table.copy(), np.zeros((3, 4)), (0.0,) * 4, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # compile

    @property
    def kept_a_speed(self) -> bool:
        """Whether the last read was timed so badly that a joint's speed was not updated from it."""
        return bool((self._table[_ANCHOR_INSTANT] != self.time).any())

    def update(self, sample: Sample) -> bool:
        """Take a sample, and tell whether it was new.

        Raises:
            DriverError: if it is not finite.
        """
        angles, earliest, latest = sample
        settings = self._settings
        if not math.isfinite(sum(angles)):
            raise DriverError(f"the position of {JOINTS[np.isfinite(angles).argmin()]} is not finite")
        if latest <= self._read_ended:
            return False

        read_time = float(latest - earliest)
        instant = earliest + read_time / 2
        self._shortest_read = min(self._shortest_read, read_time)
        motion = self.motion.copy()
        if self.samples:
            self.elapsed = max(instant - self.time, _SHORTEST_INTERVAL)
            self.surely_elapsed = earliest - self._read_ended + self._shortest_read
        else:
            counted = 0.0 if settings.zero_at_start else angles * self._table[_SCALE]
            motion[Q] = np.add(settings.offsets, counted)
        times = instant, self.elapsed, read_time, self._read_time, self._shortest_read
        jumped = _follow(self._table, motion, angles, self.samples, *times, float(settings.velocity_filter))
        self.motion, self.q, self.dq = motion, motion[Q], motion[DQ]

        if self.samples > 1:
            self._since_settled = self._since_settled + 1 if self.elapsed <= settings.watchdog else -_SETTLING
        if jumped != _NO_JUMP and self._since_settled >= 0 and not self.fault:
            moved = motion[MOVED, jumped]
            what = f"jumped by {moved:.3g} rad" if moved else "is frozen"
            self.fault = f"the encoder of {JOINTS[jumped]} {what}"
        self.time = instant
        self._read_ended = latest
        self._read_time = read_time
        self.samples += 1
        return True


@kernel
def _follow(
    table: Array,
    motion: Array,
    angles: tuple[float, ...],
    samples: int,
    instant: float,
    elapsed: float,
    read_time: float,
    last_read_time: float,
    shortest_read: float,
    cutoff: float,
) -> int:
    """Move `motion` on by one sample. Return the joint that is furthest off its forecast, or `_NO_JUMP`.

    Args:
        samples: the number before this one. The first gives no change, and the second the first speed.
        instant: of this sample, `elapsed` seconds after the last.
        cutoff: of the speeds' filter, in Hz.
    """
    q, dq, moved = motion[Q], motion[DQ], motion[MOVED]
    excess = np.zeros(4)  # rad by which each joint is further off its forecast than is allowed
    doubt = read_time + last_read_time  # s; at least what `elapsed` may be off by
    for joint in range(4):
        # Unwrap: of all the changes that give this reading, take the one nearest to the forecast.
        raw = angles[joint] * table[_SCALE, joint]
        change = raw - table[_RAW, joint]
        table[_RAW, joint] = raw
        if samples:
            wrap = table[_WRAP, joint]
            forecast = dq[DISK] * elapsed if joint == DISK else 0.0  # only the disk can go half way round
            moved[joint] = change - wrap * np.rint((change - forecast) / wrap)
            q[joint] += moved[joint]
        if samples == 1:  # the disk may be coasting already
            dq[joint] = moved[joint] / elapsed

        # Compare the change with what the last speed forecasts.
        allowed = _JUMP_ANGLE + _JUMP_SPEED * (elapsed + doubt) + abs(dq[joint]) * (elapsed / 2 + doubt)
        excess[joint] = abs(moved[joint] - dq[joint] * elapsed) - allowed

        # Update the speed from the change since the anchor, and move the anchor here.
        if samples > 1:
            # At 45 rad/s, a read timed 1 ms wrong would show as 7 rad/s. So wait for a longer baseline.
            baseline = max(instant - table[_ANCHOR_INSTANT, joint], _SHORTEST_INTERVAL)
            timing_error = (read_time + table[_ANCHOR_READ_TIME, joint]) / 2 - shortest_read
            if timing_error > _TIMING_ERROR[joint] * baseline:
                continue
            this = slice(joint, joint + 1)
            estimate_speed(dq[this], q[this], table[_ANCHOR_ANGLE, this], cutoff, baseline)
        table[_ANCHOR_ANGLE, joint] = q[joint]
        table[_ANCHOR_INSTANT, joint] = instant
        table[_ANCHOR_READ_TIME, joint] = read_time
    return int(excess.argmax()) if excess.max() > 0 else _NO_JUMP
