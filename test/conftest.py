"""Fixtures for tests that use ROS. Each such test has a domain of its own, on this machine only."""

import os
import signal

import pytest
from ros_helpers import Process, claim_domain

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    """Under `nohup` or `&`, children would inherit "ignore" for signals that the tests send them."""
    for name, handler in (("SIGINT", signal.default_int_handler), ("SIGHUP", lambda *_: None)):
        if signal.getsignal(number := getattr(signal, name)) is signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.fixture
def ros_domain(monkeypatch, tmp_path):
    """Put this process and its children in a ROS domain that no other test is using, and return its id."""
    with claim_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
        monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)
        monkeypatch.delenv("VCCM_CMG_INTERFACE", raising=False)
        if os.environ.get("ROS_DISTRO") == "humble":
            monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
        yield domain


@pytest.fixture
def spawn(ros_domain, tmp_path):
    """`spawn(*command)` starts a `Process` in the test's folder. Whatever still runs at the end is ended."""
    started = []

    def start(*command):
        started.append(Process(command, tmp_path, tmp_path / f"process_{len(started)}.log"))
        return started[-1]

    yield start
    for process in started:
        process.send_to_group(signal.SIGINT)
    for process in started:
        process.close()


@pytest.fixture
def start_node(spawn):
    """`start_node("plant", namespace="left", lockstep=True)` runs a node in a process of its own."""
    return lambda name, **parameters: spawn(*Process.node_command(name, **parameters))


@pytest.fixture
def probe(ros_domain):
    """The test's own node; see `ros_probe.Probe`."""
    from vccm_cmg import interfaces

    interfaces.ensure()
    from ros_probe import Probe

    with Probe() as node:
        yield node
