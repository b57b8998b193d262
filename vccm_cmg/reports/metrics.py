"""The numbers that sum up a run of any plant, and the rows of a table that shows them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signals
from vccm_cmg.reports.text import number, with_unit

_LAST_TICK = slice(-1, None)


@dataclass(frozen=True)
class RunMetrics:
    """How a run ended, and how near its reference it kept. Each error is |x - x*|, by the signal's name.

    Attributes:
        duration: the time at which the run ended, in s. That is early unless `outcome` is "done".
        input_range: the least and the greatest value of each input.
    """

    outcome: str
    cause: str
    duration: float
    rms_error: dict[str, float]
    peak_error: dict[str, float]
    final_error: dict[str, float]
    input_range: dict[str, tuple[float, float]]


class Ending(Protocol):
    """How a run ended, as `RunMetrics` or a plant's own metrics tell it."""

    @property
    def outcome(self) -> str: ...

    @property
    def cause(self) -> str: ...

    @property
    def duration(self) -> float: ...


def measure_run(run: Run, tracked: Sequence[str] | None = None, final: slice = _LAST_TICK) -> RunMetrics:
    """Sum up a run from all of its samples, as far as it went.

    Args:
        tracked: the signals whose errors count; by default, every state.
        final: the ticks whose largest error is the final error; by default, only the last.
    """
    if tracked is None:
        tracked = [state.name for state in run.signals.states]
    errors = {name: np.abs(run.deviation(name)) for name in tracked}
    inputs = {signal.name: run.values(signal.name) for signal in run.signals.inputs}
    return RunMetrics(
        outcome=run.outcome,
        cause=run.cause,
        duration=float(run.t[-1]),
        rms_error={name: _rms(run.t, error) for name, error in errors.items()},
        peak_error={name: float(error.max()) for name, error in errors.items()},
        final_error={name: float(error[final].max()) for name, error in errors.items()},
        input_range={name: (float(values.min()), float(values.max())) for name, values in inputs.items()},
    )


def _rms(t: Array, error: Array) -> float:
    """Return √(∫e² dt / T), where each sample stands until the next. A run of one sample has its |e|."""
    intervals = np.diff(t)
    total_time = intervals.sum()
    if not total_time:
        return float(error[0])
    return float(np.sqrt(error[:-1] ** 2 @ intervals / total_time))


def outcome_text(ending: Ending) -> str:
    """Return "done", or how and when the run ended early: "fault at 1.2 s"."""
    return "done" if ending.outcome == "done" else f"{ending.outcome} at {number(ending.duration)} s"


def endings(by_run: Mapping[str, Ending]) -> list[str]:
    """Say why each run that ended early did."""
    return [f"{name}: {outcome_text(run)}: {run.cause}." for name, run in by_run.items() if run.cause]


def error_rows(kind: str, errors_by_run: Sequence[Mapping[str, float]], signals: Signals) -> list[list[str]]:
    """Return a table's rows for one `kind` of error, such as "RMS": a row a signal, and a cell a run.

    The cell is empty where a run does not track that signal.
    """
    names = dict.fromkeys(name for errors in errors_by_run for name in errors)
    rows = []
    for name in names:
        cells = [number(errors[name]) if name in errors else "" for errors in errors_by_run]
        rows.append([with_unit(f"{kind} error {name}", signals[name]), *cells])
    return rows
