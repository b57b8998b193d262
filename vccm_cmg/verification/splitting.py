"""A proof in pieces, for parameters that are too uncertain for one tube. See "Splitting" in docs/proof.md.

A tube treats the product of an uncertain parameter and an uncertain state as a disturbance. That widens the
state's band, and so the product again. Past some range of the parameters this feedback grows without end,
although every plant in the range may be stable. A smaller range breaks it.

So the box of θ is halved, and each half gets a tube of its own. Only a half that fails is halved again. The
parameters are constants, so every plant stays in one piece for the whole run, and the hull of the pieces'
tubes contains every run.

Which piece is cut where affects only the cost. The result rests on each piece's tube, and on `cover_the_box`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.progress import report
from vccm_cmg.verification.pieces import Piece, cover_the_box
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.workers import in_parallel

_HARDEST_OVER_MEAN = 8
"""The hardest piece may be this many times smaller than the mean piece that the budget can pay for."""
_NO_USE = "splitting the parameters further would not help"

PieceProver = Callable[[Piece], SampledTube]


class Budget(NamedTuple):
    """What a proof may spend. A larger budget proves whatever a smaller one does, with the same tube.

    Attributes:
        pieces: the most pieces into which the parameters are split; None takes the scenario's.
        processes: how many prove pieces at once, as in `workers.in_parallel`. No result depends on it.
    """

    pieces: int | None = None
    processes: int = -1


class _Task(NamedTuple):
    """One tube to make: the number of a prover, and its piece."""

    prover: int
    piece: Piece


class _NoUseError(Exception):
    """A piece fails in a way that smaller ones would too."""


class Splitting:
    """The search for pieces that are all proved.

    Args:
        provers: ways to make one piece's tube, such as in different coordinates. The first gives the
            narrowest tubes. They are sent to other processes.
        weights: for each entry of θ, how much its whole range widens a tube.
        is_final: tells of a failed tube whether smaller pieces would fail too.
        progress: gets the share of the box that is proved.
    """

    def __init__(
        self,
        provers: Sequence[PieceProver],
        weights: Array,
        is_final: Callable[[SampledTube], bool],
        processes: int = -1,
        progress: Callable[[float], object] = lambda share: None,
    ) -> None:
        self._provers, self._weights, self._is_final = provers, weights, is_final
        self._processes, self._progress = processes, progress
        self._box = Piece.whole(len(weights))
        self._probed: dict[_Task, SampledTube] = {}  # tubes that `_probe` made, and `_refine` need not

    def improve(self, failed: SampledTube, most_pieces: int) -> SampledTube:
        """Return the tube that gets furthest within the budget: one in pieces, or else `failed` itself.

        Args:
            failed: the tube of the whole box.
        """
        most_cuts = int(math.log2(_HARDEST_OVER_MEAN * most_pieces))
        try:
            prover = self._probe(most_cuts)
        except _NoUseError:
            return _ended(failed, _NO_USE)
        if prover is None:
            hardest = f"a piece of 1/{2**most_cuts} of their range still fails"
            return _ended(failed, f"{_too_few(most_pieces)}: {hardest}")
        return self._refine(prover, failed, most_pieces)

    def _probe(self, most_cuts: int) -> int | None:
        """Keep halving the piece that fails first, with each prover, until both its halves are proved.

        This costs a few tubes, and spares a whole budget of them where that would not do.

        Returns:
            The number of the prover that needs the fewest cuts, or None if all need more than `most_cuts`.
            The first prover may need one cut more than the others, for its narrower tubes.
        """
        hardest = dict.fromkeys(range(len(self._provers)), self._box)
        other = None  # a prover but the first, which was done in the last round
        for cuts in range(1, most_cuts + 2):
            if cuts > most_cuts and other is None:
                break
            report(f"Splitting the parameters: trying pieces of 1/{2**cuts}")
            halves = {prover: self._halves(prover, piece) for prover, piece in hardest.items()}
            tasks = [task for pair in halves.values() for task in pair]
            self._probed.update(zip(tasks, list(self._tubes(tasks)), strict=True))
            worst = [min(pair, key=lambda task: len(self._probed[task].t)) for pair in halves.values()]

            done = [task.prover for task in worst if self._probed[task].proved]
            if 0 in done:
                return 0
            if other is not None:
                return other
            if done:
                other, worst = done[0], worst[:1]
            elif all(self._is_final(self._probed[task]) for task in worst):
                raise _NoUseError
            hardest = dict(worst)
        return None

    def _refine(self, prover: int, whole: SampledTube, most_pieces: int) -> SampledTube:
        """Halve every piece that fails, round after round, until none does or the budget is spent."""
        proved: list[Piece] = []
        proved_hull: SampledTube | None = None  # one tube for them all, so that memory does not grow
        failing, best = [self._box], whole
        while failing:
            if len(proved) + 2 * len(failing) > most_pieces:
                share = math.floor(100 * _share(proved))
                return _ended(best, f"{_too_few(most_pieces)}: {share}% of their range is proved to the end")

            tasks = [task for piece in failing for task in self._halves(prover, piece)]
            failing, failing_hull, is_final = [], None, False
            for task, tube in zip(tasks, self._tubes(tasks), strict=True):
                if tube.proved:
                    proved.append(task.piece)
                    proved_hull = hull(tube, proved_hull)
                else:
                    failing.append(task.piece)
                    failing_hull = hull(tube, failing_hull)
                    is_final = is_final or self._is_final(tube)
                self._show(proved)

            together = _join([*proved, *failing], [proved_hull, failing_hull], like=whole)
            if len(together.t) >= len(best.t):
                best = together
            if is_final:
                return _ended(best, _NO_USE)
        return best

    def _halves(self, prover: int, piece: Piece) -> list[_Task]:
        """Cut across the parameter that widens this piece's tube most."""
        widest = int(np.argmax(self._weights * piece.radius))
        return [_Task(prover, half) for half in piece.halves(widest)]

    def _tubes(self, tasks: Sequence[_Task]) -> Iterator[SampledTube]:
        """Yield each task's tube, in their order."""
        known = set(self._probed)
        calls = [partial(self._provers[task.prover], task.piece) for task in tasks if task not in known]
        new = in_parallel(calls, self._processes)
        for task in tasks:
            yield self._probed.pop(task) if task in known else next(new)
        yield from new  # none is left; but closing it early would end the workers

    def _show(self, proved: Sequence[Piece]) -> None:
        share = _share(proved)
        report(f"Splitting the parameters: {share:.0%} of their range is proved")
        self._progress(share)


def hull(tube: SampledTube, other: SampledTube | None) -> SampledTube:
    """Return the narrowest tube that contains both. It ends where the shorter one does, and for its reason.

    The line between two of its lower bounds lies under either tube's line, so it holds between ticks too.
    """
    if other is None:
        return tube
    shorter, longer = sorted((other, tube), key=lambda each: len(each.t))
    rows = len(shorter.t)
    (low, high), (other_low, other_high) = shorter.measured, longer.measured
    return replace(
        shorter,
        low=np.minimum(shorter.low, longer.low[:rows]),
        high=np.maximum(shorter.high, longer.high[:rows]),
        measured=(np.minimum(low, other_low[:rows]), np.maximum(high, other_high[:rows])),
        branches=max(tube.branches, other.branches),
    )


def _join(pieces: Sequence[Piece], hulls: Sequence[SampledTube | None], like: SampledTube) -> SampledTube:
    """Return the whole box's tube, from the hulls of its pieces' tubes, with the premises of `like`."""
    if not cover_the_box(pieces):
        raise AssertionError("the pieces leave out a part of the parameters' range")
    first, *others = (tube for tube in hulls if tube is not None)
    for tube in others:
        first = hull(first, tube)
    return replace(first, premises=like.premises, pieces=len(pieces))


def _share(pieces: Sequence[Piece]) -> float:
    return float(sum(piece.share for piece in pieces))


def _too_few(most_pieces: int) -> str:
    return f"a budget of {most_pieces} pieces is too small for the parameters"


def _ended(tube: SampledTube, why: str) -> SampledTube:
    return replace(tube, reasons=(*tube.reasons, why))
