"""Read and check gains beside a running loop. The functions run in a child process, and need no ROS."""

from typing import NamedTuple

import numpy as np

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.files.gains import gains_text, load_gains, parse_gains
from vccm_cmg.plants.gyroscope.hardware.preflight import require_stable_on_rig
from vccm_cmg.plants.gyroscope.recording.bag_setup import recorded_scenario
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


class LoadedLaw(NamedTuple):
    """A controller that is ready to run, with its gains' name and the text of their file."""

    controller: GyroscopeController
    name: str
    text: str


class LawLoader(NamedTuple):
    """Makes a controller of gains that fit this loop. Each `law` is a controller's name, or empty.

    On a rig, `scenario` is the text of the one that the bridge runs.
    """

    mode: str
    step: float
    path_points: int
    scenario: str = ""

    def of_file(self, name: str, law: str) -> LoadedLaw:
        return self.of_gains(load_gains(name), name, law)

    def of_text(self, text: str, name: str, law: str) -> LoadedLaw:
        return self.of_gains(parse_gains(text, name), name, law)

    def of_gains(self, gains: GainSet, name: str, law: str) -> LoadedLaw:
        """Return the law, compiled.

        Raises:
            InputError: if the gains are for another mode or law, or unstable on the rig.
        """
        if gains.design.mode != self.mode:
            raise InputError(
                f"the gains {name} are for mode {gains.design.mode}, but the mode is {self.mode}"
            )
        controller = GyroscopeController(gains, law, path_points=self.path_points, period=self.step)
        if self.scenario:
            require_stable_on_rig(gains, name, recorded_scenario(self.scenario))
        controller.command(np.zeros(4), np.zeros(4), Reference())  # compile before the loop waits for it
        controller.reset()
        return LoadedLaw(controller, name, gains_text(gains))
