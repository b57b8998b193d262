"""For tests that kill a launcher: its family of processes, and what a bag holds of the stop."""

import signal
import time
from contextlib import contextmanager, suppress

import psutil
from ros_helpers import PATIENCE


def living(processes):
    """Zombies are left out, as a container may have nobody to collect them."""
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def wait_until_gone(processes, seconds=PATIENCE):
    end = time.monotonic() + seconds
    while left := living(processes):
        assert time.monotonic() < end, f"these live on: {left}"
        time.sleep(0.02)


@contextmanager
def family_of(launcher, at_least=1):
    """Give the descendants of a `Process`. Any that a failed test leaves are killed."""
    end = time.monotonic() + PATIENCE
    while len(family := psutil.Process(launcher.pid).children(recursive=True)) < at_least:
        assert launcher.running, launcher.output
        assert time.monotonic() < end, launcher.output
        time.sleep(0.005)
    try:
        yield family
    finally:
        for process in living(family):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGKILL)


def recorded_states(folder):
    """Read a bag with `rosbags`, which refuses one that was not closed."""
    from rosbags.highlevel import AnyReader

    with AnyReader([folder]) as bag:
        connections = [each for each in bag.connections if each.topic.endswith("/state")]
        return [bag.deserialize(data, each.msgtype) for each, _, data in bag.messages(connections)]


def assert_a_whole_stop(states):
    """The run went from driving through a stop to rest, with no fault, and names the launcher."""
    from vccm_cmg.msg import State

    phases, last = [state.phase for state in states], states[-1]
    assert State.FAULT not in phases, last.cause
    assert (last.phase, last.outcome) == (State.IDLE, "stopped")
    assert "launcher" in last.cause
    assert states[phases.index(State.STOPPING)].dq[0] > 5
    assert abs(last.dq[0]) < 1
    assert not any(last.current)
