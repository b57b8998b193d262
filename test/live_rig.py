"""The bridge, the controller and the reference generator, each in a process of its own, on an emulated card.

The bridge runs its real Quanser driver: a package named `quanser` hands it the card's `HIL`.
"""

import json
import math
import os
import signal
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

from bench_card import BenchCard, off_since
from remote_card import HIL, CardProcess
from ros_helpers import Process, claim_domain

from vccm_cmg import interfaces
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware

LIMITS = {"q2": 0.3, "q3": 0.3, "q4": 0.3, "dq1": 40, "dq2": 3, "dq3": 3, "dq4": 3}
SETTINGS = {"limits": LIMITS, "friction_current": 10}  # a joint that a test holds is not to count as frozen
DISK_SPEED = 33
SWAY = {"om1": {"q2": {"amplitude": 0.1}, "q3": {"amplitude": 0.1}}, "om2": {"q4": {"amplitude": 0.1}}}


def swaying(mode, step, duration=600):
    """Return a scenario that always draws current, well within `LIMITS`, with gains that bear long delays."""
    reference = {"type": "sine", "frequency": 0.25, **SWAY[mode]}
    return {
        "mode": mode,
        "gains": f"{mode}_npv_rate",
        "step": step,
        "duration": duration,
        "initial": {"dq1": DISK_SPEED},
        "reference": reference,
    }


class Panel:
    """What an operator has: /diagnostics and the three services."""

    def __init__(self, probe):
        from diagnostic_msgs.msg import DiagnosticArray

        self.probe, self.lines = probe, {}
        probe.create_subscription(DiagnosticArray, "/diagnostics", self._note, 100)

    def _note(self, array):
        self.lines.update({status.name: status for status in array.status})

    def message(self, node="/plant"):
        return self.lines[node].message if node in self.lines else ""

    def values(self, node="/plant"):
        return {pair.key: pair.value for pair in self.lines[node].values}

    def reach(self, *starts, node="/plant", **patience):
        """Wait for a message with one of these starts, and return it."""
        self.probe.until(lambda: self.message(node).startswith(starts), **patience)
        return self.message(node)

    def call(self, service):
        from std_srvs.srv import Trigger

        for _ in range(30):  # a request is lost if it goes out before a restarted bridge has been matched
            future, end = self.probe.ask(Trigger, service), time.monotonic() + 3
            self.probe.until(lambda: future.done() or time.monotonic() > end)  # noqa: B023
            if future.done():
                return future.result()
        raise AssertionError(f"{service} was not answered")

    def arm(self):
        """Arm as soon as the bridge is ready."""
        self.probe.until(lambda: self.message() == "idle")
        self.probe.until(lambda: not self.message().startswith("idle") or self.call("arm").success)
        self.probe.until(lambda: not self.message().startswith("idle"))


class LiveRig(ExitStack):
    """`settings` are the hardware configuration's. If `observed`, the monitor and the recorder run too.

    A card of the class `card` gets a process of its own. With None, the bridge has the driver `emulated`,
    or the card that the module `sdk` brings.
    """

    def __init__(
        self,
        scenario,
        card=BenchCard,
        sdk="",
        loop="topics",
        priority=50,
        observed=False,
        cpu=-1,
        **settings,
    ):
        super().__init__()
        self.scenario, self.settings, self.nodes, self._started = scenario, settings, {}, 0
        self._kind, self._sdk, self._observed = card, sdk or "remote_card", observed
        driver = "quanser" if card or sdk else "emulated"
        shared = {"scenario": "scenario.yaml", "priority": priority}
        self._parameters = {
            "controller": shared,
            "reference": {**shared, "wait_for_recorder": observed},
            "bridge": {**shared, "driver": driver, "config": "config.yaml", "loop": loop, "cpu": cpu},
            "monitor": {},
            "recorder": {"folder": "bag"},
        }

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._set_up()
            on_failure.pop_all()
        return self

    def _set_up(self):
        interfaces.ensure()
        from ros_probe import Probe

        self.folder = folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (folder / "quanser").mkdir()
        (folder / "quanser/hardware.py").write_text(f"from {self._sdk} import HIL, HILError\n")
        paths = [
            folder,
            Path(__file__).parent,
            Path(__file__).parents[1] / "benchmarks",
            *filter(None, [os.environ.get("PYTHONPATH")]),
        ]
        environment = {
            "ROS_DOMAIN_ID": str(self.enter_context(claim_domain())),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_STATIC_PEERS": "",
            "VCCM_CMG_INTERFACE": "",
            "ROS_LOG_DIR": str(folder),
            "PYTHONPATH": os.pathsep.join(map(str, paths)),
            **({"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}),
        }
        self.enter_context(mock.patch.dict(os.environ, environment))
        (folder / "scenario.yaml").write_text(json.dumps(self.scenario))
        for name in ("controller", "reference", *["monitor", "recorder"] * self._observed):
            self.start(name)
        path = str(folder / "card")
        if self._kind:
            experiment, wiring = load_experiment(self.scenario), Hardware.parse(self.settings)
            machine = machine_at_rest(experiment.scenario, experiment.gains.design.rig, wiring)
            bridge = self._parameters["bridge"]
            self.callback(
                CardProcess(path, self._kind, wiring, machine, bridge["priority"], bridge["cpu"]).close
            )
            self._card = HIL("", path)
            self.callback(self._card.close)
        config = {"proof": "skip", **self.settings, "quanser": {"identifier": path}}
        (folder / "config.yaml").write_text(json.dumps(config))
        self.start("bridge")
        self.probe = self.enter_context(Probe())
        self.panel = Panel(self.probe)

    def __exit__(self, *details):
        for name, process in self.nodes.items():  # all at once is quicker
            if details[0]:
                print(f"{name}:\n{process.output[-2000:]}")
            process.send_to_group(signal.SIGINT)
        return super().__exit__(*details)

    def start(self, name):
        self._started += 1
        command = Process.node_command(name, **self._parameters[name])
        self.nodes[name] = process = Process(command, self.folder, self.folder / f"{self._started}.log")
        self.callback(process.close)

    def card(self, name, *arguments):
        return self._card.call(name, *arguments)

    def ready(self):
        """From idle or a fault, get to idle: every node up, the gimbals level, the disk spinning."""
        self.card("fail")
        for process in self.nodes.values():
            process.send_to_group(signal.SIGCONT)
        self.probe.until(lambda: self.card("level", DISK_SPEED))
        for name, process in list(self.nodes.items()):
            if not process.running:
                self.start(name)
                if name == "bridge":
                    self.probe.spin_for(0.05)
                    self.panel.lines.clear()
        if self.panel.reach("idle", "fault").startswith("fault"):
            assert self.panel.call("reset").success
        self.probe.until(lambda: self.panel.message() == "idle")
        self.card("release")

    def track(self):
        """Get to tracking, and return an empty text; or the fault that came first."""
        self.ready()
        self.panel.arm()
        if self.panel.reach("tracking", "fault") == "tracking":
            self.probe.spin_for(0.3)
        return self.panel.message().removeprefix("tracking")

    def suffer(self, failure):
        """Inject one of `FAILURES`. Return the card's seconds to zero current, and the cause."""
        began = failure(self)
        self.probe.until(lambda: time.monotonic() > began and not any(self.card("now")[0]))
        bridge = self.nodes["bridge"]
        if failure is bridge_killed:
            cause = self.panel.reach("the plant has gone", node="/controller")
            bridge.wait()
        elif failure in (interrupted, terminated):
            bridge.wait()
            cause = " ".join(line for line in bridge.output.splitlines()[-3:] if "fault" in line)
        else:
            self.probe.until(lambda: self.card("now")[1] or failure is not bridge_frozen)
            bridge.send_to_group(signal.SIGCONT)
            cause = self.panel.reach("fault")
        return off_since(self.card("history")) - began, cause


def _signal(name, number, rig):
    rig.nodes[name].send(number)
    return time.monotonic()


def _rogue(changes, rig):
    """Send the controller's latest command again, with some fields changed."""
    from vccm_cmg.msg import Command
    from vccm_cmg.ros.transport import topics

    probe, heard = rig.probe, []
    sender = probe.create_publisher(Command, topics.COMMAND, topics.SEND)
    listener = probe.create_subscription(Command, topics.COMMAND, heard.append, topics.NEWEST)
    probe.until(lambda: heard and sender.get_subscription_count() > 1)
    probe.destroy_subscription(listener)
    probe.spin_for(0.3)  # for the bridge's side to match too
    for name, value in changes.items():
        setattr(heard[-1], name, value)
    sender.publish(heard[-1])
    began = time.monotonic()
    probe.spin_for(0.1)
    probe.destroy_publisher(sender)
    return began


def _past(name, rig):
    """Drag a joint past a limit with the others held, and return the time at which it truly passes."""
    joint = int(name[-1]) - 1
    limit = 0.05 if joint == {"om1": 3, "om2": 2}[rig.scenario["mode"]] else LIMITS[name]
    rig.card("steady")
    if name == "dq1":
        return rig.card("drag", 0, limit + 5)[0] + (limit - DISK_SPEED) / 200
    if name.startswith("dq"):
        return rig.card("drag", joint, 2 * limit, 0.29 if joint < 3 else -0.29)[0]
    began, angle = rig.card("drag", joint, 1.0, limit + 0.05)
    return began + limit - angle


bridge_frozen = partial(_signal, "bridge", signal.SIGSTOP)
bridge_killed = partial(_signal, "bridge", signal.SIGKILL)
interrupted = partial(_signal, "bridge", signal.SIGINT)
terminated = partial(_signal, "bridge", signal.SIGTERM)

FAILURES = {
    "om1": {
        "controller frozen": (partial(_signal, "controller", signal.SIGSTOP), "the controller has sent no"),
        "controller killed": (partial(_signal, "controller", signal.SIGKILL), "the controller has sent no"),
        "reference killed": (partial(_signal, "reference", signal.SIGKILL), "the reference generator has"),
        "bridge frozen": (bridge_frozen, "the bridge was held up"),
        "bridge killed": (bridge_killed, "the plant has gone silent while armed"),
        "SIGINT": (interrupted, "ended by SIGINT"),
        "SIGTERM": (terminated, "ended by SIGTERM"),
        "NaN in a command": (partial(_rogue, {"current": [0.0, math.nan, 0.0, 0.0]}), "is not finite"),
        "second commander": (partial(_rogue, {"commander": 1, "run": 0}), "a second commander"),
        "read fails": (lambda rig: rig.card("fail", "read_encoder"), "failed in read_encoder"),
        "writes fail": (
            lambda rig: rig.card("fail", "write_analog", "write_digital"),
            "failed in write_analog",
        ),
        **{
            f"{name} limit": (partial(_past, name), f" {name} passed its limit")
            for name in ("q2", "q3", "dq1", "dq2", "dq3")
        },
        "frame unlocked": (partial(_past, "q4"), "gimbal_a should be locked"),
    },
    "om2": {
        **{f"{name} limit": (partial(_past, name), f" {name} passed its limit") for name in ("q4", "dq4")},
        "gimbal B unlocked": (partial(_past, "q3"), "gimbal_b should be locked"),
    },
}
"""For each mode and name: what injects the failure and returns its time, and the words of its cause."""
