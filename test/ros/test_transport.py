import os
import signal
import sys
import time

import psutil
import pytest
from hosts import Host

from vccm_cmg.errors import InputError
from vccm_cmg.ros.transport import reach as transport

STOCK_NODE = """
import rclpy
from vccm_cmg.msg import State

rclpy.init()
node = rclpy.create_node("stock")
node.create_subscription(State, "state_decimated", lambda _: print("heard a state", flush=True), 10)
rclpy.spin(node)
"""
NAMED = """<?xml version="1.0"?>
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles"><profiles>
<participant profile_name="mine" is_default_profile="true"><rtps>{}</rtps></participant>
</profiles></dds>"""
OWN_PORTS = "<port><portBase>5400</portBase></port><builtin><mutation_tries>50</mutation_tries></builtin>"
EVERY_VARIABLE = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
BARE_NODE = """
import psutil, sys
from vccm_cmg.errors import InputError
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.session import Session

try:
    with Session() as session:
        session.add(BaseNode, "bare")
        print(*(f"{each.laddr.ip}:{each.laddr.port}" for each in psutil.Process().net_connections("udp")))
except InputError as error:
    sys.exit(str(error))
"""


def test_a_node_never_opens_the_shared_memory_of_a_stock_program(spawn, start_node):
    """Opening it can hold all of the node's publishers for a third of a second, as `ros2 topic echo` did."""

    def ports(process):
        return {part.path for part in psutil.Process(process.pid).memory_maps() if "_port" in part.path}

    plant = start_node("plant")
    stock = spawn(sys.executable, "-c", STOCK_NODE)
    stock.wait_for("heard a state")
    assert ports(stock)
    assert not ports(plant)
    assert "Error" not in plant.output


def test_a_frozen_controller_never_blocks_the_sender_of_states(probe, start_node):
    """Over shared memory a freeze now and then catches a lock, which the sender waits a second for."""
    from vccm_cmg.msg import State
    from vccm_cmg.ros.transport import topics

    controller = start_node("controller")
    states, state = probe.create_publisher(State, topics.STATE, topics.SEND), State(mode="om1", step=0.002)
    probe.until(states.get_subscription_count)
    for _ in range(1000):
        for number in (signal.SIGSTOP, signal.SIGCONT):
            controller.send(number)
            for _ in range(4):
                time.sleep(2e-4)
                began = time.monotonic()
                states.publish(state)
                if time.monotonic() - began > 0.95:
                    controller.send(signal.SIGCONT)
                    raise AssertionError("publish waited for the frozen subscriber")
    assert controller.popen.poll() is None


def test_a_session_leaves_no_trace(ros_domain, capfd):
    from vccm_cmg.ros.runtime.node import BaseNode
    from vccm_cmg.ros.runtime.session import Session

    before = dict(os.environ)
    with Session() as session:
        session.add(BaseNode, "node")
        assert dict(os.environ) == before
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize(
    "names", [["mine.xml"], ["DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"]]
)
def test_a_users_profile_still_counts_and_the_node_is_on_loopback(spawn, ros_domain, tmp_path, names):
    for name in names:
        (tmp_path / name).write_text(NAMED.format(OWN_PORTS))
    variables = dict.fromkeys(EVERY_VARIABLE, "mine.xml") if "mine.xml" in names else {}
    node = Host(spawn).start(sys.executable, "-c", BARE_NODE, **variables)
    assert node.wait() == 0, node.output
    assert {word.partition(":")[0] for word in node.output.split()} == {"127.0.0.1"}
    assert f"127.0.0.1:{5400 + 250 * ros_domain + 10}" in node.output.split()  # RTPS's port for discovery


def test_a_profile_that_fast_dds_refuses_does_not_leave_the_node_open(spawn, tmp_path):
    (tmp_path / "mine.xml").write_text(NAMED.format("<misspelt/>"))
    node = Host(spawn).start(sys.executable, "-c", BARE_NODE, **dict.fromkeys(EVERY_VARIABLE, "mine.xml"))
    assert node.wait() == 1
    assert "not only on 127.0.0.1" in node.output
    assert "misspelt" in node.output


@pytest.fixture
def choose(ros_domain, monkeypatch, tmp_path):
    """Return the transport for these variables, on a ROS 2 newer than Humble unless they say otherwise."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.xml").write_text(NAMED.format("<useBuiltinTransports>true</useBuiltinTransports>"))
    (tmp_path / "cut.xml").write_text(NAMED[:80])

    def chosen(**variables):
        for name, value in {"ROS_DISTRO": "", "ROS_LOCALHOST_ONLY": "", **variables}.items():
            monkeypatch.setenv(name, value)
        return transport.choose_transport()

    return chosen


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "own.xml"}, "own.xml sets useBuiltinTransports"),
        ({"FASTDDS_DEFAULT_PROFILES_FILE": "cut.xml"}, "cut.xml is not well-formed"),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, "FASTDDS_BUILTIN_TRANSPORTS is set"),
        ({"ROS_DISCOVERY_SERVER": "127.0.0.1"}, "ROS_DISCOVERY_SERVER is set"),
        ({"ROS_DISTRO": "humble"}, "ROS_LOCALHOST_ONLY is not 1"),
    ],
)
def test_a_node_that_is_not_confined_knows_why_and_keeps_the_range(choose, variables, reason):
    chosen = choose(**variables)
    assert reason in chosen.exposure
    assert not chosen.addresses
    assert chosen.environment == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.mark.parametrize("middleware", ["rmw_zenoh_cpp", "rmw_cyclonedds_cpp"])
def test_another_middleware_is_never_called_confined(choose, monkeypatch, middleware):
    """The wheels have Fast DDS only, so this tries the decision alone."""
    monkeypatch.setattr(transport, "get_rmw_implementation_identifier", lambda: middleware)
    assert choose().exposure.startswith(f"{middleware} is not kept to this machine")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"VCCM_CMG_INTERFACE": "lo"}, "needs the other host's address in ROS_STATIC_PEERS"),
        (
            {"VCCM_CMG_INTERFACE": "nowhere0", "ROS_STATIC_PEERS": "127.0.0.1"},
            "'nowhere0' is no interface.* lo",
        ),
        ({"VCCM_CMG_INTERFACE": "0.0.0.0", "ROS_STATIC_PEERS": "127.0.0.1"}, "'0.0.0.0' is no interface"),
        ({"ROS_STATIC_PEERS": "127.0.0.1;a..b"}, "ROS_STATIC_PEERS: no IPv4 address was found for 'a..b'"),
        ({"FASTDDS_DEFAULT_PROFILES_FILE": "absent.xml"}, "absent.xml cannot be read: No such file"),
    ],
)
def test_a_setting_that_cannot_be_used_is_refused_by_name(choose, variables, message):
    with pytest.raises(InputError, match=message):
        choose(**variables)


def test_on_humble_the_second_terminal_is_told_the_setting_that_it_needs(choose):
    chosen = choose(ROS_DISTRO="humble", ROS_LOCALHOST_ONLY="1", ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    assert (chosen.addresses, chosen.exposure) == (("127.0.0.1",), "")
    assert transport.terminal_setting() == "ROS_LOCALHOST_ONLY=1 "
    choose(ROS_DISTRO="jazzy", ROS_LOCALHOST_ONLY="1")
    assert not transport.terminal_setting()
