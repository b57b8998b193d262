"""A scenario's reference, sampled at the exported law's period, as a MAT-file or a CSV file."""

import io
from dataclasses import replace

import numpy as np

from vccm_cmg.export.law import PortableLaw
from vccm_cmg.files.tables.writers import put_csv, put_mat
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

_COLUMNS = ["t", *(f"{signal}{joint}_ref" for signal in ("q", "dq", "ddq", "i") for joint in range(1, 5))]


def experiment_for(scenario: str, gains: GainSet, law: PortableLaw) -> Experiment:
    """Return the scenario with these gains, at the law's period.

    Raises:
        InputError: if it cannot be read, or does not fit them.
    """
    experiment = load_experiment(scenario, gains, law.controller)
    return replace(experiment, scenario=experiment.scenario.changed(step=law.period))


def reference_file(experiment: Experiment, to: str, name: str) -> dict[str, bytes]:
    """Return the file's content by its name: CSV for C, or a MAT-file for MATLAB, with one row a period."""
    scenario = experiment.scenario
    t = scenario.times(0, scenario.ticks + 1)
    reference = experiment.trajectory().sample(t)
    stream = io.BytesIO()
    if to == "c":
        rows = np.column_stack([t, reference.packed.reshape(len(t), -1)])
        put_csv(stream, dict(zip(_COLUMNS, rows.T, strict=True)))
        return {f"{name}_reference.csv": stream.getvalue()}
    signals = {f"{part}_ref": getattr(reference, part) for part in ("q", "dq", "ddq", "current")}
    q0, dq0 = np.split(experiment.start(), 2)
    put_mat(stream, {"t": t, **signals, "q0": q0, "dq0": dq0, "period": scenario.step})
    return {f"{name}_reference.mat": stream.getvalue()}
