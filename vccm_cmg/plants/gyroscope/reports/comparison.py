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
    design = experiment.gains.design
    other = "lpv" if design.embedding == "npv" else "npv"
    named_gains = {design.embedding: (experiment.gains, experiment.gains_name)}
    missing = {}
    try:
        gains = make_gains(design.changed(embedding=other, description=""))
        name = f"the {other} twin of {experiment.gains_name or 'the gains'}"
    except JobError as error:
        missing = {law: str(error) for law, embedding in EMBEDDING_OF.items() if embedding == other}
    else:
        named_gains[other] = (gains, name)
    experiments = []
    for law, embedding in EMBEDDING_OF.items():
        if embedding in named_gains:
            gains, name = named_gains[embedding]
            experiments.append(replace(experiment, law=law, gains=gains, gains_name=name))
    try:
        experiments.append(LqrExperiment.beside(experiment))
    except JobError as error:
        missing["lqr"] = str(error)
    return Comparison([simulate(each) for each in experiments], missing)
