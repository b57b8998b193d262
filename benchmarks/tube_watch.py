"""What the bridge's watch on its proof adds to a tick, and what it says of runs on the emulated card.

The bridge runs in this process, with a clock round each tick and round the watch's part of it, so the two
are paired tick by tick. The controller and the reference node have processes of their own.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from harness import Scoreboard

sys.path.append(str(Path(__file__).parents[1] / "test"))
from ros_helpers import PATIENCE, Process, claim_domain

from vccm_cmg import interfaces
from vccm_cmg.control.phase import ARMED, Phase

interfaces.ensure()

from vccm_cmg.nodes.bridge import BridgeNode  # noqa: E402
from vccm_cmg.ros.runtime.session import Session  # noqa: E402

SWAY = {"offset": 0.1, "amplitude": 0.1, "frequency": 0.5, "phase": "-90 deg"}
SCENARIO = {
    "mode": "om1",
    "gains": "om1_wide",
    "plant": "lab",
    "duration": 2,
    "uncertainty": {"parameters": 0.02, "load": 0.001, "missed": 2},
    "reference": {"type": "sine", "q3": SWAY},
}


class TimedBridge(BridgeNode):
    """`spent` has the processor's seconds in the ticks that track, and in the watch's part of them."""

    def __init__(self, **options):
        self.spent, self.tracked = Counter(), 0
        super().__init__(**options)
        self._proof.hear = self._timed("watch", self._proof.hear)
        self._check_proof = self._timed("watch", self._check_proof)
        self._timed_tick = self._timed("tick", super()._on_tick)

    def _on_tick(self):
        self._tracking = self.phase is Phase.TRACKING
        self.tracked += self._tracking
        self._timed_tick()

    def _timed(self, part, function):
        def timed(*arguments):
            start = time.thread_time()
            result = function(*arguments)
            self.spent[part] += self._tracking * (time.thread_time() - start)
            return result

        return timed


def one_run(session: Session, bridge: TimedBridge) -> tuple[str, bool]:
    """Return the first premise that failed, if one did, and whether the rig left the tube."""
    watch = bridge._proof.watch
    bridge.reset()
    session.spin(lambda: watch.proof and not bridge._obstacle(), PATIENCE)
    assert watch.proof.proved, watch.verdict
    bridge.arm()
    session.spin(lambda: bridge.supervisor.phase not in ARMED and bridge.phase not in ARMED, PATIENCE)
    return watch.broken, watch.tube.exit is not None


def measure(board: Scoreboard, loop: str, step: float, runs: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ["ROS_DOMAIN_ID"] = str(stack.enter_context(claim_domain()))
        (scenario := folder / "run.yaml").write_text(json.dumps({**SCENARIO, "step": step}))
        (config := folder / "rig.yaml").write_text("watchdog: 0.5\nquanser: {}\n")
        on_rig = {"scenario": scenario, "config": config, "loop": loop}
        for name, parameters in (("controller", {"scenario": scenario}), ("reference", on_rig)):
            node = Process(Process.node_command(name, **parameters), folder, folder / f"{name}.log")
            stack.callback(node.close)
            stack.callback(node.stop)
        words = Process.node_command("bridge", **on_rig, driver="emulated")[4:]
        session = stack.enter_context(Session([*words, "--log-level", "error"]))
        bridge = session.add(TimedBridge)
        results = [one_run(session, bridge) for _ in range(runs)]
        watch, tick = (1e6 * bridge.spent[part] / bridge.tracked for part in ("watch", "tick"))

    name, share = f"loop:={loop} at {1 / step:g} Hz", watch / (tick - watch)
    figure = f"{watch:.1f} µs on {tick - watch:.0f} µs, {share:.1%}"
    board.check(f"{name}, the watch adds to a tick", figure, "under 10%", share < 0.1)
    late = [(reason, left) for reason, left in results if reason and "left the tube" not in reason]
    alarms = sum("left the tube" in reason for reason, _ in results)
    figure = f"{alarms} of the {runs - len(late)} runs in which no check of a premise had failed"
    board.check(f"{name}, left the tube", figure, "none", not alarms)
    for reason, left in results:
        if reason:
            board.report("the proof did not apply", reason + " (it left the tube)" * left)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="for each loop (default: 20)")
    parser.add_argument("--step", type=float, default=0.002, help="in seconds (default: 0.002)")
    parser.add_argument("--loop", nargs="+", default=["topics", "local"])
    arguments, board = parser.parse_args(), Scoreboard()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for loop in arguments.loop:
        measure(board, loop, arguments.step, arguments.runs)
    board.finish()


if __name__ == "__main__":
    main()
