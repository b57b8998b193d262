"""The signals on which a program must turn the motors off, where by default it would die or freeze."""

import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

ENDING = ("SIGINT", "SIGTERM", "SIGHUP")
"""Ctrl-C, `kill`, and a terminal that closes."""
ABRUPT = ("SIGQUIT", "SIGTSTP")
"""Ctrl-\\ and Ctrl-Z, which only a program that drives a rig takes over."""


def handle(names: Iterable[str], handler: Callable[[str], object] | None) -> dict[int, Any]:
    """Pass these signals' names to `handler`, or with None ignore them; return what handled them before."""
    action = (lambda number, _: handler(signal.Signals(number).name)) if handler else signal.SIG_IGN
    before = {}
    for name in names:
        if not hasattr(signal, name):  # Windows has only SIGINT and SIGTERM
            continue
        number = getattr(signal, name)
        if name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN:  # as `nohup` asks
            continue
        before[number] = signal.signal(number, action)
    return before


@contextmanager
def caught(names: Iterable[str], handler: Callable[[str], object]) -> Iterator[None]:
    """`handle` these signals within the block."""
    before = handle(names, handler)
    try:
        yield
    finally:
        for number, action in before.items():
            signal.signal(number, action)
