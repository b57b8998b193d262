"""The time from each failure to zero current, in each loop.

Real processes and the emulated card; the time is read from the card's record. The failures are those of
test_fail_safe.py. If the rig trips before one is injected, that is reported and tried again.
"""

import argparse
import os
import sys
from pathlib import Path

from harness import Scoreboard

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import FAILURES, SETTINGS, LiveRig, swaying

LOOPS = {"topics": (0.002, 0.05), "local": (0.001, 0.02)}  # the step and the watchdog time
OFF_THE_LOCAL_PATH = ("controller frozen", "controller killed", "NaN in a command", "second commander")
ATTEMPTS = 5


def measure(board: Scoreboard, rig: LiveRig, what: str, name: str, limit: float) -> None:
    (failure, words), target = FAILURES[rig.scenario["mode"]][name], f"{1000 * limit:g} ms, with its cause"
    for _ in range(ATTEMPTS):
        if not (early := rig.track()):
            seconds, cause = rig.suffer(failure)
            if words in cause or "held up" not in cause:  # else the machine tripped it first
                figure = f"{1000 * seconds:.1f} ms; {cause.split(': ', 1)[-1]}"
                board.check(what, figure, target, seconds <= limit and words in cause)
                return
            early = cause
        board.report(what, f"tripped early, {early}")
    board.check(what, "never injected", target, False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loop", nargs="+", choices=LOOPS, default=LOOPS)
    parser.add_argument("--slower", type=float, default=1, help="lengthen the steps, for a slow machine")
    parser.add_argument("--cpu", type=int, default=max(os.sched_getaffinity(0)), help="the bridge's core")
    arguments, board = parser.parse_args(), Scoreboard()
    for loop in arguments.loop:
        step, watchdog = LOOPS[loop][0] * arguments.slower, LOOPS[loop][1]
        for mode, failures in FAILURES.items():
            scenario = {**swaying(mode, step), "gains": f"{mode}_rig"}
            with LiveRig(scenario, loop=loop, cpu=arguments.cpu, watchdog=watchdog, **SETTINGS) as rig:
                for name in failures:
                    if loop == "topics" or name not in OFF_THE_LOCAL_PATH:
                        limit = 0.5 if name == "reference killed" else watchdog
                        measure(board, rig, f"loop:={loop}, {name}", name, limit)
    board.finish()


if __name__ == "__main__":
    main()
