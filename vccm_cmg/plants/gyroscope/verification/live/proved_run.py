"""The bridge's proof, and its way from the process that makes it to the one that drives the rig.

A tube has megabytes. Taking them from a pipe would stall the loop, so they go into a file that the loop
maps into its memory, and reads a row at a time.
"""

import os
import tempfile
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS
from vccm_cmg.plants.gyroscope.reference.outline import Outline
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.verification.splitting import Budget

LOW, HIGH, REFERENCE = 0, len(SIGNALS), 2 * len(SIGNALS)
"""Where the parts of a row begin: the signals' low bounds, their high bounds, and the packed reference."""
_REFERENCE_SIZE = 16  # q, dq, ddq and current, of four joints


class ProvedRun(NamedTuple):
    """What the bridge keeps of a `Tube`.

    Attributes:
        proved: whether the tube reaches the run's end with no limit reached.
        outline: of the reference that the proof is for.
        rows: one for each tick that the tube reaches. Its bands are for the readings and the currents.
    """

    proved: bool
    verdict: str
    premises: list[str]
    outline: Outline
    rows: Array


def prove_run(experiment: Experiment, hardware: Hardware) -> ProvedRun:
    """Prove the run of an experiment that `on_rig` has fitted to this configuration."""
    tube = prove_tube(experiment, hardware, budget=Budget(processes=1))  # the other cores are the loop's
    trajectory, scenario = experiment.trajectory(), experiment.scenario
    reference = np.empty((0, _REFERENCE_SIZE))
    if len(tube.t):
        reference = trajectory.sample(tube.t).packed.reshape(-1, _REFERENCE_SIZE)
    outline = Outline.of(trajectory, scenario.step, scenario.ticks)
    rows = np.hstack([*tube.measured, reference])
    return ProvedRun(tube.proved, tube.verdict, tube.premises.lines(), outline, rows)


class StoredRun(NamedTuple):
    """A `ProvedRun` whose rows wait in a temporary file."""

    without_rows: ProvedRun
    path: str

    def opened(self) -> ProvedRun:
        """Map the rows into memory, and remove the file's name. It can be called once."""
        try:
            rows = np.asarray(np.load(self.path, mmap_mode="c"))
        except (OSError, ValueError) as error:
            raise JobError(f"the tube cannot be read from {self.path}: {error}") from None
        with suppress(OSError):  # Windows keeps a file that is mapped
            os.unlink(self.path)  # noqa: PTH108
        return self.without_rows._replace(rows=rows)


def prove_and_store(experiment: Experiment, hardware: Hardware) -> StoredRun:
    """Prove the run, and put its rows into a temporary file. The bridge's child process calls this."""
    run = prove_run(experiment, hardware)
    try:
        with tempfile.NamedTemporaryFile(prefix="vccm_cmg_tube_", suffix=".npy", delete=False) as stream:
            np.save(stream, run.rows)
    except OSError as error:
        raise JobError(f"the tube cannot be stored in {tempfile.gettempdir()}: {error.strerror}") from None
    no_rows = np.empty((0, REFERENCE + _REFERENCE_SIZE))
    return StoredRun(run._replace(rows=no_rows), stream.name)
