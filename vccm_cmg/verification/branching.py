"""A tube in branches, for a loop with a `Drift` that grows too wide. See "Splitting" in docs/proof.md.

A drift is no constant, so its range cannot be split once for the whole run. But at any one tick it is either
in the upper half of its range or in the lower. Each case goes on from there as a branch of its own, in which
the drift's range grows again from half its size. Every run follows one chain of branches, so the hull of all
the branches contains it.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.progress import report
from vccm_cmg.verification.induction import Progress, ProvedTicks, prove_ticks
from vccm_cmg.verification.tick import LoopSet
from vccm_cmg.workers import in_parallel

_MOST_WORK = 6  # all branches together may have this many times the run's ticks
_MOST_BRANCHES = 256
_TICKS_AT_ONCE = 1000  # of a branch, so that the workers' tasks are of like size
_FIRST_BRANCHES = 2  # that are followed to the end before the others begin


class DriftingLoopSet(LoopSet, Protocol):
    """A `LoopSet` that can be copied and pickled, and whose drift can be halved between two ticks."""

    def drift_is_wide(self) -> bool:
        """Tell whether the drift's range should be halved now. No bound depends on the answer."""

    def harder_side(self) -> int:
        """Return the half that is more likely to fail: 1 for the upper, and -1 for the lower."""

    def halve_drift(self, side: int) -> None:
        """Keep only the runs whose drift is now in that half of its range."""


class _Branch(NamedTuple):
    """A loop that is about to bound the tick `first`.

    Attributes:
        share: 1/2ⁿ after n halvings.
        bulge: that of the tick before.
    """

    loop: DriftingLoopSet
    first: int
    share: Fraction
    bulge: Array


def prove_in_branches(
    loop: DriftingLoopSet, ticks: int, widest: Mapping[str, float], progress: Progress, processes: int = 1
) -> tuple[ProvedTicks, int]:
    """Do as `prove_ticks`. If that ends early after the drift grew wide, go back there and branch.

    Returns:
        The bounds that get furthest, and the number of their branches.
    """
    head = prove_ticks(loop, ticks, widest, progress, pause=loop.drift_is_wide)
    if head.reasons or len(head) == ticks:
        return head, 1
    fork = _Branch(copy.deepcopy(loop), len(head), Fraction(1), head.last_bulge)
    rest = prove_ticks(loop, ticks - len(head), widest, lambda done: progress(len(head) + done), fork.bulge)
    single = _Hull(ticks, head).add(len(head), rest).up_to(len(head) + len(rest), like=rest)
    if not rest.reasons:
        return single, 1
    branched, count = _follow_all(fork, _Hull(ticks, head), ticks, widest, progress, processes)
    return (branched, count) if branched and len(branched) > len(single) else (single, 1)


def _follow_all(
    fork: _Branch, hull: "_Hull", ticks: int, widest: Mapping[str, float], progress: Progress, processes: int
) -> tuple[ProvedTicks | None, int]:
    """Follow every branch to the end, or until one fails. The bounds are None if there are too many.

    The hardest branches go first, so that a hopeless proof ends soon.
    """
    waiting, ended, work = _halves(fork), list[Fraction](), fork.first
    while waiting:
        count = len(waiting) + len(ended)
        if work > _MOST_WORK * ticks or count > _MOST_BRANCHES:
            return None, count
        report(f"Following {count} branches of the drift")
        progress(min(branch.first for branch in waiting))

        at_once = len(waiting) if ended else _FIRST_BRANCHES
        taken, waiting = waiting[:at_once], waiting[at_once:]
        tasks = [partial(_follow, branch, ticks, widest) for branch in taken]
        following, failures = [], []
        for before, (bounds, after) in zip(taken, list(in_parallel(tasks, processes)), strict=True):
            hull.add(before.first, bounds)
            work += len(bounds)
            if bounds.reasons:
                failures.append((after.first, bounds))
            elif after.first == ticks:
                ended.append(after.share)
            else:
                following += _halves(after) if after.loop.drift_is_wide() else [after]
        waiting = following + waiting
        if failures:
            failed_at, failed = min(failures, key=lambda failure: failure[0])
            reached_by_all = min([failed_at, *(branch.first for branch in waiting)])
            return hull.up_to(reached_by_all, like=failed), count

    if sum(ended) != 1:
        raise AssertionError("the branches leave out a part of the drift's range")
    return hull.up_to(ticks, like=bounds), len(ended)


def _follow(branch: _Branch, ticks: int, widest: Mapping[str, float]) -> tuple[ProvedTicks, _Branch]:
    """Prove some more ticks of a branch. Return their bounds, and the branch after them."""
    count = min(ticks - branch.first, _TICKS_AT_ONCE)
    loop = branch.loop
    bounds = prove_ticks(loop, count, widest, bulge_before=branch.bulge, pause=loop.drift_is_wide)
    return bounds, _Branch(loop, branch.first + len(bounds), branch.share, bounds.last_bulge)


def _halves(branch: _Branch) -> list[_Branch]:
    """Return the branch's two halves, the harder first."""
    halves, harder = [], branch.loop.harder_side()
    for side in (harder, -harder):
        loop = copy.deepcopy(branch.loop)
        loop.halve_drift(side)
        halves.append(branch._replace(loop=loop, share=branch.share / 2))
    return halves


class _Hull:
    """For each tick of a run, the widest bounds of all the stretches that were added."""

    def __init__(self, ticks: int, head: ProvedTicks) -> None:
        shape = 2, ticks, head.true[0].shape[1]  # the true bounds, and the measured
        self._low, self._high = np.full(shape, np.inf), np.full(shape, -np.inf)
        self.add(0, head)

    def add(self, first: int, stretch: ProvedTicks) -> "_Hull":
        rows = slice(first, first + len(stretch))
        for kind, (low, high) in enumerate((stretch.true, stretch.measured)):
            self._low[kind, rows] = np.minimum(self._low[kind, rows], low)
            self._high[kind, rows] = np.maximum(self._high[kind, rows], high)
        return self

    def up_to(self, ticks: int, like: ProvedTicks) -> ProvedTicks:
        """Return the first `ticks` rows, with the reasons of `like`."""
        true, measured = zip(self._low[:, :ticks], self._high[:, :ticks], strict=True)
        return replace(like, true=true, measured=measured)
