"""One recorded run of a plant, in all its phases."""

from dataclasses import dataclass, field

import numpy as np

from vccm_cmg.arrays import Indices, Mask
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


@dataclass(frozen=True, eq=False)
class ControllerSpan:
    """The gains and law that answered from `first`, a row of the recorded run, up to the next span's."""

    first: int
    gains: GainSet
    gains_name: str
    law: str
    path_points: int = 10


@dataclass(frozen=True, eq=False, repr=False)
class RecordedRun:
    """One run, in all its phases. A bag has one for each time that a rig was armed, and a log is one.

    Attributes:
        experiment: what ran, with the gains that tracking began with.
        states: columns in the order of their ticks, with no repeats: `tick`, `time`, `phase`, `q`, `dq`, and
            `current`, which flowed from the tick before to this one. A bag adds `stamp`, in nanoseconds,
            and `missed`, the count of late commands so far.
        run: the tracking phase; None if there was none, or no reference was recorded.
        ending: the outcome and its cause in words, if the plant sent one.
        driver: the hardware bridge's driver; empty for the simulator, and None if it is not known.
        described: whether the recording itself names both the scenario and the gains.
        answered: whether each row's command was recorded. A CSV log has no commands, and None.
        answer_stamp: each row's command's stamp.
        missed: the ticks whose command reached the plant late or never, by the plant's own count.
        notes: what a reader of the results should know, such as what had to be assumed.
        remarks: those of the notes that are about how a log's columns were read.
        missing: the signals that a log lacks. Their states are zero, or derived from others.
    """

    name: str
    experiment: Experiment
    states: dict[str, np.ndarray]
    run: GyroscopeRun | None
    ending: str = ""
    driver: str | None = None
    described: bool = False
    lockstep: bool = False
    answered: Mask | None = None
    answer_stamp: Indices | None = None
    missed: int = 0
    spans: list[ControllerSpan] = field(default_factory=list)
    version: str = ""
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    missing: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        """Seconds a tick. An idle plant may tick more slowly, and a simulated one then stands still."""
        return self.experiment.scenario.step

    @property
    def gaps(self) -> Mask:
        """Tell for each row whether samples are missing just before it."""
        return np.diff(self.states["tick"], prepend=self.states["tick"][:1]) > 1
