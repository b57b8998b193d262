"""The progress display, in a pseudo-terminal and in a pipe."""

import os
import pty
import re
import subprocess
import sys
import termios
from contextlib import suppress

import pytest

from vccm_cmg import progress

START = "import sys, time\nfrom vccm_cmg import progress\n"
BAR = """
with progress.shown("Sweeping", 8, done=2) as line:
    for step in line.track(range(3)):
        print("message", step, file=sys.stderr)
    time.sleep(1)
"""
REPORTS = """
progress.QUIET = 0
with progress.shown():
    with progress.shown():
        progress.report("solving")
    time.sleep(1)
"""
LIVE = "with progress.shown(lambda: 'tracking ' * 40): time.sleep(1)"


def in_terminal(code, paused=False):
    """Run `code` with a terminal for its standard error, and return what that received."""
    screen, terminal = pty.openpty()
    if paused:
        termios.tcflow(terminal, termios.TCOOFF)
    environment = {**os.environ, "COLUMNS": "100", "TERM": "xterm"}
    subprocess.run(
        [sys.executable, "-c", START + code], stderr=terminal, env=environment, timeout=60, check=True
    )
    os.close(terminal)
    received = b""
    with suppress(OSError):  # that is how a pseudo-terminal says that all has been read
        while chunk := os.read(screen, 4096):
            received += chunk
    os.close(screen)
    return re.sub(r"\x1b\[[\d;]*m", "", received.decode())


def left_on_screen(received):
    """Return the rows that are not blank, once each carriage return has had its effect."""
    rows = []
    for row in received.split("\n"):
        visible = ""
        for part in row.split("\r"):
            visible = part + visible[len(part) :]
        rows.append(visible.rstrip())
    return [row for row in rows if row]


@pytest.mark.parametrize(
    ("code", "seen", "left"),
    [
        (BAR, r"Sweeping .* 62% .* 5/8", ["message 0", "message 1", "message 2"]),
        (REPORTS, r"\[0 s\] solving", []),
        (LIVE, r"\r(tracking ){11}\r", []),
    ],
)
def test_a_terminal_shows_the_line_and_keeps_only_the_messages(code, seen, left):
    received = in_terminal(code)
    assert re.search(seen, received), received
    assert left_on_screen(received) == left


def test_a_paused_terminal_does_not_stall_the_work():
    assert in_terminal(f"{LIVE}\nimport os; os._exit(0)", paused=True) == ""


def test_a_pipe_gets_only_reports_and_few_of_them(monkeypatch, capsys):
    with progress.shown("Sweeping", 8) as line:
        line.count(3)
        progress.report("too soon")
    monkeypatch.setattr(progress, "QUIET", 0)
    with progress.shown(lambda: "tracking"):
        progress.report("first")
        progress.report("second")
    progress.report("after the end")
    assert capsys.readouterr() == ("", "[0 s] first\n")
