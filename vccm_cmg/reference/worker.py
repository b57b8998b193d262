"""The planner in a process of its own, where it can hold neither the caller's thread nor its GIL."""

import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from vccm_cmg.errors import JobError, VccmError
from vccm_cmg.reference.move import Move
from vccm_cmg.reference.trajectory import Setting


class Worker:
    """Starts the process. No method waits for it, and it ends by itself when its owner does."""

    def __init__(self, setting: Setting) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # a terminal's Ctrl-C is for the owner
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        self.ask(setting)

    def ask(self, request: Any) -> None:
        """Send the arguments of `take_over`. The worker must not be `busy`."""
        self.busy = True
        with suppress(OSError):  # `answer` reports a process that has ended
            self._pipe.send(request)

    def answer(self) -> Move | VccmError | None:
        """Return the move or the refusal, if one has come.

        Raises:
            JobError: if the process has ended.
        """
        try:
            if not self._pipe.poll():
                return None
            self.busy = False
            return self._pipe.recv()
        except (EOFError, OSError):
            raise JobError("the planner's process ended; send the goal again") from None

    def close(self) -> None:
        self._pipe.close()
        self._process.kill()
        self._process.wait()


def _serve(pipe: Connection) -> None:
    os.nice(5)
    from vccm_cmg.reference.planner import plan, take_over

    with suppress(EOFError, OSError):
        setting = pipe.recv()
        with suppress(VccmError):  # load the kernels and the solver before a goal waits for them
            plan(setting, None)
        pipe.send(None)
        while True:
            request = pipe.recv()
            try:
                pipe.send(take_over(*request))
            except VccmError as error:
                pipe.send(error)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
