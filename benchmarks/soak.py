"""Thirty minutes of tracking at 500 Hz beside two busy processes, with the default watchdog and limits.

The bridge with the driver `emulated`, the controller and the reference generator each have a process.
A tick is missed if its command has not come by the next one, or if the bridge skipped it.
"""

import argparse
import sys
from pathlib import Path

import psutil
from harness import Scoreboard
from machine_load import bare_loop, busy

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import LiveRig

from vccm_cmg import priority
from vccm_cmg.files.settings import plain
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS

GROWTH = 5.0  # MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--loop", choices=LOOPS, default="topics")
    add("--duration", type=float, default=1800, help="seconds of tracking (default: 1800)")
    add("--step", type=float, default=0.002, help="seconds (default: 0.002)")
    add("--watchdog", type=float, default=0.05, help="seconds (default: 0.05)")
    add("--busy", type=int, default=2, help="busy processes (default: 2)")
    add("--niceness", type=int, default=0, help="theirs (default: 0)")
    add("--cpu", type=int, default=-1, help="the bridge's core (default: any)")
    arguments = parser.parse_args()
    scenario = load_scenario("om1_demo").changed(duration=arguments.duration, step=arguments.step)
    board = Scoreboard()
    level = priority.DEFAULT * priority.permitted(priority.DEFAULT + 1)
    options = {"loop": arguments.loop, "cpu": arguments.cpu, "watchdog": arguments.watchdog}
    with LiveRig(plain(scenario), None, priority=level, **options) as rig:
        panel = rig.panel
        processes = {name: psutil.Process(node.pid) for name, node in rig.nodes.items()}

        def megabytes_at(share: float) -> dict[str, float]:
            def there() -> bool:
                values = panel.values()
                return bool(values["outcome"]) or float(values["time"]) >= share * scenario.duration

            rig.probe.until(there, scenario.duration + 60)
            return {name: process.memory_info().rss / 1e6 for name, process in processes.items()}

        panel.arm()
        with busy(arguments.busy, arguments.niceness), bare_loop(scenario.step, level) as bare:
            for process in processes.values():
                process.cpu_percent()
            early, late = megabytes_at(0.1), megabytes_at(1.0)
            load = {name: process.cpu_percent() for name, process in processes.items()}
            floor, pause = bare()
        panel.reach("idle", "fault")
        values = panel.values()

    ended = f"{values['outcome']} at {values['time']} s {values['cause']}".strip()
    what = f"loop:={arguments.loop} at {1 / scenario.step:g} Hz with priority {values['priority']}"
    board.check(what, ended, "done, with no fault", values["outcome"] == "done")
    ticks, missed = max(round(float(values["time"]) / scenario.step), 1), int(values["missed_ticks"])
    board.report("missed ticks", f"{missed} of {ticks} ({100 * missed / ticks:.2f}%)")
    board.report("the bare loop", f"{100 * floor:.2f}% late, and once stopped for {1000 * pause:.0f} ms")
    for key in ("skipped_ticks", "late_commands", "out_of_order_commands"):
        board.report(key.replace("_", " "), values[key])
    for name in processes:
        figure = (
            f"{early[name]:.1f} MB after a tenth, {late[name]:.1f} MB at the end, {load[name]:.0f}% of a core"
        )
        board.check(name, figure, f"grows by under {GROWTH:g} MB", late[name] - early[name] < GROWTH)
    board.finish()


if __name__ == "__main__":
    main()
