"""The reference travels in blocks of future samples, so that its generator may be late without harm."""

from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError

_LONGEST = 256  # samples; with many more a block would not fit one datagram


def block_length(step: float, lockstep: bool = False) -> int:
    """Return the number of samples in a block. Real time needs the longer reserve, as it cannot wait."""
    seconds, fewest = (0.1, 8) if lockstep else (0.25, 4)
    return min(max(round(seconds / step), fewest), _LONGEST)


class NewestBlock:
    """Keeps the newest good block.

    Attributes:
        tick: that of the state which the block answers.
    """

    def __init__(self) -> None:
        self.tick, self._run, self._time, self._step = 0, 0, 0.0, 1.0
        self._samples = np.empty((0, 4, 4))

    def take(self, block: Any) -> None:
        """Take an object with the fields of the message `Reference`, or raise `InputError`."""
        parts, length = (block.q, block.dq, block.ddq, block.current), len(block.q)
        if length and length % 4 == 0 and all(len(part) == length for part in parts):
            samples = np.concatenate([np.frombuffer(part).reshape(-1, 1, 4) for part in parts], axis=1)
            if np.isfinite(samples).all() and 0 <= block.time < np.inf and block.step >= 1e-6:
                self.tick, self._run, self._time, self._step = block.tick, block.run, block.time, block.step
                self._samples = samples
                return
        raise InputError(
            "ignored a reference: it needs a time, a step, and four finite numbers a sample in each array"
        )

    def sample(self, run: int, time: float, phase: int, lockstep: bool = False) -> Array | None:
        """Return a state's packed reference, if there is one.

        Lockstep waits for the exact sample. Real time cannot wait, so it holds the block's last one. During
        its spin-up, when no command is applied, the last run's block serves until the new run's has come.
        """
        last = len(self._samples) - 1
        if last < 0 or not 0 <= time < np.inf or (self._run != run and (lockstep or phase != Phase.SPIN_UP)):
            return None
        index = round(min((time - self._time) / self._step, last + 1))
        if lockstep and not 0 <= index <= last:
            return None
        return self._samples[min(max(index, 0), last)]
