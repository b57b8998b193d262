"""Priority, locked memory and the choice of a core, where they are granted and where they are refused."""

import os
import re
import sys
from pathlib import Path

from live_rig import Panel
from ros_helpers import Process

from vccm_cmg import priority


def test_a_loop_in_real_time_has_what_it_asks_for_and_lockstep_has_nothing(start_node, probe):
    core, panel = min(os.sched_getaffinity(0)), Panel(probe)
    asked = {"priority": 7, "cpu": core, "lock_memory": True}
    timed, stepped = start_node("plant", **asked), start_node("plant", namespace="a", lockstep=True, **asked)
    panel.reach("idle")
    panel.reach("idle", node="/a/plant")
    level = 7 * priority.permitted(7)
    assert (os.sched_getparam(timed.pid).sched_priority, panel.values()["priority"]) == (level, str(level))
    assert os.sched_getaffinity(timed.pid) == {core}
    locked = {node: locked_kilobytes(node) for node in (timed, stepped)}
    assert (locked[timed] > 0) != ("without locked memory" in timed.output)
    assert (os.sched_getparam(stepped.pid).sched_priority, locked[stepped]) == (0, 0)
    assert os.sched_getaffinity(stepped.pid) == os.sched_getaffinity(0)


def locked_kilobytes(node):
    return int(re.search(r"VmLck:\s*(\d+)", Path(f"/proc/{node.pid}/status").read_text())[1])


def test_without_the_permission_a_node_warns_once_and_goes_on(spawn, probe):
    unprivileged = ["setpriv", "--bounding-set=-sys_nice"] * (os.geteuid() == 0)
    node, panel = spawn("prlimit", "--rtprio=0", *unprivileged, *Process.node_command("plant")), Panel(probe)
    panel.reach("idle")
    probe.spin_for(0.2)
    assert node.stop() == 0
    assert panel.values()["priority"] == "0"
    assert node.output.count("WARN") == node.output.count("USER - rtprio 99") == 1


FIRST_WARNING = """
import cProfile, pstats, sys
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.session import Session

with Session() as session:
    node = session.add(BaseNode, "quiet")
    with cProfile.Profile() as profile:
        node.get_logger().warning("its first words")
    print("calls", pstats.Stats(profile).total_calls, "modules", len(sys.modules))
"""


def test_a_first_warning_does_not_search_all_modules(spawn, tmp_path):
    """That search takes about a watchdog time, so a warning could make a fault."""
    (script := tmp_path / "quiet.py").write_text(FIRST_WARNING)
    node = spawn(sys.executable, script)
    assert node.wait() == 0, node.output
    calls, modules = map(int, re.search(r"calls (\d+) modules (\d+)", node.output).groups())
    assert calls < 20 * modules  # the search makes about a hundred for each
