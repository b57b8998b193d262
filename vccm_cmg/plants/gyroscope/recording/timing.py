"""How a recorded loop kept time while it tracked, and what the recording lacks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.decimate import extremes
from vccm_cmg.plants.gyroscope.recording.logbook import tracking_rows
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun


class Quantiles(NamedTuple):
    """The spread of an interval, in s. `curve` has it against the experiment's time, thinned for drawing."""

    median: float
    p99: float
    longest: float
    curve: tuple[Array, Array]


@dataclass(frozen=True)
class Timing:
    """The timing of a tracking phase. A figure is None if the recording cannot tell it.

    Attributes:
        dropped: the ticks between the first and the last whose state is not in the recording.
        longest_gap: the seconds between the two states that enclose the most of those; 0 with none.
        unanswered: the recorded states with no command: the controller skipped them, or it was lost.
        missed: the plant's own count of commands that did not come in time.
        period: from one state's stamp to that of the next tick.
        latency: from a state's stamp to its command's, so it relies on the two hosts' clocks agreeing.
        jitter: in s, the least `uncertainty.jitter` that the states' stamps keep.
    """

    samples: int
    dropped: int
    longest_gap: float
    unanswered: int | None
    missed: int | None
    period: Quantiles | None
    latency: Quantiles | None
    jitter: float | None


def timing(recorded: RecordedRun) -> Timing:
    rows = tracking_rows(recorded.states["phase"])
    t = recorded.states["time"][rows]
    skipped = np.diff(recorded.states["tick"][rows]) - 1  # the ticks between each row and the next
    longest_gap = float((skipped.max() + 1) * recorded.step) if skipped.any() else 0.0

    unanswered = missed = period = latency = jitter = None
    if recorded.answered is not None and recorded.answer_stamp is not None:  # a bag, and not a log
        stamps, answered = recorded.states["stamp"][rows], recorded.answered[rows]
        unanswered = int((~answered).sum())
        missed = recorded.missed
        consecutive = skipped == 0
        period = _quantiles(t[1:][consecutive], np.diff(stamps)[consecutive])
        delays = recorded.answer_stamp[rows] - stamps
        latency = _quantiles(t[answered], delays[answered])
        jitter = float(jitter_so_far(t, stamps)[-1]) if len(t) else None
    return Timing(len(t), int(skipped.sum()), longest_gap, unanswered, missed, period, latency, jitter)


def jitter_so_far(t: Array, stamps: np.ndarray) -> Array:
    """Return, up to each state, the spread in s of how late the `stamps`, in ns, are for the times `t`."""
    lateness = (stamps - stamps[:1]) / 1e9 - t
    return np.maximum.accumulate(lateness) - np.minimum.accumulate(lateness)


def _quantiles(t: Array, nanoseconds: np.ndarray) -> Quantiles | None:
    if not len(t):
        return None
    seconds = nanoseconds / 1e9
    median, p99, longest = np.percentile(seconds, [50, 99, 100]).tolist()
    return Quantiles(median, p99, longest, extremes(t, seconds))
