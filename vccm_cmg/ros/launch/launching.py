"""What the launch files share. Only they import this, as it needs `launch` and `launch_ros`."""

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

from vccm_cmg.errors import InputError
from vccm_cmg.ros.launch.checks import refuse_sim_time, refuse_unknown_arguments
from vccm_cmg.ros.launch.escort import MARK, start_escort
from vccm_cmg.ros.launch.launcher import as_launcher
from vccm_cmg.ros.runtime.parameters import checked_namespace, parameter_arguments
from vccm_cmg.schema import choose

Arguments = Mapping[str, tuple[str, str]]
"""The default and the description of each launch argument."""

NAMESPACE: Arguments = {"namespace": ("", "The nodes' namespace, so that several rigs can run side by side.")}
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
        ros_arguments=parameter_arguments(parameters),
        output="screen",
        on_exit=on_exit,
    )


def looked_after(observers: list[Any]) -> list[Any]:
    """Return these actions with what ties each to the launch.

    A program of others must not outlive the launch, so it is marked for the escort. A refusal by one of our
    own nodes must show in the launch's exit status.
    """

    def on_exit(event: Any, context: LaunchContext) -> None:
        if event.returncode == _BAD_INPUT:
            _fail(context, f"{event.process_name} refused its input")

    actions = []
    mark = ""  # empty until the escort is started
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


def pass_on_sigint(plant: Node) -> RegisterEventHandler:
    """Return a handler that sends the launch's SIGINT on to the plant at once.

    In a terminal, launch takes any SIGINT for a Ctrl-C that the nodes have had too, and waits for 5 s.
    """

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
