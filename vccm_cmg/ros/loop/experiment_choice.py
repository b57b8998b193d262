"""The four settings that choose a gyroscope's experiment, for the nodes and the launch files alike."""

from typing import TYPE_CHECKING

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.schema import choose

if TYPE_CHECKING:  # choosing needs no ROS
    from vccm_cmg.ros.runtime.node import BaseNode

CHOICES = {
    "mode": "om1 or om2. Empty: that of the scenario or the gains, else om1.",
    "scenario": "A scenario file or shipped name. Empty: <mode>_demo.",
    "gains": "A gain file or shipped name. Empty: the scenario's, else <mode>_rig, "
    "or <mode>_lpv_l2 for an LPV law.",
    "controller": f"{', '.join(EMBEDDING_OF)}. Empty: the VCCM law of the gains' embedding.",
}
"""The description of each setting."""


def choose_experiment(
    mode: str = "", scenario: str = "", gains: str = "", controller: str = ""
) -> Experiment:
    """Fill in the empty settings as `CHOICES` says, and load the experiment.

    Raises:
        InputError: if one is bad, or they do not fit together.
    """
    if mode:
        mode = choose(mode, MODES, "mode")
    if controller:
        controller = choose(controller, EMBEDDING_OF, "controller")
    if gains:
        mode_of_gains = load_gains(gains).design.mode
        _require_mode(mode, mode_of_gains, f"the gains {gains} are")
        mode = mode_of_gains
    name = scenario or f"{mode or 'om1'}_demo"
    settings = load_scenario(name)
    if not gains:
        _require_mode(mode, settings.mode, f"the scenario {name} is")
        if not settings.gains and EMBEDDING_OF.get(controller) != "lpv":
            gains = f"{settings.mode}_rig"
    return load_experiment(name, gains, controller)


def declare_experiment(
    node: "BaseNode", given: Experiment | None, writable: tuple[str, ...] = ()
) -> Experiment:
    """Declare the settings as parameters of a node, and load what they choose unless it is `given`.

    Args:
        writable: the names of those that may be set while the node runs.
    """
    defaults = dict.fromkeys(CHOICES, "")
    if given:
        defaults.update(
            mode=given.scenario.mode,
            scenario=given.scenario_name,
            gains=given.gains_name,
            controller=given.law,
        )
    chosen = {
        name: node.declare_text(name, defaults[name], description, writable=name in writable)
        for name, description in CHOICES.items()
    }
    return given or choose_experiment(**chosen)


def _require_mode(wanted: str, found: str, subject: str) -> None:
    """Refuse gains or a scenario for another mode than the one that is wanted, if any is."""
    if wanted not in ("", found):
        raise InputError(f"{subject} for mode {found}, but the mode is {wanted}")
