"""The launch arguments and nodes of a gyroscope's loop, which sim.launch.py and hardware.launch.py share."""

import os
from collections.abc import Mapping
from typing import Any

from launch.actions import OpaqueFunction

from vccm_cmg import priority
from vccm_cmg.files.shipped import CONFIG
from vccm_cmg.plants.gyroscope.files.urdf import urdf_text
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.recording.topics import LAYOUT_TEMPLATE
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.ros.launch.checks import refuse_a_second_plant
from vccm_cmg.ros.launch.launching import (
    NAMESPACE,
    Arguments,
    flag,
    looked_after,
    node,
    pass_on_sigint,
    whole_number,
)
from vccm_cmg.ros.launch.observers import WATCHING, BagRequest, RvizView, bag_folder, watchers
from vccm_cmg.ros.loop.bag_topics import BAG_TOPICS
from vccm_cmg.ros.loop.experiment_choice import CHOICES, choose_experiment
from vccm_cmg.ros.runtime.parameters import REAL_TIME, checked_namespace

EXPERIMENT: Arguments = {
    **{name: ("", text) for name, text in CHOICES.items()},
    **NAMESPACE,
    **WATCHING,
    "priority": (str(priority.DEFAULT), REAL_TIME["priority"]),
    "lock_memory": ("false", REAL_TIME["lock_memory"]),
    "cpu": ("-1", REAL_TIME["cpu"]),
}


def loop_nodes(
    values: Mapping[str, str],
    plant: str,
    hardware: Hardware | None = None,
    config: str = "",
    loop: str = "topics",
    **own: Any,
) -> list[Any]:
    """Return the actions that start the reference generator, the controller, the plant and the watchers.

    Args:
        values: of the launch arguments in `EXPERIMENT`.
        plant: the node that closes the loop, "plant" or "bridge".
        hardware: on a rig, what the file `config` contains.
        own: parameters of the node `plant` alone.
    """
    shared: dict[str, Any] = _experiment_parameters(values)
    experiment = choose_experiment(**shared)
    namespace = checked_namespace(values["namespace"])
    on_a_rig: dict[str, Any] = {}
    if hardware:
        on_a_rig = {"config": config, "loop": loop}
        experiment = on_rig(experiment, hardware, loop)
    experiment.trajectory()  # a goal that is out of reach is refused here, before any node starts

    level = whole_number(values, "priority", 0, 99)
    cpu = whole_number(values, "cpu", -1, (os.cpu_count() or 1) - 1)
    own.update(priority=level, cpu=cpu)
    shared["lock_memory"] = flag(values, "lock_memory")
    others = {**shared, "priority": level if priority.permitted(level) else 0}  # the plant's warning will do

    folder = bag_folder(values["record"], namespace)
    observers = watchers(
        namespace,
        bag=BagRequest(folder, BAG_TOPICS) if folder else None,
        rviz=_rviz_view(experiment) if flag(values, "rviz") else None,
        layout=LAYOUT_TEMPLATE if flag(values, "plotjuggler") else None,
    )
    plant_node = node(plant, values, essential=True, **shared, **on_a_rig, **own)
    return [
        OpaqueFunction(function=refuse_a_second_plant, args=[namespace]),
        *looked_after(observers),
        node("reference", values, **others, **on_a_rig, wait_for_recorder=bool(folder)),
        node("controller", values, **others),
        plant_node,
        pass_on_sigint(plant_node),
    ]


def _experiment_parameters(values: Mapping[str, str]) -> dict[str, str]:
    """Check the arguments in `CHOICES`, and return the parameters that give every node that experiment."""
    experiment = choose_experiment(**{name: values[name] for name in CHOICES})
    return {
        "mode": experiment.scenario.mode,
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": values["controller"],  # if empty, the law goes on following the gains
    }


def _rviz_view(experiment: Experiment) -> RvizView:
    rig = experiment.scenario.rig or experiment.gains.design.rig
    return RvizView(CONFIG / "viewers" / "gyroscope.rviz", urdf_text(rig, rigid=True))
