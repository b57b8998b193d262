"""Which uncertainty ends a proof. Each is taken away in turn, and the same reference is proved again.

The shares of the band that ended the proof (`contributions`) cannot tell. Much of a failing band is the
remainder of the linearisation, which grows from all the uncertainties together and is booked to none.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from vccm_cmg.formatting import at_least
from vccm_cmg.verification.sampled_tube import SampledTube

Prover = Callable[[float], SampledTube]
"""Proves the tube of one problem, up to a time in seconds."""

_SHORT_TRIAL = 0.5  # s past the end of the failed proof, up to which every trial goes
_LONG_TRIAL = 20.0  # s past it, up to which the most promising ones go


class ReducedTube(NamedTuple):
    """The tube that is left when one uncertainty, `source`, is taken away."""

    source: str
    tube: SampledTube


def cause(failed: SampledTube, without: Mapping[str, Prover], words: Callable[[str], str]) -> str:
    """Say, as a clause of the verdict, which uncertainty ended this proof early.

    Args:
        without: for each uncertainty that the problem has, the prover of the problem that lacks only it.
        words: returns what the verdict calls an uncertainty. It is asked only for the one that is named.
    """
    if not without:
        return "the scenario has no uncertainty that could be the cause"
    source, tube = trials(failed, without)[0]
    until = at_least(tube.until + 1e-12)  # a tick's time may be just under its decimal value
    if tube.proved:
        reach = "to the end" if tube.whole else f"for at least {until} s"
        return f"the main cause is {words(source)}, without which the proof holds {reach}"
    # Each trial is a single tube, so one that fails might hold with the parameters in pieces.
    unsplit = "with the parameters in one piece, " if "parameters" in without else ""
    if tube.until <= failed.until:
        return f"{unsplit}taking away any one uncertainty gets the proof no further"
    return (
        f"{unsplit}no one uncertainty is the whole cause, but the proof gets furthest without "
        f"{words(source)}, to {until} s"
    )


def trials(failed: SampledTube, without: Mapping[str, Prover]) -> list[ReducedTube]:
    """Take each uncertainty away in turn. Return the trials, with the one that helps most first.

    To keep the cost down, each goes only a little further than the failed proof. Those that get there are
    followed on, the narrowest tube first, until one holds.
    """
    short = [ReducedTube(source, prove(failed.until + _SHORT_TRIAL)) for source, prove in without.items()]
    ended = [trial for trial in short if not trial.tube.proved]
    promising = sorted((trial for trial in short if trial.tube.proved), key=_width)
    while promising:
        source, tube = promising.pop(0)
        if not tube.whole:
            tube = without[source](failed.until + _LONG_TRIAL)
        if tube.proved:
            return [ReducedTube(source, tube), *promising, *_furthest_first(ended)]
        ended.append(ReducedTube(source, tube))
    return _furthest_first(ended)


def _furthest_first(ended: list[ReducedTube]) -> list[ReducedTube]:
    return sorted(ended, key=lambda trial: -len(trial.tube.t))


def _width(trial: ReducedTube) -> float:
    """Return the size of a tube as one number: the geometric mean of its signals' widest bands."""
    tube = trial.tube
    widest = (tube.high - tube.low).max(axis=0)
    counts = np.array([name not in tube.ignored for name in tube.signals.names]) & (widest > 0)
    return float(np.exp(np.log(widest[counts]).mean()))
