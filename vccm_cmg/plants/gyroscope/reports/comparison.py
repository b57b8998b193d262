"""The three laws and the LQR on one scenario, all from one design."""

from dataclasses import dataclass, replace

from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.sim.baseline import LqrExperiment
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.synthesis.make_gains import make_gains


@dataclass(frozen=True, eq=False)
class Comparison:
    """A run for each law that has gains, and for each other law the reason why it has none."""

    runs: list[GyroscopeRun]
    missing: dict[str, str]


def compare(experiment: Experiment) -> Comparison:
    """Run all four on the experiment's own reference.

    The other embedding's gains are synthesised from the design of the experiment's.
    """
    experiment = experiment.keeping_reference()
    design, name = experiment.gains.design, experiment.gains_name
    twin = "lpv" if design.embedding == "npv" else "npv"
    gains, missing = {design.embedding: (experiment.gains, name)}, {}
    try:
        made = make_gains(design.changed(embedding=twin, description=""))
        gains[twin] = made, f"the {twin} twin of {name or 'the gains'}"
    except JobError as error:
        missing = {law: str(error) for law, embedding in EMBEDDING_OF.items() if embedding == twin}
    experiments = [
        replace(experiment, law=law, gains=gains[embedding][0], gains_name=gains[embedding][1])
        for law, embedding in EMBEDDING_OF.items()
        if embedding in gains
    ]
    try:
        experiments.append(LqrExperiment.beside(experiment))
    except JobError as error:
        missing["lqr"] = str(error)
    return Comparison([simulate(each) for each in experiments], missing)
