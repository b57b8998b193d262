"""This host's IPv4 addresses and sockets. Nothing here sends a packet, except to look up a host's name."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

from vccm_cmg.errors import InputError

LOOPBACK = "127.0.0.1"
_GET_ADDRESS = 0x8915  # Linux's SIOCGIFADDR
_REQUEST_SIZE, _ADDRESS_BYTES = 40, slice(20, 24)  # of its `struct ifreq`
_FIRST_MULTICAST = 224  # as an address's first byte
_LOCAL_ADDRESS, _INODE = 1, 9  # among the columns of /proc/net/udp


def interface_address(name: str, source: str) -> str:
    """Return the address of an interface that is given by its name or, on any system, by that address.

    Here and below, `source` is the variable that gave the name, for the message of an `InputError`.
    """
    names = [known for _, known in socket.if_nameindex()]
    with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(OSError):
        if name in names and sys.platform == "linux":
            import fcntl

            reply = fcntl.ioctl(probe, _GET_ADDRESS, name.encode().ljust(_REQUEST_SIZE, b"\0"))
            return socket.inet_ntoa(reply[_ADDRESS_BYTES])
        first_byte = socket.inet_pton(socket.AF_INET, name)[0]
        if 0 < first_byte < _FIRST_MULTICAST:  # neither "any" nor multicast
            probe.bind((name, 0))
            return name
    if name in names:
        raise InputError(f"{source}: the interface {name} has no IPv4 address")
    raise InputError(f"{source}: {name!r} is no interface or address of this host; it has {', '.join(names)}")


def host_address(name: str, source: str) -> str:
    """Return the address of a host."""
    try:
        return socket.gethostbyname(name)
    except (OSError, UnicodeError):
        raise InputError(f"{source}: no IPv4 address was found for {name!r}") from None


def address_towards(peer: str, source: str) -> str:
    """Return this host's address on the route to `peer`."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((peer, 1))
        except OSError as error:
            raise InputError(f"{source}: there is no route to {peer} ({error.strerror})") from None
        return LOOPBACK if peer.startswith("127.") else probe.getsockname()[0]


def bound_sockets() -> set[tuple[str, int]] | None:
    """Return the address and port of each of this process's UDP sockets, or None where /proc is missing."""
    try:
        _heading, *lines = Path("/proc/self/net/udp").read_text().splitlines()
    except OSError:
        return None
    own = {os.path.realpath(link).rpartition("/")[2] for link in Path("/proc/self/fd").iterdir()}
    found = set()
    for columns in map(str.split, lines):
        if f"socket:[{columns[_INODE]}]" in own:  # the table has the sockets of every process
            address, port = (int(hexadecimal, 16) for hexadecimal in columns[_LOCAL_ADDRESS].split(":"))
            found.add((socket.inet_ntoa(address.to_bytes(4, sys.byteorder)), port))
    return found
