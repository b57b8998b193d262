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
        scenario = Path(
            stack.enter_context(tempfile.TemporaryDirectory()), Path(experiment.scenario_name).name
        )
        write_settings(scenario, experiment.scenario)
        session = stack.enter_context(private_session(namespace))
        operator = session.add(BaseNode, "operator", start_parameter_services=False)
        require_free_namespace(operator)
        shared = {"scenario": scenario, "gains": experiment.gains_name, "controller": experiment.law}
        parameters: dict[str, Mapping[str, object]] = {
            **({"recorder": {"folder": folder}} if folder else {}),
            "reference": {**shared, "config": config or "quanser", "wait_for_recorder": bool(folder)},
            "controller": shared,
            "bridge": {**shared, "config": config or "quanser", "driver": "emulated"},
        }
        nodes: Nodes = {}
        stack.callback(_end, nodes)
        for name, own in parameters.items():
            nodes[name] = _start(name, operator.get_namespace(), own)
        states: list[State] = []
        operator.create_subscription(State, topics.STATE_DECIMATED, states.append, topics.NEWEST)
        verdicts: deque[str] = deque(["unknown"], maxlen=1)

        def on_proof(status: ProofStatus) -> None:
            if not status.verdict.startswith(NOT_FOR_THE_NEXT):  # the rig may have ended off its start
                verdicts.append(status.verdict)

        operator.create_subscription(ProofStatus, topics.PROOF_STATUS, on_proof, topics.LATCHED)
        _arm(session, operator.create_client(Trigger, "arm"), nodes)
        while not (states and states[-1].outcome):
            del states[:-1]
            watch(states[-1].time if states else 0.0)
            _wait(session, nodes, 0.1)
        session.spin(seconds=0.1)  # a fault's state goes out before the verdict that it changes
        return states[-1], verdicts[-1]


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
    session.spin(seconds=seconds)
    if session.interrupted:
        raise KeyboardInterrupt
    for name, node in nodes.items():
        if node.poll() is not None:
            raise JobError(f"the {name} node ended with status {node.returncode}")


def _arm(session: Session, client: Any, nodes: Nodes) -> None:
    """Ask until the bridge agrees. A request may be lost while the nodes find each other."""
    deadline, obstacle = time.monotonic() + _PATIENCE, "the bridge does not answer"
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
            by_the_proof = "the configuration " in obstacle and not obstacle.endswith(UNDER_WAY)
            may_last = by_the_proof or "passed its limit" in obstacle or "turn it by hand" in obstacle
            refused_since = min(refused_since, time.monotonic()) if may_last else math.inf
    raise JobError(obstacle)
