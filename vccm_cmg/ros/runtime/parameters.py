"""The settings that the nodes, the launch files and `vccm-cmg run` share. Reading them needs no ROS."""

import re

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.schema import choose

CHOICES = {
    "mode": "om1 or om2. Empty: that of the scenario or the gains, else om1.",
    "scenario": "A scenario file or shipped name. Empty: <mode>_demo.",
    "gains": "A gain file or shipped name. Empty: the scenario's, else <mode>_rig, "
    "or <mode>_lpv_l2 for an LPV law.",
    "controller": f"{', '.join(EMBEDDING_OF)}. Empty: the VCCM law of the gains' embedding.",
}
LOCKSTEP = "Wait for each command, so that the run equals the offline one. Otherwise run in real time."
REAL_TIME = {
    "priority": "The SCHED_FIFO priority of a loop in real time, 1 to 99; 0 asks for none.",
    "lock_memory": "Keep the memory of a loop in real time from being swapped out.",
    "cpu": "The core for the node's loop, or in a launch file the plant's; -1 for any.",
}
LOOP = "topics: the controller node answers each state. local: the bridge runs the controller's law itself."
OUTPUT_FOLDER = "The only folder that the synthesis service writes to."


def choose_experiment(
    mode: str = "", scenario: str = "", gains: str = "", controller: str = ""
) -> Experiment:
    """Fill in the empty settings as `CHOICES` says, and load the experiment.

    Raises:
        InputError: if one is bad, or they do not fit together.
    """
    mode = mode and choose(mode, MODES, "mode")
    controller = controller and choose(controller, EMBEDDING_OF, "controller")
    if gains:
        mode = _agreed(mode, load_gains(gains).design.mode, f"the gains {gains} are")
    name = scenario or f"{mode or 'om1'}_demo"
    settings = load_scenario(name)
    if not gains:
        _agreed(mode, settings.mode, f"the scenario {name} is")
        if not settings.gains and EMBEDDING_OF.get(controller) != "lpv":
            gains = f"{settings.mode}_rig"
    return load_experiment(name, gains, controller)


def checked_namespace(namespace: str) -> str:
    """Return a ROS namespace as an absolute name, or empty if it is."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII) or len(namespace) > 200:
        raise InputError(f"namespace {namespace!r:.80} is not a ROS name; write it like lab/rig_1")
    return namespace and f"/{namespace.strip('/')}"


def _agreed(mode: str, found: str, subject: str) -> str:
    if mode not in ("", found):
        raise InputError(f"{subject} for mode {found}, but the mode is {mode}")
    return found
