"""Real processes and the emulated card. Times are those that the card records.

So that a loaded machine does not trip the rig before the test does, the loop runs at 100 Hz with a long
watchdog. test_bridge.py checks the default of 50 ms in virtual time, and benchmarks/fail_safe.py for real.
"""

import signal
from contextlib import ExitStack

import numpy as np
import pytest
from bench_card import off_since
from live_rig import DISK_SPEED, FAILURES, LIMITS, SETTINGS, LiveRig, bridge_frozen, swaying

WATCHDOG = 0.8


@pytest.fixture(scope="module")
def rig_for():
    """Give a mode's rig, which is kept for as long as the tests stay with that mode."""
    with ExitStack() as stack:
        live = {}

        def get(mode):
            if mode not in live:
                live.clear()
                stack.close()
                live[mode] = stack.enter_context(LiveRig(swaying(mode, 0.01), watchdog=WATCHDOG, **SETTINGS))
            return live[mode]

        get.close = stack.close
        yield get


@pytest.mark.parametrize(("mode", "name"), [(m, n) for m in FAILURES for n in ("none", *FAILURES[m])])
def test_each_failure_ends_in_zero_current_and_a_named_cause(rig_for, mode, name):
    if name == "none":
        _goes_from_rest_to_tracking_and_back_but_only_when_armed(rig_for(mode))
    else:
        _fails_safe(rig_for(mode), name)


def _goes_from_rest_to_tracking_and_back_but_only_when_armed(rig):
    panel = rig.panel
    rig.probe.until(lambda: panel.message() == "idle")
    rig.probe.spin_for(0.2)
    assert not np.array(rig.card("history"))[:, 1:].any()
    panel.arm()
    assert panel.reach("tracking", "fault") == "tracking"
    assert "armed already" in panel.call("arm").message
    rig.probe.until(lambda: float(panel.values()["time"]) > 1.9 or panel.message() != "tracking")
    assert panel.call("stop").message == "stopping"
    assert panel.reach("idle", "fault") == "idle"
    assert panel.values()["outcome"] == "stopped"

    record = np.array(rig.card("history"))
    peak = dict(
        zip(["q2", "q3", "q4", "dq1", "dq2", "dq3", "dq4"], np.abs(record[:, 6:]).max(axis=0), strict=True)
    )
    assert all(peak[name] < limit for name, limit in LIMITS.items())
    assert peak["dq1"] == pytest.approx(DISK_SPEED, abs=1.5)
    assert peak["q2" if rig.scenario["mode"] == "om1" else "q4"] == pytest.approx(0.1, abs=0.07)
    assert np.abs(record[:, 1:5]).max() <= 3
    assert np.abs(record[-1, 9:]).max() < 0.5
    assert not record[-1, 1:5].any()


def _fails_safe(rig, name):
    failure, words = FAILURES[rig.scenario["mode"]][name]
    assert rig.track() == ""
    rig.card("steady")  # or a current held for so long a watchdog time would reach a limit first
    seconds, cause = rig.suffer(failure)
    assert words in cause
    assert seconds < WATCHDOG
    if name.startswith("SIG"):
        assert rig.nodes["bridge"].wait() == 0
        assert "Traceback" not in rig.nodes["bridge"].output
    if name == "controller killed":
        _restarted_controller_waits(rig)


def _restarted_controller_waits(rig):
    panel, off = rig.panel, off_since(rig.card("history"))
    del panel.lines["/controller"]
    rig.start("controller")
    panel.reach("answering", node="/controller")
    assert "reset it first" in panel.call("arm").message
    assert panel.call("reset").success
    rig.probe.until(lambda: panel.message() == "idle")
    rig.probe.spin_for(0.3)
    assert off_since(rig.card("history")) == off


def test_the_card_zeroes_the_current_within_the_default_50_ms(rig_for):
    rig_for.close()
    with LiveRig(swaying("om1", 0.005)) as rig:
        for _ in range(20):  # on a loaded machine the rig may trip first
            rig.ready()
            rig.panel.arm()
            rig.probe.until(lambda: any(rig.card("now")[0]) or rig.panel.message().startswith("fault"))
            began = bridge_frozen(rig)
            rig.probe.spin_for(0.2)
            (current, expired), record = rig.card("now"), rig.card("history")
            rig.nodes["bridge"].send(signal.SIGCONT)
            cause = rig.panel.reach("fault")
            if expired and np.array(record)[:, 1:5].any() and off_since(record) > began:
                break
        else:
            pytest.fail("the rig never stayed armed until the bridge was frozen")
        assert not any(current)
        assert off_since(record) - began < 0.05
        assert "held up" in cause
