"""The reference travels in blocks of future samples, so that its generator may be late without harm."""

import math
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase

_LONGEST = 256  # samples; with many more a block would not fit one datagram
_SHORTEST_STEP = 1e-6  # s


def block_length(step: float, lockstep: bool = False) -> int:
    """Return the number of samples in a block. Real time needs the longer reserve, as it cannot wait."""
    seconds, fewest = (0.1, 8) if lockstep else (0.25, 4)
    return min(max(round(seconds / step), fewest), _LONGEST)


class ReferenceBlock(NamedTuple):
    """The reference generator's answer to one state.

    Attributes:
        run: the id of that state's run; `tick` is that state's tick.
        time: of the first sample, in s.
        step: the seconds from one sample to the next.
        samples: one along the first axis for each time, in whatever shape the law takes.
    """

    run: int
    tick: int
    time: float
    step: float
    samples: Array

    def is_valid(self) -> bool:
        """Tell whether its samples are finite, and its time and step can place them."""
        finite = bool(np.isfinite(self.samples).all())
        return finite and 0 <= self.time < math.inf and self.step >= _SHORTEST_STEP


class NewestBlock:
    """Keeps the newest block, and looks up the sample for each state.

    Attributes:
        tick: that of the state which the block answers.
    """

    def __init__(self) -> None:
        self.take(ReferenceBlock(run=0, tick=0, time=0.0, step=1.0, samples=np.empty(0)))

    def take(self, block: ReferenceBlock) -> None:
        """Replace the block with a newer one, which must be valid."""
        self._run, self.tick, self._time, self._step, self._samples = block

    def sample(self, run: int, time: float, phase: int, lockstep: bool = False) -> Array | None:
        """Return the sample for a state of this run, time and phase, or None if there is none.

        Lockstep waits for the exact sample. Real time cannot wait, so it repeats the block's last one. During
        its spin-up, when no command is applied, the last run's block serves until the new run's has come.
        """
        last = len(self._samples) - 1
        if last < 0 or not 0 <= time < math.inf:
            return None
        if self._run != run and (lockstep or phase != Phase.SPIN_UP):
            return None
        index = round(min((time - self._time) / self._step, last + 1))
        if lockstep and not 0 <= index <= last:
            return None
        return self._samples[min(max(index, 0), last)]
