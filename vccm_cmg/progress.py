"""The progress display: one line on standard error with a text, a count out of a total, or both.

    with shown("Sweeping", total=200) as line:   # a bar, moved by line.count(done)
    with shown(status.line):                     # a text that is asked for at each redraw
    with shown():                                # whatever the work passes to report(), once it takes long

In a terminal the line is rewritten, and gone at the end. A thread writes it, so that a paused terminal cannot
stall a real-time loop. In a pipe or a file, only what is reported appears, as a new line every few seconds.
"""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import ContextVar
from typing import Any, TextIO, TypeVar

QUIET = 2.0  # s before the first report is shown, so that quick work prints nothing
BETWEEN = 5.0  # s between two reports in a pipe or a file
_REDRAW = 0.2  # s between two redraws in a terminal
_LAST_WRITE = 1.0  # s that the end of the work waits for a paused terminal

_Item = TypeVar("_Item")
_open_line: ContextVar["ProgressLine | None"] = ContextVar("open_line", default=None)


class ProgressLine:
    """What the display says. `shown` makes one."""

    def __init__(self, text: str | Callable[[], str], total: int | None, done: float) -> None:
        self._text = text
        self._done = done
        self._in_terminal = sys.stderr.isatty()
        self._bar = _Bar(total, done) if self._in_terminal and total is not None else None
        self._start = time.monotonic()
        self._next_report = self._start + QUIET

    def count(self, done: float) -> None:
        """Set how much of the total is done."""
        self._done = done

    def track(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Yield the items, and count each as done when the next is asked for."""
        for item in items:
            yield item
            self._done += 1

    def report(self, text: str) -> None:
        """Show `text` after the time that the work has taken so far, unless it is too soon for that."""
        now = time.monotonic()
        if now < self._next_report:
            return
        self._text = f"[{now - self._start:.0f} s] {text}"
        if not self._in_terminal:
            print(self._text, file=sys.stderr, flush=True)
            self._next_report = now + BETWEEN

    def render(self, width: int) -> str:
        """Return the line as it is now, at most `width` characters wide."""
        text = self._text() if callable(self._text) else self._text
        return self._bar.render(text, self._done, width) if self._bar else text[:width]


def report(text: str) -> None:
    """Say what the work is doing now. Outside `shown`, this does nothing."""
    if line := _open_line.get():
        line.report(text)


@contextmanager
def shown(
    text: str | Callable[[], str] = "", total: int | None = None, done: float = 0
) -> Iterator[ProgressLine]:
    """Show the line while the block runs. Inside another such block, the outer line stays the one shown.

    Args:
        text: what is being done, or a function that returns it. Another thread calls that function.
        total: the count at which the work ends, if there is one; `done` is the count at its start.
    """
    line = ProgressLine(text, total, done)
    with ExitStack() as stack:
        if _open_line.get() is None:
            stack.callback(_open_line.reset, _open_line.set(line))
            if sys.stderr.isatty():
                stack.enter_context(_redrawn(line))
        yield line


@contextmanager
def _redrawn(line: ProgressLine) -> Iterator[None]:
    """Have a thread keep `line` up to date in the terminal, and erase it at the end."""
    terminal = _Terminal(sys.stderr)
    ended = threading.Event()

    def keep_drawing() -> None:
        with suppress(OSError):  # the terminal may close before the work ends
            while not ended.is_set():
                terminal.draw(line)
                ended.wait(_REDRAW)
            terminal.erase()

    stdout: Any = terminal if sys.stdout is sys.stderr else sys.stdout  # a command prints to standard error
    stderr: Any = terminal
    writer = threading.Thread(target=keep_drawing, daemon=True)
    with redirect_stdout(stdout), redirect_stderr(stderr):
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join(_LAST_WRITE)


class _Terminal:
    """Stands in for standard error, so that a message replaces the line instead of mixing with it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._blanks = ""  # these overwrite the line; empty while none is on the screen
        self._inside_message = False  # a message has begun, and its newline is still to come

    def draw(self, line: ProgressLine) -> None:
        width = shutil.get_terminal_size().columns - 1
        text = line.render(width)
        if text and not self._inside_message:
            self._replace_line(f"{text}\r")
            self._blanks = " " * width + "\r"

    def erase(self) -> None:
        self._replace_line("")

    def write(self, message: str) -> int:
        if message:
            self._inside_message = not message.endswith("\n")
            self._replace_line(message)
        return len(message)

    def _replace_line(self, text: str) -> None:
        self._stream.write(self._blanks + text)
        self._blanks = ""
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _Bar:
    """Lays out a text, a bar, the percentage, the time left and the count."""

    def __init__(self, total: int, done: float) -> None:
        from rich.console import Console  # only a count in a terminal pays for these imports
        from rich.progress import MofNCompleteColumn, Progress

        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        self._layout = Progress(*columns, console=Console(file=sys.stderr))
        self._task = self._layout.add_task("", total=total, completed=int(done))

    def render(self, text: str, done: float, width: int) -> str:
        self._layout.update(self._task, description=text, completed=done)
        console = self._layout.console
        with console.capture() as captured:
            console.print(self._layout.get_renderable(), width=width)
        return captured.get().partition("\n")[0]
