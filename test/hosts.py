"""Hosts for a test: network namespaces joined only to each other, so no packet leaves them."""

import shutil
import subprocess
import time

import pytest

# Fast DDS takes whatever has the same machine id for the same host, and would use its shared memory.
_SET_UP = """
mount -t tmpfs own /dev/shm
if [ -e /etc/machine-id ]; then
    tr -d - </proc/sys/kernel/random/uuid >machine-id.$$
    mount --bind machine-id.$$ /etc/machine-id
fi
echo made
exec sleep 600
"""


class Host:
    """A network and a mount namespace. The first makes a user namespace, which the others share."""

    def __init__(self, spawn, first=None):
        if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
            pytest.skip(f"network namespaces need {' and '.join(missing)}, from util-linux and iproute2")
        unshare = (*first.enter, "unshare") if first else ("unshare", "--map-root-user")
        _or_skip(*unshare, "--net", "--mount", "mount", "-t", "tmpfs", "trial", "/dev/shm")
        holder = spawn(*unshare, "--net", "--mount", "sh", "-ec", _SET_UP)
        holder.wait_for("made")
        self.spawn, self.pid = spawn, str(holder.pid)
        self.enter = (
            "nsenter",
            "-t",
            self.pid,
            "--user",
            "--net",
            "--mount",
            "--wd",
            "--preserve-credentials",
        )
        self.ip("link set lo up")

    def ip(self, words):
        _or_skip(*self.enter, "ip", *words.split())

    def join(self, other, interface, network):
        """Lay a cable. This host gets `network`.1, and the other `network`.2."""
        self.ip(f"link add {interface} type veth peer name {interface} netns {other.pid}")
        for number, host in enumerate((self, other), 1):
            host.ip(f"address add {network}.{number}/24 dev {interface}")
            host.ip(f"link set {interface} up")
        for host in (self, other):
            host.wait_for_link(interface, up=True)

    def wait_for_link(self, interface, up):
        """Linux may take a second to pass on a change of carrier, and a node can start in less."""
        end = time.monotonic() + 30
        while ("state UP" in _or_skip(*self.enter, "ip", "link", "show", interface)) != up:
            assert time.monotonic() < end, f"the link of {interface} did not change"
            time.sleep(0.05)

    def start(self, *command, **environment):
        return self.spawn(*self.enter, "env", *(f"{k}={v}" for k, v in environment.items()), *command)


def _or_skip(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    if done.returncode:
        pytest.skip(f"network namespaces cannot be made here: {done.stderr.strip()}")
    return done.stdout
