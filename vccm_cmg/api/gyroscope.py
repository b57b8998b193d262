"""The public forms for the gyroscope: a shipped name or a path serves as well as loaded gains."""

from numpy.typing import ArrayLike

from vccm_cmg.api.counterexample import with_public_counterexample
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.method.bounds import Performance
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.gains import certify as prove_gains
from vccm_cmg.plants.gyroscope.control import controller
from vccm_cmg.plants.gyroscope.control.reference import Reference as Reference
from vccm_cmg.plants.gyroscope.files import gains as stored
from vccm_cmg.plants.gyroscope.files.designs import DesignSource, load_design
from vccm_cmg.plants.gyroscope.files.gains import GainsSource
from vccm_cmg.plants.gyroscope.files.proof_request import ProofRequest
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import ScenarioSource, load_experiment
from vccm_cmg.plants.gyroscope.model.four_bodies import Model
from vccm_cmg.plants.gyroscope.sim import loop
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.synthesis import bounds
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.verification.remedies import with_remedies
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.plants.gyroscope.verification.verdict import decide


class Gains(GainSet):
    """A constant dual metric `W` and a gain table `K`, with their `alpha`, `rate` and `certificate`."""

    def save(self, path: PathLike) -> None:
        """Write a gain file. An old file at `path` stays whole until the new one is complete."""
        write_text(path, stored.gains_text(self))


def load_gains(name: PathLike) -> Gains:
    """Read shipped gains by name, or a gain file.

    Raises:
        InputError: naming the file, if it is missing, truncated, altered or from a newer release.
    """
    return Gains(**vars(stored.load_gains(name)))


def synthesize(design: DesignSource) -> Gains:
    """Make gains for a shipped design's name, a design file, or a dictionary with its keys.

    Raises:
        InputError: if the design is not valid.
        InfeasibleError: if no gains meet it, saying what to relax.
    """
    checked = load_design(design)
    from vccm_cmg.plants.gyroscope.synthesis.make_gains import make_gains  # reading gains needs no solver

    return Gains(**vars(make_gains(checked)))


def certify(gains: GainsSource) -> Certificate:
    """Prove a contraction rate and an L2 bound over the whole region. The stored bounds are not read."""
    return prove_gains(stored.load_gains(gains))


def performance(
    gains: GainsSource, proof: Certificate | None = None, acceleration: ArrayLike = bounds.ACCELERATION
) -> Performance:
    """Return the bounds of Theorem 2 and Remark 1 for the gains' VCCM law. None holds for standard LPV.

    Args:
        proof: `certify(gains)`; any other is refused. Certified gains need none. Without, α and α₂ are
            the grid's.
        acceleration: the largest |ddq*| of each joint, in rad/s². OM-1's α₁ grows with it.
    """
    return bounds.performance(stored.load_gains(gains), proof, acceleration)


class Gyroscope(Model):
    """The gyroscope's equations of motion, with the paper's parameters unless a rig file gives others."""

    @classmethod
    def from_file(cls, path: PathLike) -> "Gyroscope":
        """Read a rig file.

        Raises:
            InputError: naming the file, the line and the key.
        """
        return cls(load_rig(path))


class Controller(controller.GyroscopeController):
    __doc__ = controller.GyroscopeController.__doc__

    def __init__(
        self, gains: GainsSource, name: str | None = None, *, path_points: int = 10, period: float = 0.002
    ) -> None:
        super().__init__(stored.load_gains(gains), name, path_points=path_points, period=period)


def simulate(
    scenario: ScenarioSource, gains: GainsSource | None = None, controller: str | None = None
) -> GyroscopeRun:
    """Run a shipped scenario, a file or a dictionary offline, with the defaults of `vccm-cmg simulate`.

    The result has `t`, `q`, `dq`, `current` and `reference` with one row a tick, `cost`, and `outcome`,
    which is "done", or "diverged" or "fault" with a `cause`.
    """
    return loop.simulate(load_experiment(scenario, gains, controller, replays=True))


def verify(
    scenario: ScenarioSource, gains: GainsSource | None = None, controller: str | None = None
) -> GyroscopeTube:
    """Prove bounds on every run that the scenario's `uncertainty` allows. It takes what `simulate` takes.

    The result has `proved`, `until`, `error`, `peak_current`, `reasons`, `verdict` and `premises`; and `t`,
    `low` and `high`, with one row a tick and a column for each of q1…q4, dq1…dq4 and i1…i4. Nothing is proved
    if the scenario has a spin-up, and a simulation of it ends outside the uncertainty's `start`.

    Where there is no proof, it searches for a run that reaches a limit. If it finds one, `refuted` is true,
    and `counterexample` has that `run`, its `time` and `signal`, and `save(folder)`. Otherwise `nearest` has
    the worst run that it sampled. It writes no file.

    `remedies` has texts of YAML with which the run is proved. The search for them takes several times as long
    as a proof, so it is made only when you first ask for them.
    """
    experiment = load_experiment(scenario, gains, controller)
    request = ProofRequest.of(scenario, gains, controller, experiment)
    return with_remedies(with_public_counterexample(decide(experiment)), request)
