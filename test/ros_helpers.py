"""ROS domains and child processes for tests and benchmarks. Importing this needs no ROS."""

import fcntl
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

PATIENCE = 90.0
"""Seconds to wait for something that must happen. It is long so that a loaded machine passes too."""

_DOMAINS = range(30, 100)  # their ports lie below the kernel's ephemeral ones
_DIES_WITH_PARENT = ("setpriv", "--pdeathsig", "KILL")  # or a killed test would leave nodes with priority


@contextmanager
def claim_domain():
    """Give a domain id that stays locked against every other process that asks here."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with Path(tempfile.gettempdir(), f"vccm_cmg_{os.getuid()}_domain_{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every ROS domain for tests is in use")


class Process:
    """A child in a process group of its own, whose two output streams go to one file."""

    def __init__(self, command, folder, log):
        self.command, self._log = [str(word) for word in command], log
        with log.open("w") as stream:
            self.popen = subprocess.Popen(
                [*_DIES_WITH_PARENT, *self.command],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self.pid = self.popen.pid

    @staticmethod
    def node_command(name, namespace="", **parameters):
        words = ["-r", f"__ns:=/{namespace}"] if namespace else []
        for key, value in parameters.items():
            words += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        return [sys.executable, "-m", "vccm_cmg.nodes", name, "--ros-args", *words]

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for(self, text, seconds=PATIENCE):
        """Wait until the process has printed `text`."""
        end = time.monotonic() + seconds
        while True:
            alive = self.running
            if text in self.output:
                return
            assert alive, f"{self.command} ended before it printed {text!r}:\n{self.output}"
            assert time.monotonic() < end, f"{self.command} did not print {text!r}:\n{self.output}"
            time.sleep(0.02)

    def wait(self, seconds=PATIENCE):
        """Return the exit status."""
        try:
            return self.popen.wait(seconds)
        except subprocess.TimeoutExpired:
            raise AssertionError(f"{self.command} did not end:\n{self.output}") from None

    def send(self, number):
        self.popen.send_signal(number)

    def send_to_group(self, number):
        """Signal the process and its children, as a terminal's Ctrl-C does."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def stop(self, number=signal.SIGINT):
        """Send the signal, and return the exit status."""
        self.send(number)
        return self.wait()

    def close(self):
        self.send_to_group(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(5)
        self.send_to_group(signal.SIGKILL)
        self.popen.wait()
