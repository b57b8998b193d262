"""Stop all nodes for 20 ms, again and again, while they track at 500 Hz with the default watchdog.

A bare timer loop is stopped with them. It shows how soon this machine lets any process go on, and the
machine's own stalls. At the end come two stalls in a row, which a fault must name.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from harness import Scoreboard

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import LiveRig, swaying

from vccm_cmg import priority
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS

STEP, STALL = 0.002, 0.02  # s
APART = 0.2  # s between stalls, and up to a step more, so that they fall anywhere in a tick
BARE_TIMER = """
import os, select, sys, time
period, level = float(sys.argv[1]), int(sys.argv[2])
if level:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(level))
times = []
while not select.select([0], [], [], 0)[0]:
    time.sleep(period - time.monotonic() % period)
    times.append(time.time())
print(*times)
"""


@contextmanager
def stopped(pids: list[int]) -> Iterator[None]:
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


@contextmanager
def above_the_nodes(level: int) -> Iterator[None]:
    """Without priority, this process could not end a stall on time."""
    priority.set_priority(level and level + 2)
    try:
        yield
    finally:
        priority.set_priority(0)


def stall_twice(rig: LiveRig) -> None:
    """Between the two stalls only the bridge runs, for a tick, as on a core that is let go sooner."""
    with stopped([rig.nodes[name].pid for name in ("controller", "reference")]):
        for _ in range(2):
            with stopped([rig.nodes["bridge"].pid]):
                time.sleep(STALL)
            time.sleep(STEP / 2)


def recovery(ends: list[float], times: np.ndarray, answered_at: np.ndarray) -> np.ndarray:
    """Return the steps from each stall's end to the first tick that is answered before a next one on time."""
    on_time = (np.diff(times) < 1.5 * STEP) & (answered_at[:-1] <= times[1:])
    good = np.append(times[:-1][on_time], np.inf)
    return (good[np.searchsorted(good, ends)] - ends) / STEP


def spread(steps: np.ndarray) -> str:
    return f"median {np.median(steps):.1f} ticks, {np.count_nonzero(steps <= 2)} of {len(steps)} within two"


def track(rig: LiveRig) -> None:
    while rig.panel.message() != "tracking":
        if rig.panel.reach("idle", "fault").startswith("fault"):
            rig.panel.call("reset")
        rig.panel.arm()
        rig.panel.reach("tracking", "fault")


def measure(board: Scoreboard, loop: str, count: int, level: int) -> None:
    timer = [sys.executable, "-c", BARE_TIMER, str(STEP), str(level and level + 1)]
    with LiveRig({**swaying("om1", STEP), "gains": "om1_rig"}, None, loop=loop, priority=level) as rig:
        from vccm_cmg.msg import Command, State

        states, commands = rig.probe.store(State, "state"), rig.probe.store(Command, "command")
        track(rig)
        ends, faults = [], []
        with subprocess.Popen(timer, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare:
            pids = [bare.pid, *(node.pid for node in rig.nodes.values())]
            rig.probe.spin_for(0.5)
            while len(ends) < count:
                with above_the_nodes(level):
                    time.sleep(random.uniform(0, STEP))
                    with stopped(pids):
                        time.sleep(STALL)
                        ends.append(time.time())
                rig.probe.spin_for(APART)
                if rig.panel.message().startswith("fault"):
                    faults.append(rig.panel.message())
                    track(rig)
            bare_times = np.array(bare.communicate()[0].split(), dtype=float)
        rig.probe.spin_for(0.3)
        times, answered_at = tick_times(states, commands)
        with above_the_nodes(level):
            stall_twice(rig)
        rig.probe.spin_for(0.5)
        in_a_row = rig.panel.message()

    gaps = np.diff(bare_times)
    own = gaps[np.searchsorted(ends, bare_times[1:] + STEP) == np.searchsorted(ends, bare_times[:-1] - STEP)]
    board.check(f"loop:={loop}, faults in {count} stalls", str(len(faults)), "none", not faults)
    for fault in faults:
        board.report("the cause", fault)
    steps = recovery(ends, times, answered_at)
    board.check("back on time", spread(steps), "a median of two ticks", np.median(steps) <= 2)
    board.report("the bare timer", spread(recovery(ends, bare_times, bare_times)))
    board.report(
        "its longest gap", f"{1000 * gaps.max():.0f} ms, and {1000 * own.max():.0f} ms between stalls"
    )
    if loop == "local":  # it waits for no other process
        board.check("two stalls in a row", in_a_row, "no fault", in_a_row == "tracking")
    else:
        named = "stalled" in in_a_row and "controller" not in in_a_row
        board.check("two stalls in a row", in_a_row, "a fault that names them", named)


def tick_times(states: list[bytes], commands: list[bytes]) -> tuple[np.ndarray, np.ndarray]:
    """Return when each state was read, and when its command was sent: infinity if never."""
    from rclpy.serialization import deserialize_message

    from vccm_cmg.msg import Command, State

    def stamps(kind: type, messages: list[bytes]) -> dict[int, float]:
        decoded = (deserialize_message(data, kind) for data in messages)
        return {each.tick: each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in decoded}

    read, sent = stamps(State, states), stamps(Command, commands)
    return np.array(list(read.values())), np.array([sent.get(tick, np.inf) for tick in read])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loop", choices=LOOPS, help="(default: each)")
    parser.add_argument("--stalls", type=int, default=100, help="(default: 100)")
    arguments, board = parser.parse_args(), Scoreboard()
    level = priority.DEFAULT * priority.permitted(priority.DEFAULT + 2)
    board.report("the nodes' priority", str(level))
    for loop in [arguments.loop] if arguments.loop else LOOPS:
        measure(board, loop, arguments.stalls, level)
    board.finish()


if __name__ == "__main__":
    main()
