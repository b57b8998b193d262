"""Ten minutes of tracking at 500 Hz, with the default watchdog and limits.

The bridge with its Quanser driver, the controller, the reference generator and the emulated card each have
a process. A tick is missed if its command has not come by the next one, or if the bridge skipped it.
"""

import argparse
import sys
from pathlib import Path

import psutil
from harness import Scoreboard

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import LiveRig

from vccm_cmg.files.scenarios import load_scenario
from vccm_cmg.files.settings import plain

GROWTH = 5.0  # MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=600, help="seconds of tracking (default: 600)")
    parser.add_argument("--watchdog", type=float, default=0.05, help="seconds (default: 0.05)")
    arguments = parser.parse_args()
    scenario, board = load_scenario("om1_demo").changed(duration=arguments.duration), Scoreboard()
    with LiveRig(plain(scenario), watchdog=arguments.watchdog) as rig:
        panel = rig.panel
        processes = {name: psutil.Process(node.pid) for name, node in rig.nodes.items()}
        processes["card"] = psutil.Process(rig.card_process.process.pid)

        def megabytes_at(share: float) -> dict[str, float]:
            def there() -> bool:
                values = panel.values()
                return bool(values["outcome"]) or float(values["time"]) >= share * scenario.duration

            rig.probe.until(there, scenario.duration + 60)
            return {name: process.memory_info().rss / 1e6 for name, process in processes.items()}

        panel.arm()
        early = megabytes_at(0.1)
        for process in processes.values():
            process.cpu_percent()
        late = megabytes_at(1.0)
        load = {name: process.cpu_percent() for name, process in processes.items()}
        panel.reach("idle", "fault")
        values = panel.values()

    ended = f"{values['outcome']} at {values['time']} s {values['cause']}".strip()
    board.check("the run", ended, "done, with no fault", values["outcome"] == "done")
    ticks, missed = max(round(float(values["time"]) / scenario.step), 1), int(values["missed_ticks"])
    board.report("missed ticks", f"{missed} of {ticks} ({100 * missed / ticks:.2f}%)")
    for key in ("skipped_ticks", "late_commands", "out_of_order_commands"):
        board.report(key.replace("_", " "), values[key])
    for name in processes:
        figure = (
            f"{early[name]:.1f} MB after a tenth, {late[name]:.1f} MB at the end, {load[name]:.0f}% of a core"
        )
        if name == "card":  # it keeps a record
            board.report(name, figure)
        else:
            board.check(name, figure, f"grows by under {GROWTH:g} MB", late[name] - early[name] < GROWTH)
    board.finish()


if __name__ == "__main__":
    main()
