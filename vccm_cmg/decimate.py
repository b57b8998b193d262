"""Thin a long signal for drawing, without hiding a peak or a gap.

The samples are cut into buckets of equal size, about one for each pixel, and only each bucket's extremes are
kept. The picture is then the same as that of all the samples.
"""

import math
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask

BUCKETS = 700  # about one for each pixel across a panel


class Curve(NamedTuple):
    """A signal's values at the times `t`, in s."""

    t: Array
    values: Array


class Band(NamedTuple):
    """A signal's lower and upper bounds at the times `t`, in s."""

    t: Array
    low: Array
    high: Array


def extremes(t: Array, values: Array, buckets: int = BUCKETS) -> Curve:
    """Thin a curve to its two ends and, of each bucket, the least value, the greatest, and one NaN if any."""
    if len(t) <= 2 * buckets:
        return Curve(t.copy(), values.copy())  # a view would keep the whole run in memory
    bucket_size = math.ceil(len(t) / buckets)
    padding = -len(t) % bucket_size  # repeats of the last value, to fill the last bucket
    rows = np.pad(values, (0, padding), mode="edge").reshape(-1, bucket_size)

    # Each of these has one index for each bucket, counted from that bucket's start.
    is_gap = np.isnan(rows)
    least = np.where(is_gap, np.inf, rows).argmin(axis=1)
    greatest = np.where(is_gap, -np.inf, rows).argmax(axis=1)
    first_gap = np.where(is_gap.any(axis=1), is_gap.argmax(axis=1), least)

    bucket_starts, last = bucket_size * np.arange(len(rows)), len(t) - 1
    picked = np.minimum(bucket_starts + np.array([least, greatest, first_gap]), last)
    kept = np.unique([0, *picked.ravel(), last])
    return Curve(t[kept], values[kept])


def spans(t: Array, mask: Mask, buckets: int = BUCKETS) -> list[tuple[float, float]]:
    """Return (start, length) in s of each stretch where `mask` is true.

    Stretches under a bucket apart are joined, and none is shorter than a bucket, so that each can be seen.
    """
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))  # to true and to false, in turn
    if not len(changes):
        return []
    starts = t[changes[0::2]]
    stops = t[np.minimum(changes[1::2], len(t) - 1)]
    bucket_length = (t[-1] - t[0]) / buckets
    gap_shows = starts[1:] - stops[:-1] > bucket_length
    starts = starts[np.append(True, gap_shows)]
    stops = stops[np.append(gap_shows, True)]
    lengths = np.maximum(stops - starts, bucket_length)
    return list(zip(starts.tolist(), lengths.tolist(), strict=True))


def outline(t: Array, low: Array, high: Array, buckets: int = BUCKETS) -> Band:
    """Thin a band to steps that contain all of it: each bucket's least and greatest, at both of its ends."""
    first_samples = np.arange(0, len(t), math.ceil(len(t) / buckets))
    starts = t[first_samples]
    stops = np.append(starts[1:], t[-1])
    return Band(
        t=np.column_stack([starts, stops]).ravel(),
        low=np.minimum.reduceat(low, first_samples).repeat(2),
        high=np.maximum.reduceat(high, first_samples).repeat(2),
    )
