"""A call in a process of its own, where it can hold up neither a control loop's thread nor its GIL."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from vccm_cmg.errors import JobError, VccmError

_CORES = os.sched_getaffinity(0) if sys.platform == "linux" else set()  # before a loop keeps to one
_HEADER = 8  # bytes that give the length of an answer
_POLL_PERIOD = 0.005  # s


class Background:
    """Starts `function(*arguments)` in a child that never has real-time priority, and ends with its owner.

    The function, its arguments and its result must be fit for `pickle`. Without a function, the child waits
    for `ask`: starting a process takes milliseconds, which a loop may not have later.

    Attributes:
        busy: whether a call's answer has yet to be taken.
    """

    def __init__(
        self, function: Callable[..., Any] | None = None, *arguments: Any, niceness: int = 19
    ) -> None:
        self.busy, self._niceness = False, niceness
        self._start()
        if function:
            self.ask(function, *arguments)

    def ask(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start another call, unless `busy`. A child that has died meanwhile is replaced."""
        if self._process.poll() is not None:
            self.close()
            self._start()
        self._request, self._reply = memoryview(pickle.dumps((function, arguments))), bytearray()
        self.busy = True
        self._exchange()

    def answer(self, wait: float = 0) -> Any:
        """Return the call's result, once, if it has come or comes in `wait` seconds; otherwise None.

        Call it again and again: a request or a result that is larger than a pipe moves on only here.

        Raises:
            VccmError: the function's own, or a `JobError` if the child has ended.
        """
        end = time.monotonic() + wait
        while self.busy:
            ended = self._process.poll() is not None
            self._exchange()
            if len(self._reply) == _HEADER + int.from_bytes(self._reply[:_HEADER], "big"):
                self.busy, result = False, pickle.loads(self._reply[_HEADER:])
                if isinstance(result, VccmError):
                    raise result
                return result
            if ended:
                self.busy = False
                raise JobError(f"the background process ended with status {self._process.returncode}")
            if time.monotonic() >= end:
                break
            time.sleep(_POLL_PERIOD)
        return None

    def release(self) -> None:
        """Let an idle child end by itself. `close` waits for that, which takes long on a busy machine."""
        self._pipes[0].close()

    def close(self) -> None:
        """End the child, whatever it is doing."""
        with self._process:
            self._process.kill()
        self._lifeline.close()

    def _start(self) -> None:
        childs_end, owners_end = os.pipe()
        self._lifeline = os.fdopen(owners_end, "wb", buffering=0)
        self._process = process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[childs_end] if sys.platform == "linux" else [],
            start_new_session=True,  # a terminal's Ctrl-C is for the owner
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._pipes: tuple[Any, Any] = process.stdin, process.stdout
        for pipe in filter(None, self._pipes):
            os.set_blocking(pipe.fileno(), False)
        if sys.platform == "linux":
            with suppress(OSError):
                _end_when_closed(childs_end, process.pid)
                os.sched_setscheduler(process.pid, os.SCHED_OTHER, os.sched_param(0))
                os.setpriority(os.PRIO_PROCESS, process.pid, max(self._niceness, os.nice(0)))
                os.sched_setaffinity(process.pid, _CORES)
        os.close(childs_end)

    def _exchange(self) -> None:
        """Move what the pipes take without waiting. A thread for this could be caught holding the GIL."""
        requests, replies = self._pipes
        with suppress(OSError, ValueError):  # `answer` reports a child that has ended
            while self._request and (sent := requests.write(self._request)):
                self._request = self._request[sent:]
            while more := replies.read(1 << 16):
                self._reply += more


def _end_when_closed(pipe: int, pid: int) -> None:
    """Have Linux end the process `pid`, by SIGIO, when the other end of this pipe of its is closed.

    That happens when the owner dies, however it dies. It needs no help from the child, which may be deep in a
    solver; and unlike PR_SET_PDEATHSIG it does not happen when the thread that started the child ends.
    """
    import fcntl  # not on Windows

    fcntl.fcntl(pipe, fcntl.F_SETOWN, pid)
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _serve() -> None:
    """Be the child: unpickle each call from standard input, and write its result after its length."""
    with suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a solver may print
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = function(*arguments)
            except VccmError as error:
                result = error
            reply = pickle.dumps(result)
            replies.write(len(reply).to_bytes(_HEADER, "big") + reply)
            replies.flush()


if __name__ == "__main__":
    _serve()
