"""Names that one process of this host can own at a time, and that it loses when it dies, however it dies.

They are Linux's abstract socket addresses. They leave no file behind, all users share them, and they reach
exactly as far as the loopback interface does. On other systems every name is free to everyone.
"""

import errno
import hashlib
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path

AVAILABLE = sys.platform == "linux"
_PREFIX = "vccm_cmg/"
_CREDENTIALS = struct.Struct("3i")  # the process, the user and the group


def take(name: str) -> socket.socket | None:
    """Take the name, and return a socket that keeps it until it is closed; or None, if another has it."""
    if not AVAILABLE:
        return socket.socket()
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0{_PREFIX}{name}")
    except OSError as error:
        claim.close()
        if error.errno == errno.EADDRINUSE:
            return None
        raise
    claim.listen()  # only so that `owner` can ask; nothing is ever accepted
    return claim


def taken(start: str) -> bool:
    """Tell whether any name that begins with `start` is taken."""
    return AVAILABLE and f" @{_PREFIX}{start}".encode() in Path("/proc/net/unix").read_bytes()


def owner(name: str) -> int:
    """Return the id of the process that owns the name, or 0 if that cannot be found out."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as caller:
        caller.setblocking(False)
        caller.connect(f"\0{_PREFIX}{name}")
        credentials = caller.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        process, _user, _group = _CREDENTIALS.unpack(credentials)
        return int(process)
    return 0


def digest(text: str) -> str:
    """Return a stand-in of fixed length for `text`, as a name may have only about 100 characters."""
    return hashlib.sha256(text.encode()).hexdigest()[:32]
