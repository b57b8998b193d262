"""The time from a launcher's death to the start of the rig's stop, and from its end to the last process's.

Real processes and the emulated card. Both times are taken by a listener, so they include a message's way.
`ros2 launch` is tried where it is installed.
"""

import argparse
import json
import os
import shutil
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from harness import Scoreboard

from vccm_cmg import interfaces

sys.path.append(str(Path(__file__).parents[1] / "test"))
from live_rig import Panel, swaying
from orphans import family_of, living
from ros_helpers import Process, claim_domain

LAUNCHERS = {
    "vccm-cmg run": [
        *(sys.executable, "-m", "vccm_cmg", "run", "sway.yaml", "--emulated", "rig.yaml"),
        *("--config", "card.yaml", "--record", "bag", "--namespace", "/"),
    ],
    "ros2 launch": [
        *("ros2", "launch", "vccm_cmg", "hardware.launch.py", "driver:=emulated"),
        *("scenario:=sway.yaml", "config:=card.yaml", "record:=bag"),
    ],
}
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP)
TARGET = 1.0  # s


def measure(board: Scoreboard, name: str, number: signal.Signals, folder: Path) -> None:
    from ros_probe import Probe

    from vccm_cmg.msg import State
    from vccm_cmg.ros.transport import topics

    what = f"{number.name} to {name}"
    with closing(Process(LAUNCHERS[name], folder, folder / "log")) as launcher, Probe() as probe:
        states = probe.listen(State, topics.STATE_DECIMATED, topics.RECENT)
        if name == "ros2 launch":
            Panel(probe).arm()
        probe.until(lambda: not launcher.running or (states and states[-1].phase >= State.TRACKING))
        if not (launcher.running and states[-1].phase == State.TRACKING):
            board.check(what, f"the run ended too early:\n{launcher.output}", "a run to kill", False)
            return
        with family_of(launcher) as family:
            killed = time.monotonic()
            launcher.send(number)
            probe.until(lambda: states[-1].phase != State.TRACKING)
            to_stopping = time.monotonic() - killed
            probe.until(lambda: states[-1].outcome)
            at_rest = time.monotonic()
            probe.until(lambda: not living(family))
            to_last_exit = time.monotonic() - at_rest
    outcome = states[-1].outcome
    figure = f"{1000 * to_stopping:.0f} ms; {outcome}; the last process ended {to_last_exit:.1f} s after that"
    figure += f"; {states[-1].cause}" * (outcome == "fault")
    met = to_stopping <= TARGET and outcome == "stopped"
    board.check(what, figure, f"{TARGET:g} s, and no fault", met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=float, default=0.002, help="the loop's step, in seconds")
    parser.add_argument("--watchdog", type=float, default=0.05, help="the watchdog time, in seconds")
    arguments, board = parser.parse_args(), Scoreboard()
    config = {"proof": "skip", "watchdog": arguments.watchdog, "friction_current": 10, "quanser": {}}
    files = {"sway.yaml": swaying("om1", arguments.step), "rig.yaml": {}, "card.yaml": config}
    interfaces.ensure()
    for name in LAUNCHERS:
        if not shutil.which(LAUNCHERS[name][0]):
            board.report(name, "not installed")
            continue
        for number in SIGNALS:
            with claim_domain() as domain, tempfile.TemporaryDirectory() as folder:
                os.environ.update(
                    ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_LOG_DIR=folder
                )
                for file, content in files.items():
                    Path(folder, file).write_text(json.dumps(content))
                measure(board, name, number, Path(folder))
    board.finish()


if __name__ == "__main__":
    main()
