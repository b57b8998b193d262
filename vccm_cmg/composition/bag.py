"""Record a loop that runs in this process.

Lockstep waits for the recorder, so that nothing can be lost. In real time the recorder has a process of its
own, which is this module. That closes the bag when its input ends, and so also if its parent is killed.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from vccm_cmg import interfaces
from vccm_cmg.errors import JobError, VccmError

interfaces.ensure()

from vccm_cmg.composition.loop import NodeLoop, private_session  # noqa: E402
from vccm_cmg.nodes.recorder import RecorderNode  # noqa: E402

_READY = "ready"
_STANDARD_INPUT = 0


@dataclass
class BagOutcome:
    """Once it has ended, `failure` says why the bag is not whole, if it is not."""

    failure: str = ""


@contextmanager
def recording(loop: NodeLoop, folder: Path) -> Iterator[BagOutcome]:
    """Record whatever the loop does inside the block."""
    record = _in_this_process if loop.plant.lockstep else _in_a_child_process
    yield from record(loop, folder)


def _in_this_process(loop: NodeLoop, folder: Path) -> Iterator[BagOutcome]:
    outcome = BagOutcome()
    recorder = loop.session.add(RecorderNode, str(folder), start_parameter_services=False)
    yield outcome
    recorder.finish()
    outcome.failure = recorder.failure


def _in_a_child_process(loop: NodeLoop, folder: Path) -> Iterator[BagOutcome]:
    """The child prints `_READY` once it listens, and at its end why the bag is not whole, if it is not."""
    outcome = BagOutcome()
    command = [sys.executable, "-m", __name__, str(folder), loop.plant.get_namespace()]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, start_new_session=True) as child:
        assert child.stdout
        if (answer := child.stdout.readline().strip()) != _READY:
            raise JobError(answer or "the recorder did not start")
        loop.reference.wait_for_recorder.waiting = True
        try:
            yield outcome
        finally:
            outcome.failure = child.communicate()[0].strip()
    if child.returncode and not outcome.failure:
        outcome.failure = (
            f"{folder}: the recording ends early: the recorder died with status {child.returncode}"
        )


def _serve(folder: str, namespace: str) -> str:
    """Record until standard input ends. Return why the bag is not whole; empty if it is."""
    listener = threading.Thread(target=lambda: os.read(_STANDARD_INPUT, 1), daemon=True)
    listener.start()
    with private_session(namespace) as session:
        recorder = session.add(RecorderNode, folder, start_parameter_services=False)
        print(_READY, flush=True)
        session.spin(lambda: not listener.is_alive())
    if session.interrupted and not recorder.failure:
        return f"{folder}: the recording ends early: the recorder was stopped"
    return recorder.failure


if __name__ == "__main__":
    try:
        print(_serve(*sys.argv[1:]), end="")
    except VccmError as error:
        print(error)
