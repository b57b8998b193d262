"""Plant, reference and controller in one process, talking over ROS as they do in three."""

import os
import time
from collections.abc import Callable

from vccm_cmg.errors import JobError
from vccm_cmg.nodes.controller import ControllerNode
from vccm_cmg.nodes.plant import PlantNode
from vccm_cmg.nodes.reference import ReferenceNode
from vccm_cmg.plants.gyroscope.recording.logbook import Logbook
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.ros.runtime.session import Session

_PATIENCE = 30.0  # s in which the experiment's time must move


def private_session(namespace: str = "") -> Session:
    """Return a session that logs nothing, by default in a namespace that no rig and no other run is in."""
    namespace = namespace or f"/run_{os.getpid()}"
    quiet = ["--log-level", "fatal", "--disable-external-lib-logs"]
    return Session(["--ros-args", "-r", f"__ns:={namespace}", *quiet])


class NodeLoop:
    """Adds the three nodes to `session`. Listeners on `plant.link` hear every state and command."""

    def __init__(self, session: Session, experiment: Experiment, realtime: bool) -> None:
        self.session = session
        self.experiment = experiment
        self.logbook = Logbook()
        # The plant is first, so that the others have latched nothing if it finds the namespace taken.
        self.plant = session.add(PlantNode, experiment, lockstep=not realtime, start_parameter_services=False)
        # Each service slows every wait of the shared executor, so only the controller's gains can be set.
        self.reference = session.add(
            ReferenceNode, experiment, goals=realtime, start_parameter_services=False
        )
        self.controller = session.add(ControllerNode, experiment, start_parameter_services=realtime)
        self.plant.link.listeners.append(self.logbook.note)

    def run(self, watch: Callable[[float], object] = lambda t: None) -> GyroscopeRun:
        """Spin until the run ends or a signal stops it. `watch` gets the experiment's time now and then.

        Raises:
            JobError: if the nodes do not hear each other.
            KeyboardInterrupt: if a signal comes before the first sample.
        """
        state = self.plant.link.state
        reached = 0.0  # the experiment's time
        moved = time.monotonic()  # when that last changed
        while not (state.outcome or self.session.interrupted):
            self.session.spin(lambda: state.outcome, seconds=0.1)
            watch(state.time)
            if state.time != reached:
                reached = state.time
                moved = time.monotonic()
            elif time.monotonic() - moved > _PATIENCE:
                raise JobError(
                    f"the nodes did not hear each other for {_PATIENCE:g} s; check that the loopback "
                    "interface is up, and the ROS_* and DDS settings in the environment"
                )
        if self.session.interrupted and not reached:
            raise KeyboardInterrupt
        return self.logbook.run(self.experiment)
