"""One run on the emulated card, with each node in a process of its own, as hardware.launch.py starts them.

It arms the bridge by itself, so it never takes a real driver.
"""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from vccm_cmg.composition.loop import private_session
from vccm_cmg.errors import JobError
from vccm_cmg.files.settings import write_settings
from vccm_cmg.msg import ProofStatus, State
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.live.run_watch import NOT_FOR_THE_NEXT, UNDER_WAY
from vccm_cmg.ros.launch.departure import DISMISSAL
from vccm_cmg.ros.launch.launcher import as_launcher
from vccm_cmg.ros.runtime.namespace_claim import require_free_namespace
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.parameters import parameter_arguments
from vccm_cmg.ros.runtime.session import Session
from vccm_cmg.ros.transport import topics

_PATIENCE = 300.0  # s until it is armed; a cold start compiles its kernels, and a proof may be required
_RETRY, _GRACE = 0.5, 15.0  # s between requests to arm, and for a node to end
_LASTING = 10.0  # s after which a refusal to arm is final; some pass while the nodes find each other
_STOPPING_TIME = 60.0  # s for the bridge's controlled stop

Nodes = dict[str, "subprocess.Popen[bytes]"]


def rehearse(
    experiment: Experiment, config: str, folder: Path | None, namespace: str, watch: Callable[[float], object]
) -> tuple[State, str]:
    """Start the nodes and arm the bridge. Return its last state, and the verdict of its proof on the run.

    `watch` gets the experiment's time.

    Raises:
        InputError: if the namespace has a plant already.
        JobError: if a node ends, or the bridge cannot be armed.
        KeyboardInterrupt: if a signal ends the run.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        scenario = Path(scratch, Path(experiment.scenario_name).name)
        write_settings(scenario, experiment.scenario)
        session = stack.enter_context(private_session(namespace))
        operator = session.add(BaseNode, "operator", start_parameter_services=False)
        require_free_namespace(operator)
        nodes: Nodes = {}
        stack.callback(_end, nodes)
        for name, parameters in _node_parameters(experiment, scenario, config or "quanser", folder).items():
            nodes[name] = _start(name, operator.get_namespace(), parameters)
        states: deque[State] = deque(maxlen=1)  # only the newest is kept
        verdicts: deque[str] = deque(["unknown"], maxlen=1)

        def on_state(state: State) -> None:
            states.append(state)

        def on_proof(status: ProofStatus) -> None:
            if not status.verdict.startswith(NOT_FOR_THE_NEXT):  # the rig may have ended off its start
                verdicts.append(status.verdict)

        operator.create_subscription(State, topics.STATE_DECIMATED, on_state, topics.NEWEST)
        operator.create_subscription(ProofStatus, topics.PROOF_STATUS, on_proof, topics.LATCHED)
        _arm(session, operator.create_client(Trigger, "arm"), nodes)
        while not (states and states[-1].outcome):
            watch(states[-1].time if states else 0.0)
            _wait(session, nodes, 0.1)
        session.spin(seconds=0.1)  # a fault's state goes out before the verdict that it changes
        return states[-1], verdicts[-1]


def _node_parameters(
    experiment: Experiment, scenario: Path, config: str, folder: Path | None
) -> dict[str, Mapping[str, object]]:
    """Return the parameters of each node, in the order in which the nodes are to start."""
    shared = {"scenario": scenario, "gains": experiment.gains_name, "controller": experiment.law}
    parameters: dict[str, Mapping[str, object]] = {}
    if folder:
        parameters["recorder"] = {"folder": folder}
    parameters["reference"] = {**shared, "config": config, "wait_for_recorder": bool(folder)}
    parameters["controller"] = shared
    parameters["bridge"] = {**shared, "config": config, "driver": "emulated"}
    return parameters


def _start(name: str, namespace: str, parameters: Mapping[str, object]) -> "subprocess.Popen[bytes]":
    words = ["--ros-args", "-r", f"__ns:={namespace}", "--log-level", "warn", "--disable-external-lib-logs"]
    words += parameter_arguments(parameters)
    command = [sys.executable, "-m", "vccm_cmg.nodes", name, *words]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, **as_launcher()})


def _end(nodes: Nodes) -> None:
    """Have the bridge stop the rig and leave. The others follow it, so the bag has its last word."""
    if as_launcher():
        for node in nodes.values():
            node.send_signal(signal.Signals[DISMISSAL])
        if bridge := nodes.get("bridge"):
            with suppress(subprocess.TimeoutExpired):
                bridge.wait(_STOPPING_TIME)
    for node in reversed(nodes.values()):
        node.send_signal(signal.SIGTERM)
        try:
            node.wait(_GRACE)
        except subprocess.TimeoutExpired:
            node.kill()
            node.wait()


def _wait(session: Session, nodes: Nodes, seconds: float) -> None:
    """Spin for a while, and raise if a signal has come or a node has ended."""
    session.spin(seconds=seconds)
    if session.interrupted:
        raise KeyboardInterrupt
    for name, node in nodes.items():
        if node.poll() is not None:
            raise JobError(f"the {name} node ended with status {node.returncode}")


def _arm(session: Session, client: Any, nodes: Nodes) -> None:
    """Ask until the bridge agrees. A request may be lost while the nodes find each other."""
    deadline = time.monotonic() + _PATIENCE
    obstacle = "the bridge does not answer"
    refused_since = math.inf
    while time.monotonic() < min(deadline, refused_since + _LASTING):
        reply = client.call_async(Trigger.Request())
        _wait(session, nodes, _RETRY)
        if reply.done():
            obstacle = reply.result().message
            if reply.result().success or "armed already" in obstacle or "fault is latched" in obstacle:
                return
            if "not proved" in obstacle:
                break
            refused_since = min(refused_since, time.monotonic()) if _may_last(obstacle) else math.inf
    raise JobError(obstacle)


def _may_last(refusal: str) -> bool:
    """Tell whether a refusal to arm is of a kind that waiting may not end."""
    by_the_proof = "the configuration " in refusal and not refusal.endswith(UNDER_WAY)
    return by_the_proof or "passed its limit" in refusal or "turn it by hand" in refusal
