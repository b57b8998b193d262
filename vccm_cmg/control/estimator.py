"""Speeds from angle samples: a backward difference through a first-order low-pass filter.

speed ← m · speed + (1 − m) · (angle − last angle) / period,    m = exp(−2π · cutoff · period)
"""

import math

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel

DEFAULT_CUTOFF = 30.0
"""Hz. Assumed: well above a rig's 5 Hz oscillation; one encoder step at 500 Hz reads as 0.25 rad/s."""


@kernel
def filter_memory(cutoff: float, period: float) -> float:
    """Return the share of the old estimate that survives one period, for a cut-off in Hz."""
    return math.exp(-2 * math.pi * cutoff * period)


@kernel
def estimate_speed(speed: Array, angle: Array, last_angle: Array, cutoff: float, period: float) -> None:
    """Update `speed` in place with the angles read now and `period` seconds ago."""
    memory = filter_memory(cutoff, period)
    for joint in range(len(speed)):
        speed[joint] = memory * speed[joint] + (1 - memory) * (angle[joint] - last_angle[joint]) / period
