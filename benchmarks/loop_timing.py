"""Missed ticks of both loops beside a bare timer loop: idle and busy, with and without priority.

The nodes are those of hardware.launch.py with `record:=true`, each in a process of its own, on om1_planned
and the emulated card. A tick is missed if the bridge skipped it, or its command had not come by the next.
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from harness import Scoreboard
from machine_load import bare_loop, busy
from timed_card import TIMES

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import LiveRig

from vccm_cmg import priority
from vccm_cmg.control.phase import Phase
from vccm_cmg.files.settings import plain
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun

STEPS = {"topics": 0.002, "local": 0.001}
SWITCHES, AROUND = 4, 10  # changes of gains, and the ticks that are looked at on each side of one


def waits(recorded: RecordedRun) -> str:
    """Compare the ticks around each change of gains with as many at other times."""

    def longest(row: int) -> float:
        near = slice(row - AROUND, row + AROUND)
        return np.diff(recorded.answer_stamp[near][recorded.answered[near]]).max() / 1e6

    changes = [span.first for span in recorded.spans[1:]]
    tracked = np.flatnonzero(recorded.states["phase"] == Phase.TRACKING)
    usual = np.percentile([longest(row) for row in tracked[AROUND : changes[0] : 2 * AROUND]], [50, 90])
    found = ", ".join(f"{longest(row):.1f}" for row in changes)
    elsewhere = f"elsewhere a median of {usual[0]:.1f} ms, and nine in ten under {usual[1]:.1f} ms"
    return f"{found} ms around the changes of gains; {elsewhere}"


def measure(board: Scoreboard, loop: str, level: int, arguments: argparse.Namespace) -> None:
    step, seconds, watchdog = STEPS[loop] * arguments.slower, arguments.duration, arguments.watchdog
    scenario = plain(load_scenario("om1_planned").changed(step=step, duration=4 * seconds + 120))
    options = {"card": None, "sdk": "timed_card", "loop": loop, "priority": level, "observed": True}
    with LiveRig(scenario, **options, cpu=arguments.cpu, watchdog=watchdog) as rig:
        from vccm_cmg.msg import ControllerSetup
        from vccm_cmg.ros.transport import topics

        panel = rig.panel
        panel.arm()
        panel.reach("tracking", "fault")

        def counts() -> np.ndarray:
            """Wait for the next line on /diagnostics, and return its ticks and missed ticks."""
            line = panel.lines["/plant"]
            rig.probe.until(lambda: panel.lines["/plant"] is not line)
            return np.array([float(panel.values()["time"]) / step, int(panel.values()["missed_ticks"])])

        name = f"loop:={loop} at {1 / step:g} Hz, {'with' if level else 'without'} priority"
        for count in (0, 2):
            with busy(count):
                before = counts()
                with bare_loop(step, level) as bare:
                    rig.probe.spin_for(seconds - 0.5)
                    (ticks, missed), (late, pause) = counts() - before, bare()
            share, floor = 100 * missed / max(ticks, 1), 100 * late
            what = f"{name}, {count} busy processes"
            figure = f"{missed:.0f} of {ticks:.0f} ticks missed, {share:.2f}%; the bare loop {floor:.2f}%"
            figure += f", and it once stood for {1000 * pause:.0f} ms"
            if not level:
                board.report(what, f"{figure}; then {panel.message()}")
            elif panel.message() != "tracking":
                board.check(what, f"{figure}; {panel.message()}", "no fault", False)
            elif loop == "topics":
                board.check(what, figure, "at most 0.5%", share <= 0.5)
            else:
                board.check(what, figure, "at most 0.5 points above the bare loop", share <= floor + 0.5)
        if level:
            setups = rig.probe.listen(ControllerSetup, topics.CONTROLLER_SETUP)
            rig.probe.spin_for(0.5)
            for gains in itertools.islice(itertools.cycle(["om1_npv_l2", "om1_rig"]), SWITCHES):
                assert rig.probe.set("controller", gains=gains).successful
                rig.probe.until(lambda gains=gains: setups and setups[-1].gains_name == gains)
                rig.probe.spin_for(0.3)
        rig.nodes["bridge"].stop()
        if level:
            rig.nodes["recorder"].stop()
            board.report(
                f"{name}, the longest wait for a command", waits(load_recording(rig.folder / "bag")[-1])
            )
        if loop == "local" and level:
            median, tail = 1e3 * np.percentile(np.fromfile(rig.folder / TIMES), [50, 99])
            figure = f"median {median:.3f} ms, 99th percentile {tail:.3f} ms"
            board.check(
                "from reading to writing, the card's calls aside", figure, "under 0.2 ms", median < 0.2
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=30, help="seconds for each figure (default: 30)")
    parser.add_argument(
        "--watchdog", type=float, default=0.2, help="long, so that a poor run is measured too"
    )
    parser.add_argument("--slower", type=float, default=1, help="lengthen the steps, for a slow machine")
    parser.add_argument("--cpu", type=int, default=-1, help="the bridge's core (default: any)")
    parser.add_argument("--loop", nargs="+", choices=STEPS, default=STEPS)
    parser.add_argument("--priority", nargs="+", type=int, default=[priority.DEFAULT, 0])
    arguments, board = parser.parse_args(), Scoreboard()
    for level, loop in itertools.product(arguments.priority, arguments.loop):
        if level and not priority.permitted(level + 1):
            board.check(f"loop:={loop}", "real-time priority is refused here", "see docs/ros.md", False)
        else:
            measure(board, loop, level, arguments)
    board.finish()


if __name__ == "__main__":
    main()
