"""What the launch files share. Only they import this, as it needs `launch` and `launch_ros`."""

import json
import os
import signal
from collections.abc import Callable, Mapping
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.event_handlers import OnProcessExit, OnShutdown
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch_ros.actions import Node

from vccm_cmg import priority
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.ros.launch.checks import refuse_a_second_plant, refuse_sim_time, refuse_unknown_arguments
from vccm_cmg.ros.launch.escort import MARK, start_escort
from vccm_cmg.ros.launch.launcher import as_launcher
from vccm_cmg.ros.launch.observers import WATCHING, bag_folder, watchers
from vccm_cmg.ros.runtime.parameters import CHOICES, REAL_TIME, checked_namespace, choose_experiment
from vccm_cmg.schema import choose

Arguments = Mapping[str, tuple[str, str]]
"""The default and the description of each launch argument."""

NAMESPACE: Arguments = {"namespace": ("", "The nodes' namespace, so that several rigs can run side by side.")}
EXPERIMENT: Arguments = {
    **{name: ("", text) for name, text in CHOICES.items()},
    **NAMESPACE,
    **WATCHING,
    "priority": (str(priority.DEFAULT), REAL_TIME["priority"]),
    "lock_memory": ("false", REAL_TIME["lock_memory"]),
    "cpu": ("-1", REAL_TIME["cpu"]),
}
_BAD_INPUT = 2  # a node's exit status


def describe(arguments: Arguments, actions: Callable[[dict[str, str]], list[Any]]) -> LaunchDescription:
    """Declare `arguments`, and launch what `actions` makes of their values.

    `actions` runs before any process starts, so an `InputError` in it is the only message that the user gets.
    """

    def start(context: LaunchContext) -> list[Any]:
        refuse_unknown_arguments(context, arguments)
        refuse_sim_time(context)
        return [
            *(SetEnvironmentVariable(name, value) for name, value in as_launcher().items()),
            *actions({name: context.launch_configurations[name] for name in arguments}),
        ]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def flag(values: Mapping[str, str], name: str) -> bool:
    """Read a launch argument that is true or false."""
    return choose(values[name], ("true", "false"), f"value of {name}") == "true"


def whole_number(values: Mapping[str, str], name: str, low: int, high: int) -> int:
    """Read a launch argument that is a whole number."""
    if values[name] not in map(str, range(low, high + 1)):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {values[name]!r:.80}")
    return int(values[name])


def experiment_parameters(values: Mapping[str, str]) -> dict[str, str]:
    """Check the arguments in `EXPERIMENT`, and return the parameters that give every node that experiment."""
    experiment = choose_experiment(**{name: values[name] for name in CHOICES})
    return {
        "mode": experiment.scenario.mode,
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": values["controller"],  # if empty, the law goes on following the gains
    }


def node(name: str, values: Mapping[str, str], essential: bool = False, **parameters: object) -> Node:
    """Return one of this package's nodes, in the namespace that `values` names.

    The launch ends, with a failure status, if an `essential` node ends unasked or any node refuses its input.
    If another one dies, the plant lives on to stop the rig and to say why.
    """

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        ended_as_asked = context.is_shutdown and event.returncode in (0, -signal.SIGINT)
        if event.returncode == _BAD_INPUT:
            failure = f"the {name} node refused its input"
        elif essential and not ended_as_asked:
            failure = f"the {name} node ended with status {event.returncode}"
            if parameters.get("driver") == "ros2_control" and event.returncode:
                failure += "; the motors may still have its last effort, so cut the amplifier's power"
        else:
            return None
        _fail(context, failure)
        return None if context.is_shutdown else Shutdown(reason=failure)

    return Node(
        package="vccm_cmg",
        executable=name,
        namespace=checked_namespace(values["namespace"]).lstrip("/") or None,
        ros_arguments=_assignments(parameters),
        output="screen",
        on_exit=on_exit,
    )


def loop_nodes(
    values: Mapping[str, str],
    plant: str,
    hardware: Hardware | None = None,
    config: str = "",
    loop: str = "topics",
    **own: Any,
) -> list[Any]:
    """Return the reference generator, the controller, the node `plant` that closes the loop, and watchers.

    On a rig, `hardware` is what the file `config` holds. `own` are parameters of `plant` alone.
    """
    shared: dict[str, Any] = experiment_parameters(values)
    experiment, namespace = choose_experiment(**shared), checked_namespace(values["namespace"])
    on_a_rig: dict[str, Any] = {"config": config, "loop": loop} if hardware else {}
    if hardware:
        experiment = on_rig(experiment, hardware, loop)
    experiment.trajectory()  # a goal that is out of reach is refused here, before any node starts
    rig = experiment.scenario.rig or experiment.gains.design.rig
    level, cpu = (
        whole_number(values, "priority", 0, 99),
        whole_number(values, "cpu", -1, (os.cpu_count() or 1) - 1),
    )
    own.update(priority=level, cpu=cpu)
    shared["lock_memory"] = flag(values, "lock_memory")
    others = {**shared, "priority": level if priority.permitted(level) else 0}  # the plant's warning will do
    folder = bag_folder(values["record"], namespace)
    observers = watchers(namespace, rig, folder, flag(values, "rviz"), flag(values, "plotjuggler"))
    plant_node = node(plant, values, True, **shared, **on_a_rig, **own)
    return [
        OpaqueFunction(function=refuse_a_second_plant, args=[namespace]),
        *_looked_after(observers),
        node("reference", values, **others, **on_a_rig, wait_for_recorder=bool(folder)),
        node("controller", values, **others),
        plant_node,
        _pass_on_sigint(plant_node),
    ]


def _looked_after(observers: list[Any]) -> list[Any]:
    """A program of others must not outlive the launch. A refusal by one of ours shows in the exit status."""

    def on_exit(event: Any, context: LaunchContext) -> None:
        if event.returncode == _BAD_INPUT:
            _fail(context, f"{event.process_name} refused its input")

    actions, mark = [], ""
    for observer in observers:
        if isinstance(observer, Node) and observer.node_package == "vccm_cmg":
            actions += [
                RegisterEventHandler(OnProcessExit(target_action=observer, on_exit=on_exit)),
                observer,
            ]
        elif isinstance(observer, ExecuteProcess):
            mark = mark or start_escort()
            actions += [SetEnvironmentVariable(MARK, mark), observer, UnsetEnvironmentVariable(MARK)]
        else:
            actions.append(observer)
    return actions


def _pass_on_sigint(plant: Node) -> RegisterEventHandler:
    """In a terminal, launch takes any SIGINT for a Ctrl-C that the nodes have had too, and waits for 5 s."""

    def on_shutdown(event: Any, context: LaunchContext) -> EmitEvent | None:
        started = "pid" in (plant.process_details or {})
        if not (started and event.due_to_sigint) or context.noninteractive:
            return None
        return EmitEvent(
            event=SignalProcess(signal_number=signal.SIGINT, process_matcher=matches_action(plant))
        )

    return RegisterEventHandler(OnShutdown(on_shutdown=on_shutdown))


def _fail(context: LaunchContext, message: str) -> None:
    """Log `message`, and have the launch exit with status 1 when it ends. `Shutdown` alone leaves it 0."""
    context.asyncio_loop.call_exception_handler({"message": message})


def _assignments(parameters: Mapping[str, object]) -> list[str]:
    """Quote all text. Through launch_ros's `parameters`, a file named 123E5 would arrive as a number."""
    written = (
        f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in parameters.items()
    )
    return [word for assignment in written for word in ("-p", assignment)]
