"""The latched messages through which the plant and the controller describe themselves to any recorder."""

from std_msgs.msg import String

from vccm_cmg.files.settings import settings_text
from vccm_cmg.msg import ControllerSetup, PlantSetup
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.ros.loop.law_loader import LoadedLaw
from vccm_cmg.ros.loop.proof_status import ProofStatusSender
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics
from vccm_cmg.version import __version__


def describe_plant(node: BaseNode, experiment: Experiment, driver: str = "", loop: str = "topics") -> None:
    """Latch the plant's scenario, rig and loop. Call this once, before the first state is sent."""
    setup = PlantSetup(
        version=__version__,
        driver=driver,
        scenario_name=_encodable(experiment.scenario_name),
        scenario=settings_text(experiment.scenario),
        rig=settings_text(experiment.scenario.rig or experiment.gains.design.rig),
    )
    topics.stamp(setup)
    node.create_publisher(PlantSetup, topics.PLANT_SETUP, topics.LATCHED).publish(setup)
    node.create_publisher(String, topics.LOOP, topics.LATCHED).publish(String(data=loop))
    if not driver:  # so that every bag has the topic, and one layout serves all
        ProofStatusSender(node, "none: the simulated plant's run is for `vccm-cmg verify` to prove")


class ControllerDescriber:
    """Latches the law and the gains that a commander runs."""

    def __init__(self, node: BaseNode, commander: int, topic: str = topics.CONTROLLER_SETUP) -> None:
        self._setup = ControllerSetup(version=__version__, commander=commander)
        self._publisher = node.create_publisher(ControllerSetup, topic, topics.LATCHED)

    def describe(self, loaded: LoadedLaw, path_points: int) -> None:
        """Publish a law. Call this before its first command."""
        setup = self._setup
        setup.controller, setup.gains_name = loaded.controller.name, _encodable(loaded.name)
        setup.gains, setup.path_points = loaded.text, path_points
        topics.stamp(setup)
        self._publisher.publish(setup)


def _encodable(name: str) -> str:
    """Replace what UTF-8 cannot encode, which a file's name may contain and a message may not."""
    return name.encode(errors="replace").decode()
