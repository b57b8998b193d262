"""The search for the case that takes an uncertain loop (`cases.py`) nearest to a limit, or past it.

1. Run the nominal case, and some corners of the uncertainty with steady inputs.
2. In each of several stretches of the run, note where each output peaked, and in which of those cases.
3. Climb from a peak: find the gradient of that output at that tick (`adjoint.py`), and put everything that
   is uncertain at the end of its range that the gradient's sign gives. In a linear loop that is the worst
   case. This loop is not linear, so run it, and repeat round the new run for as long as the peak rises.
4. One such step for each output shows how much it can gain. Climb the most promising peaks first.

It ends once a limit is passed, or when its work is spent. The work is counted in ticks, and the corners are
seeded, so a loop always gives the same result. That result is a sample: a worse case may exist.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.verification.adjoint import Gradient, gradient
from vccm_cmg.verification.cases import Inputs, LoopCase, UncertainLoop

_WORK = 700_000  # ticks of the loop, which take a few seconds
_WORK_IN_RUNS = 40  # a long run gets as much work as so many whole runs
_CORNER_PAIRS = 3
_STRETCHES = 8
_MOST_CLIMBS, _MOST_STEPS = 10, 6
_LEAST_RISE = 1.003  # the factor by which a step must raise a peak for the climb to go on
_PAST_THE_LIMIT = 1.005  # a little over, so that another integrator finds the limit reached too
_NEGLIGIBLE = 1e-3  # the share of an input's whole effect that its earliest ticks, left as they are, may have
_TICKS_AFTER_BURST = (0, 1, 2, 4, 8, 16, 32)  # from the last late command to the peak; each is tried
_NO_TICKS = np.zeros(0, dtype=np.intp)


class Peak(NamedTuple):
    """The largest size of one output in a part of one case's run. `value` has its sign."""

    case: LoopCase
    output: int
    tick: int
    value: float

    @property
    def size(self) -> float:
        return abs(self.value)


def worst_case(loop: UncertainLoop) -> Peak:
    """Return the highest peak that the search finds. A size of 1 or more has reached its limit."""
    search = _Search(loop)
    with np.errstate(all="ignore"):  # a run may diverge
        search.carry_out()
    return search.worst


class _Search:
    """Attributes: `worst` is the highest peak so far, of any output in any run."""

    def __init__(self, loop: UncertainLoop) -> None:
        self._loop = loop
        self._work_left = max(_WORK, _WORK_IN_RUNS * loop.ticks)
        edges = np.unique(np.linspace(0, loop.ticks, _STRETCHES + 1).astype(int)).tolist()
        self._stretches = list(pairwise(edges))
        no_inputs = np.zeros((loop.ticks, len(loop.held_for)), dtype=np.float32)
        theta, delta = np.zeros(loop.parameters.dimension), np.zeros(loop.start.dimension)
        self._nominal = LoopCase(theta, delta, no_inputs, np.zeros(loop.ticks, dtype=np.bool_))
        self.worst = Peak(self._nominal, output=0, tick=0, value=0.0)

    @property
    def _is_over(self) -> bool:
        return self.worst.size >= _PAST_THE_LIMIT or self._work_left <= 0

    def carry_out(self) -> None:
        peaks = self._survey()
        if self._is_over:
            return

        # A peak near the start leaves the inputs no time to act, so a later one shows what they can gain.
        gains = []
        for of_output in peaks:
            later = max(of_output[len(of_output) // 2 :], key=lambda peak: peak.size)
            gains.append(self._climb(later, steps=1).size - later.size)

        every_peak = [peak for of_output in peaks for peak in of_output]
        promising = sorted(every_peak, key=lambda peak: -(peak.size + gains[peak.output]))
        for peak in [self.worst, *promising[:_MOST_CLIMBS]]:
            self._climb(peak, _MOST_STEPS)

    def _survey(self) -> list[list[Peak]]:
        """Run the nominal case and the corners. Return the highest peak, by output and then by stretch."""
        highest: dict[int, dict[int, Peak]] = {}
        for case in (self._nominal, *self._corners()):
            y = self._run(case, self._loop.ticks)
            if self._is_over:
                break
            for output in range(y.shape[1]):
                known = highest.setdefault(output, {})
                for first, end in self._stretches:
                    peak = _peak(case, y, output, first, end)
                    if first not in known or peak.size > known[first].size:
                        known[first] = peak
        return [list(of_output.values()) for of_output in highest.values()]

    def _corners(self) -> Iterator[LoopCase]:
        """Yield corners of the uncertainty in opposite pairs. Each input keeps one value throughout."""
        loop, random = self._loop, np.random.default_rng(0)
        sizes = loop.parameters.dimension, loop.start.dimension, len(loop.held_for)
        for _ in range(_CORNER_PAIRS):
            theta, delta, steady = (random.choice([-1.0, 1.0], size) for size in sizes)
            for side in (1.0, -1.0):
                inputs = np.broadcast_to((side * steady).astype(np.float32), self._nominal.inputs.shape)
                late = loop.late.ending_at(int(random.integers(loop.late.spacing)), loop.ticks)
                yield LoopCase(loop.possible(side * theta), side * delta, inputs, late)

    def _climb(self, peak: Peak, steps: int) -> Peak:
        """Raise a peak by up to so many steps along its gradient, and return where that ends."""
        for _ in range(steps):
            if self._is_over:
                break
            higher = self._step(peak)
            if higher is peak:
                break
            peak = higher
        return peak

    def _step(self, peak: Peak) -> Peak:
        """Return a higher peak of the same output, or else `peak` itself."""
        slopes = gradient(self._loop, peak.case, peak.output, peak.tick)
        self._work_left -= slopes.work
        old, new = peak.case, self._corner_along(slopes, peak)
        # If changing everything overshoots, changing the plant alone or the rest alone may still help.
        proposals = [new]
        if not np.array_equal(new.theta, old.theta):
            proposals += [new._replace(theta=old.theta), old._replace(theta=new.theta)]
        best = peak
        for case in proposals:
            best = self._higher_of(best, case)
            if best is not peak:
                break

        if self._loop.late.burst:  # a command is late or not, so no gradient can say when
            case, tick = best.case, best.tick
            for ticks_after in _TICKS_AFTER_BURST:
                late = self._loop.late.ending_at(tick - ticks_after, self._loop.ticks)
                best = self._higher_of(best, case._replace(late=late))
        return best

    def _corner_along(self, slopes: Gradient, peak: Peak) -> LoopCase:
        """Return the case that would raise the peak most if the loop were linear."""
        outward = np.copysign(1.0, peak.value)
        theta, delta = (_signs(outward * part) for part in (slopes.theta, slopes.delta))
        inputs: Inputs = np.array(peak.case.inputs, order="C")
        for column, held_for in enumerate(self._loop.held_for):
            effect = outward * np.nan_to_num(slopes.inputs[:, column])
            if held_for is not None:  # one value serves several ticks, whose effects add up
                _, period_of_tick = np.unique(held_for, return_inverse=True)
                effect = np.bincount(period_of_tick, effect)[period_of_tick]
            effect_so_far = np.abs(effect).cumsum()
            matters = (effect != 0) & (effect_so_far > _NEGLIGIBLE * effect_so_far[-1])
            inputs[matters, column] = _signs(effect[matters])
        return LoopCase(self._loop.possible(theta), delta, inputs, peak.case.late)

    def _higher_of(self, peak: Peak, case: LoopCase) -> Peak:
        """Run a case. Return its peak of the same output near the same time, if that is clearly higher."""
        if self._is_over:
            return peak
        near = max(self._loop.ticks // (2 * _STRETCHES), 1)
        first, end = max(peak.tick - near, 0), min(peak.tick + near + 1, self._loop.ticks)
        found = _peak(case, self._run(case, end), peak.output, first, end)
        return found if found.size > _LEAST_RISE * peak.size else peak

    def _run(self, case: LoopCase, ticks: int) -> Array:
        """Return a case's outputs, and note its highest peak. What is not a number has passed any limit."""
        y, _ = self._loop.run(case, ticks, _NO_TICKS)
        self._work_left -= ticks
        y[np.isnan(y)] = np.inf
        sizes = np.abs(y).max(axis=1)
        past = sizes >= _PAST_THE_LIMIT
        tick = int(past.argmax() if past.any() else sizes.argmax())
        if sizes[tick] > self.worst.size:
            output = int(np.abs(y[tick]).argmax())
            self.worst = Peak(case, output, tick, float(y[tick, output]))
        return y


def _peak(case: LoopCase, y: Array, output: int, first: int, end: int) -> Peak:
    """Return an output's peak among the ticks from `first` to before `end`. Of equal ones, the last."""
    tick = end - 1 - int(np.abs(y[first:end, output])[::-1].argmax())
    return Peak(case, output, tick, float(y[tick, output]))


def _signs(values: Array) -> Array:
    return np.sign(np.nan_to_num(values))
