"""The ticks that this machine would miss if our loops did no work: the floor under `loop_timing`'s figures.

A `local` tick is the emulated card's three calls and nothing else. A `topics` tick also sends one number
through rclpy to a process that sends it back. There is no law, supervisor, reference, monitor or recorder.
Priority and the way of waiting are those of the nodes.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from harness import Scoreboard
from loop_timing import STEPS
from machine_load import bare_loop, busy
from std_msgs.msg import UInt32

sys.path.append(str(Path(__file__).parents[1] / "test"))
from ros_helpers import Process, claim_domain

from vccm_cmg import priority
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest, open_emulated
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.runtime.real_time import RealTime
from vccm_cmg.ros.runtime.session import Session
from vccm_cmg.ros.transport import topics


def echo() -> None:
    with Session() as session:
        node = session.add(BaseNode, "echo")
        send = node.create_sender(UInt32, "pong", topics.NEWEST)
        node.urgent = (node.create_subscription(UInt32, "ping", send, topics.NEWEST, raw=True),)
        RealTime(node, "controller").take()
        session.spin()


class EmptyLoop(BaseNode):
    """It counts missed ticks as the bridge does."""

    def __init__(self, loop: str, **options) -> None:
        super().__init__("empty", **options)
        self.step, self.echoed, self.real_time = STEPS[loop], loop == "topics", RealTime(self, "plant")
        settings = Hardware(watchdog=2)
        machine = machine_at_rest(load_scenario("om1_demo"), Rig(), settings)
        self.driver = open_emulated(settings, settings, machine)
        self.on_destroy.append(self.driver.close)
        self.send = self.create_sender(UInt32, "ping", topics.NEWEST)
        self.answers = PolledSubscription(self, UInt32, "pong", topics.RECENT, raw=True)
        self.ticks, self.missed, self.sent, self.last, self.answered = 0, 0, b"", time.monotonic(), False
        self.urgent = (self.every(self.step, self.tick),)
        self.real_time.take()
        self.real_time.stay_awake(True)
        self.driver.on()

    def tick(self) -> None:
        now = time.monotonic()
        periods, self.last = max(round((now - self.last) / self.step), 1), now
        self.ticks, self.missed = self.ticks + periods, self.missed + periods - 1
        self.driver.read()
        if self.echoed:
            self.answered = self.answers.newest() == self.sent
            self.missed += not self.answered
            self.sent = b"\0\1\0\0" + self.ticks.to_bytes(4, "little")
            self.send(self.sent)
        self.driver.write((0.0,) * 4)


def measure(board: Scoreboard, loop: str, seconds: float, folder: Path) -> None:
    with ExitStack() as stack:
        if loop == "topics":
            other = stack.enter_context(
                closing(Process([sys.executable, __file__, "--echo"], folder, folder / "log"))
            )
            stack.callback(other.stop)
        session = stack.enter_context(Session())
        node = session.add(EmptyLoop, loop)
        session.spin(lambda: node.answered or not node.echoed, 60)
        for count in (0, 2):
            with busy(count), bare_loop(node.step, priority.DEFAULT) as bare:
                session.spin(seconds=0.5)
                node.ticks = node.missed = 0
                session.spin(seconds=seconds)
                figure = f"{100 * node.missed / node.ticks:.2f}% missed; the bare loop {100 * bare()[0]:.2f}%"
            board.report(f"an empty {loop} loop at {1 / node.step:g} Hz, {count} busy processes", figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=30, help="seconds for each figure (default: 30)")
    parser.add_argument("--echo", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.echo:
        return echo()
    if not priority.permitted(priority.DEFAULT + 1):
        sys.exit("real-time priority is refused here; see docs/ros.md")
    with claim_domain() as domain, tempfile.TemporaryDirectory() as folder:
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        for loop in STEPS:
            measure(Scoreboard(), loop, arguments.duration, Path(folder))
    return None


if __name__ == "__main__":
    main()
