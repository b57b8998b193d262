"""The search for changes of a user's settings with which a failed proof reaches the end.

Each kind of change comes as a series from mild to strong, such as moves of 1, 3 and 5 s. The strongest is
tried first, and only a little past the time at which the proof failed. If it gets there, the series is
proved to the end, from the mildest on, until one change holds. If no series gives a remedy, those that got
furthest are tried in pairs; and if there is still none, all of them together.

The work is counted in ticks and the results are taken in a fixed order, so neither the speed of the machine
nor its number of cores changes what is found.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import combinations
from typing import NamedTuple

from vccm_cmg.progress import report, shown
from vccm_cmg.schema import Key
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.workers import in_parallel

MOST_REMEDIES = 3
_SHORT_TRIAL = 1.0  # s past the end of the failed proof
_PAIRED = 4  # the number of series from which pairs are made
_TICKS_TO_LOAD = 1000  # loading and planning take about as long as proving so many ticks
_LEAST_BUDGET, _RUNS_IN_BUDGET = 100_000, 6  # the search may use these ticks, or this many whole runs


class Change(NamedTuple):
    """A change of the settings.

    Attributes:
        words: what it is, such as "moves of 3 s".
        values: the new value of each key. A key is a path from the top, such as ("reference", "hold").
    """

    words: str
    values: Mapping[Key, object]


Series = Sequence[Change]
"""Changes of one kind, from the mildest to the strongest."""


class Attempt(NamedTuple):
    """How the proof fared with one change.

    Attributes:
        until: how far it got, in s; and `ticks`, the work that this took.
        proved: whether it got as far as it was asked to.
        remedy: the text for the user, if it got to the end of the run; else empty. Its first line is a
            comment, and the others make the change.
    """

    until: float = 0.0
    ticks: int = 0
    proved: bool = False
    remedy: str = ""


AttemptChange = Callable[[Change, float], Attempt]
"""Makes a change, and proves the run up to a time in seconds. It can be pickled."""


class _Tried(NamedTuple):
    """What came of a series: its remedy or none, how far its strongest change got, and the ticks used."""

    series: Series
    remedy: str
    until: float
    ticks: int


def find_remedies(
    kinds: Sequence[Series],
    last_resorts: Sequence[Series],
    attempt: AttemptChange,
    failed: SampledTube,
    processes: int = -1,
) -> list[str]:
    """Return the texts of up to `MOST_REMEDIES` changes that were proved to the end.

    Args:
        kinds: the series to try, with the one that asks least of the user first.
        last_resorts: series that give up a part of the run. They only fill the places that are left.
        failed: the tube of the unchanged settings.
        processes: as for `in_parallel`.
    """
    budget = max(_LEAST_BUDGET, _RUNS_IN_BUDGET * failed.run_ticks)
    tried: list[_Tried] = []

    def remedies() -> list[str]:
        """Two series may arrive at the same lines, under other words."""
        by_lines: dict[str, str] = {}
        for remedy in filter(None, (each.remedy for each in tried)):
            _, _, lines = remedy.partition("\n")
            by_lines.setdefault(lines or remedy, remedy)
        return list(by_lines.values())

    def try_in_turn(what: str, candidates: Sequence[Series], most_ticks: float = budget) -> None:
        def is_done() -> bool:
            return len(remedies()) >= MOST_REMEDIES or sum(each.ticks for each in tried) >= most_ticks

        if not candidates or is_done():
            return
        tasks = [partial(_try_series, series, attempt, failed.until) for series in candidates]
        with shown(f"Trying {what}", len(tasks)) as line, closing(in_parallel(tasks, processes)) as results:
            for result in line.track(results):
                tried.append(result)
                report(f"Trying {what}: {len(remedies())} found")
                if is_done():
                    break

    try_in_turn("remedies", kinds)
    furthest_first = [each.series for each in sorted(tried, key=lambda each: -each.until)]
    if not remedies():
        pairs = [pair for pair in combinations(furthest_first[:_PAIRED], 2) if not _overlap(*pair)]
        try_in_turn("pairs of remedies", [_together(pair) for pair in pairs])
    if not remedies() and len(compatible := _without_overlaps(furthest_first)) > 2:
        try_in_turn("all remedies together", [_together(compatible)])
    try_in_turn("smaller runs", last_resorts, most_ticks=math.inf)
    return remedies()


def _try_series(series: Series, attempt: AttemptChange, failed_at: float) -> _Tried:
    """Find the first change of the series that proves to the end, unless the strongest fails early.

    A proof that fails at t = 0 gets no short trial. What mends it, such as a wider start, can be overdone.
    """
    short = attempt(series[-1], failed_at + _SHORT_TRIAL) if failed_at else None
    attempts = [short] if short else []
    if short is None or short.proved:
        for change in series:
            if short and short.remedy and change is series[-1]:  # the short trial has covered the whole run
                attempts.append(short)
            else:
                attempts.append(attempt(change, math.inf))
            if attempts[-1].remedy:
                break
    until = max(each.until for each in attempts)
    ticks = sum(_TICKS_TO_LOAD + each.ticks for each in attempts)
    return _Tried(series, attempts[-1].remedy, until, ticks)


def _overlap(first: Series, second: Series) -> bool:
    """Tell whether two series set the same key, so that one would undo the other."""
    return not first[-1].values.keys().isdisjoint(second[-1].values)


def _without_overlaps(kinds: Sequence[Series]) -> list[Series]:
    kept: list[Series] = []
    for series in kinds:
        if not any(_overlap(series, earlier) for earlier in kept):
            kept.append(series)
    return kept


def _together(kinds: Sequence[Series]) -> Series:
    """Return the series in which these grow stronger side by side, each from its mildest to its strongest."""
    steps = max(map(len, kinds))
    joined = []
    for step in range(steps):
        changes = [series[step * len(series) // steps] for series in kinds]
        *others, last = (change.words for change in changes)
        values = {key: value for change in changes for key, value in change.values.items()}
        joined.append(Change(f"{', '.join(others)}, and {last}", values))
    return joined
