"""Decide from the environment which hosts can reach this process, and keep Fast DDS to that.

ROS 2's range LOCALHOST does not: it leaves every interface open to a host that names this one as its peer.
It also adds shared memory to any profile. So ROS is told to leave Fast DDS alone, and a profile does both.
"""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from vccm_cmg.errors import InputError
from vccm_cmg.ros.transport import network
from vccm_cmg.ros.transport.dds_profile import UsersChoiceError, naming, profile
from vccm_cmg.ros.transport.network import LOOPBACK

_RANGE, _PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
_LOCAL_ONLY, _INTERFACE = "ROS_LOCALHOST_ONLY", "VCCM_CMG_INTERFACE"
_MODE = "RMW_FASTRTPS_PUBLICATION_MODE"


@dataclass(frozen=True)
class Transport:
    """How far a process's nodes reach, and the settings that make it so."""

    environment: Mapping[str, str]
    """What ROS is to find in the environment while it starts."""
    exposure: str = ""
    """Why other hosts may reach this process. Empty if they cannot."""
    addresses: tuple[str, ...] = ()
    """All that the process listens on. Empty if it is not confined."""
    xml: bytes = b""
    """The Fast DDS profile. Empty if the transports are left as they are."""

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Run `rclpy.init` in this block. No child that starts later inherits anything."""
        with _environment(self.environment):
            yield

    @contextmanager
    def connecting(self) -> Iterator[None]:
        """Make a context's first node in this block. Fast DDS reads a profile only at a process's first.

        Raises:
            InputError: if the node's sockets are not on the addresses asked for.
        """
        if not self.xml:
            yield
            return
        before = network.bound_sockets()
        with tempfile.TemporaryDirectory(prefix="vccm_cmg_") as folder:
            path = Path(folder, "profile.xml")
            path.write_bytes(self.xml)
            with _environment(naming(path)):
                yield
        after = network.bound_sockets()
        if not self.addresses or before is None or after is None:
            return
        bound = {address for address, _ in after - before}
        if stray := bound - set(self.addresses):
            raise InputError(
                f"Fast DDS listens on {', '.join(sorted(stray))}, not only on {', '.join(self.addresses)}; "
                "if it has refused a profile of yours, its own message says why"
            )
        if missing := set(self.addresses) - bound:
            raise InputError(f"Fast DDS cannot listen on {min(missing)}; check that its interface is up")


def choose_transport() -> Transport:
    """Return the transport that the environment asks for. docs/ros.md has the table.

    Raises:
        InputError: if an interface or a peer that it names cannot be used.
    """
    asked = os.environ.get(_RANGE) or "LOCALHOST"
    range_only = {_RANGE: asked}
    if "fastrtps" not in (middleware := get_rmw_implementation_identifier()):
        reason = "its router listens on every interface" if "zenoh" in middleware else "only Fast DDS can be"
        return Transport(range_only, exposure=f"{middleware} is not kept to this machine ({reason})")
    addresses, peers, exposure = _reach(asked)
    try:
        xml = profile(addresses, list(dict.fromkeys(peers)))
    except UsersChoiceError as choice:
        return Transport(range_only, exposure=f"the transports are left as they are, since {choice}")
    if not addresses:  # the process is to listen on every interface
        return Transport(range_only, exposure=exposure, xml=xml)
    # SYSTEM_DEFAULT opens nothing: it keeps ROS from changing the profile, which does the confining.
    environment = {_RANGE: "OFF" if asked == "OFF" else "SYSTEM_DEFAULT", _PEERS: "", _LOCAL_ONLY: ""}
    return Transport(environment, exposure=exposure, addresses=tuple(addresses), xml=xml)


def _reach(asked: str) -> tuple[list[str], list[str], str]:
    """Return the addresses to listen on (none for all), the peers and the exposure for a discovery range."""
    interface = os.environ.get(_INTERFACE, "")
    named_peers = os.environ.get(_PEERS, "").replace(";", " ").split()
    if os.environ.get(_LOCAL_ONLY) == "1" or asked == "OFF":
        return [LOOPBACK], [LOOPBACK], ""
    if not interface and asked in ("SUBNET", "SYSTEM_DEFAULT"):
        return [], [LOOPBACK], f"every interface is open, as {_RANGE} is {asked}"
    if named_peers:
        peers = [network.host_address(name, _PEERS) for name in named_peers]
        if interface:
            towards = [network.interface_address(interface, _INTERFACE)]
        else:
            towards = [network.address_towards(peer, _PEERS) for peer in peers]
        outward = [address for address in dict.fromkeys(towards) if address != LOOPBACK]
        exposure = f"this node listens on {', '.join(outward)}" if outward else ""
        return [LOOPBACK, *outward], [LOOPBACK, *peers], exposure
    if interface:
        raise InputError(f"{_INTERFACE} needs the other host's address in {_PEERS}")
    if os.environ.get("ROS_DISTRO") == "humble":
        # Its Fast DDS would hide a node on loopback from every program that is not confined too.
        return [], [LOOPBACK], f"every interface is open, as {_LOCAL_ONLY} is not 1"
    return [LOOPBACK], [LOOPBACK], ""


def sending_in_background() -> AbstractContextManager[None]:
    """Make a context's first node in this block, and a thread of Fast DDS's will send what it publishes.

    A message then costs its sender far less, and arrives later. A mode that the user has chosen stands.
    """
    return _environment({_MODE: os.environ.get(_MODE) or "ASYNCHRONOUS"})


def terminal_setting() -> str:
    """Return what a `ros2` command in another terminal must start with, to be heard by this process."""
    needed = os.environ.get("ROS_DISTRO") == "humble" and os.environ.get(_LOCAL_ONLY) == "1"
    return f"{_LOCAL_ONLY}=1 " if needed else ""


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while. An empty value unsets one."""

    def put(wanted: Mapping[str, str]) -> None:
        for name, value in wanted.items():
            if value:
                os.environ[name] = value
            else:
                os.environ.pop(name, None)

    before = {name: os.environ.get(name, "") for name in values}
    put(values)
    try:
        yield
    finally:
        put(before)
