"""Remedies for one of the gyroscope's failed proofs. Each is proved from the very text that is printed.

A trial has one piece of the parameters. A larger budget proves whatever that one does, with the same tube,
so a remedy holds under any budget. A change that only a larger budget would prove is missed.
"""

from dataclasses import replace
from functools import partial
from typing import Protocol

from vccm_cmg.errors import VccmError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.changes import kinds_of_change, last_resorts
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.start import prove_after_spin_up
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.plants.gyroscope.verification.widest_parameters import widest_parameters
from vccm_cmg.verification.remedies import Attempt, Change, find_remedies
from vccm_cmg.verification.splitting import Budget

_FEW_TICKS = 1000  # a run so short is tried in this process, as workers would take longer to start


class WrittenSettings(Protocol):
    """The user's settings and options, into which lines can be pasted. `ProofRequest` is one."""

    @property
    def hardware(self) -> Hardware | None: ...

    def lines(self, change: Change) -> str: ...

    def pasted(self, lines: str) -> tuple[Experiment, Hardware | None]: ...

    def other_gains(self, experiment: Experiment) -> list[str]: ...


def with_remedies(tube: GyroscopeTube, settings: WrittenSettings, processes: int = -1) -> GyroscopeTube:
    """Let a tube that is not proved search for its `remedies`, when they are asked for."""
    return tube if tube.proved else replace(tube, find_remedies=partial(_search, tube, settings, processes))


def _search(failed: GyroscopeTube, settings: WrittenSettings, processes: int) -> tuple[str, ...]:
    """Return a few texts, each of which is YAML that makes the run proved when it is pasted in."""
    experiment = failed.experiment
    parameters = _worth_knowing(failed, settings.hardware)
    kinds = kinds_of_change(failed, settings.hardware, settings.other_gains(experiment), parameters)
    processes = 1 if failed.run_ticks <= _FEW_TICKS else processes
    return tuple(find_remedies(kinds, last_resorts(failed), partial(_attempt, settings), failed, processes))


def _worth_knowing(failed: GyroscopeTube, hardware: Hardware | None) -> list[str]:
    if not len(failed.t):  # then the reference may not even be possible
        return []
    experiment = failed.experiment
    return widest_parameters(TubeProblem.of(experiment, hardware), experiment.trajectory(), failed)


def _attempt(settings: WrittenSettings, change: Change, until: float) -> Attempt:
    """Paste the change's lines, and prove the result as `verify` would."""
    lines = settings.lines(change)
    try:
        experiment, hardware = settings.pasted(lines)
        budget = Budget(pieces=1, processes=1)  # this is a worker already
        tube = prove_after_spin_up(experiment, hardware, until=until, explain=False, budget=budget)
    except VccmError:  # such as a plan that does not fit, or gains that this rig would make unstable
        return Attempt()
    remedy = f"# With {change.words}, {tube.verdict}\n{lines}" if tube.proved and tube.whole else ""
    ticks = len(tube.t) * (1 if tube.proved else 2)  # a tube that fails is made again in other coordinates
    return Attempt(tube.until, ticks, tube.proved, remedy)
