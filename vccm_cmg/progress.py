"""One line on standard error that says what long work is doing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET, BETWEEN = 2.0, 5.0  # seconds before the first line, and between lines that are not rewritten
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(text: str) -> None:
    if listener := _listener.get():
        listener(text)


@contextmanager
def shown() -> Iterator[None]:
    """In a terminal the line is rewritten, and gone at the end. Elsewhere lines are added."""
    if _listener.get():
        yield
        return
    start, terminal = time.monotonic(), sys.stderr.isatty()
    due = start + QUIET

    def show(text: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            line, due = f"[{now - start:.0f} s] {text}", now + (0.2 if terminal else BETWEEN)
            print(f"\r\x1b[K{line:.79}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)

    token = _listener.set(show)
    try:
        yield
    finally:
        _listener.reset(token)
        if terminal and due > start + QUIET:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
