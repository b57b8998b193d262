"""`loop:=local`, with real processes and the emulated card, at 100 Hz and with a long watchdog."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from live_rig import SETTINGS, LiveRig, swaying

import vccm_cmg as vc
from vccm_cmg import priority
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import Feedback
from vccm_cmg.msg import ControllerSetup
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.replay import replay


def levels(pid):
    """Return the real-time priority of each of a process's threads, the main one first."""
    return [os.sched_getparam(thread.id).sched_priority for thread in sorted(psutil.Process(pid).threads())]


def keeps_awake(pid):
    return priority.WAKE_LATENCY in map(os.path.realpath, Path(f"/proc/{pid}/fd").iterdir())


def background_sends(pid):
    """Return how often each of Fast DDS's sending threads has woken. Humble's have no names."""
    threads = (psutil.Process(thread.id) for thread in psutil.Process(pid).threads())
    return [each.num_ctx_switches().voluntary for each in threads if each.name().startswith("dds.asyn")]


def test_the_bridge_runs_the_gains_that_it_is_handed_and_its_bag_replays(tmp_path):
    scenario = swaying("om2", 0.01)
    with LiveRig(scenario, loop="local", observed=True, watchdog=0.8, on_fault="hold", **SETTINGS) as rig:
        panel, nodes = rig.panel, rig.nodes
        setups = rig.probe.listen(ControllerSetup, "controller_setup")
        panel.reach("idle")
        assert not keeps_awake(nodes["bridge"].pid)
        assert rig.track() == ""
        panel.reach("the bridge runs the law", node="/controller")

        granted = priority.permitted(50)
        assert {name: levels(node.pid)[0] for name, node in nodes.items()} == {
            **dict.fromkeys(nodes, 0),
            **({"bridge": 50, "reference": 46} if granted else {}),
        }
        assert (50 in levels(nodes["bridge"].pid)[1:]) == granted
        assert keeps_awake(nodes["bridge"].pid) == (granted and os.access(priority.WAKE_LATENCY, os.W_OK))
        helpers = [child for node in nodes.values() for child in psutil.Process(node.pid).children()]
        assert {level for child in helpers for level in levels(child.pid)} == {0}

        refusal = rig.probe.set("controller", gains=str(unstable(tmp_path)))
        assert "unstable at 100 Hz with 0 samples of delay" in refusal.reason
        assert rig.probe.set("controller", gains="om2_rig").successful
        rig.probe.until(lambda: any(setup.gains_name == "om2_rig" for setup in setups))

        nodes["controller"].stop(signal.SIGKILL)
        rig.probe.spin_for(1.0)  # longer than the watchdog time
        assert panel.message() == "tracking"
        if os.environ.get("ROS_DISTRO") != "humble":
            assert (
                max(background_sends(nodes["bridge"].pid))
                > 100
                > max(background_sends(nodes["reference"].pid))
            )
        rig.card("steady")
        nodes["reference"].send(signal.SIGKILL)
        assert "the reference generator has sent nothing" in panel.reach("stopping after a fault", "fault")
        assert any(rig.card("now")[0])
        assert nodes["bridge"].stop() == nodes["recorder"].stop() == 0
        assert not any(rig.card("now")[0])
        recorded = load_recording(rig.folder / "bag")[-1]

    assert [span.gains_name for span in recorded.spans] == ["om2_npv_rate", "om2_rig"]
    assert recorded.experiment.scenario.lab.delay == 0
    assert recorded.ending.startswith("fault: the reference generator")
    again = replay(recorded)
    assert (again.compared, again.differing) == (len(recorded.run.t), 0)
    assert_each_command_acts_in_its_own_tick(recorded.run)


def assert_each_command_acts_in_its_own_tick(run):
    """Where the machine stalls between a read and its write, the tick's current is a mean with the last."""
    ticks = np.flatnonzero(run.t > 0.4)[:-1]  # after the hand-over
    applied, asked, before = (
        run.current[ticks],
        run.command[ticks].clip(-3, 3),
        run.command[ticks - 1].clip(-3, 3),
    )
    exact = np.abs(applied - asked).max(axis=1) <= 1e-12
    assert exact.mean() > 0.9
    assert ((applied - asked) * (applied - before) <= 1e-12).all()


def unstable(folder):
    """Write gains that are twenty times too high."""
    gains = vc.load_gains("om2_npv_l2")
    schedule = Schedule(gains.feedback.schedule.axes, 20 * gains.feedback.schedule.table)
    replace(gains, feedback=Feedback(gains.feedback.metric, schedule)).save(folder / "high.json")
    return folder / "high.json"
