"""What runs beside a real-time benchmark: busy processes, and a bare timer loop as the machine's floor."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_BUSY = """
import os, sys
parent = os.getppid()
os.nice(int(sys.argv[1]))
while os.getppid() == parent:
    sum(range(9999))
"""
_BARE = """
import os, select, sys, time
period, level = float(sys.argv[1]), int(sys.argv[2])
if level:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(level))
last, ticks, late, pause = time.monotonic(), 0, 0, 0.0
while not select.select([0], [], [], 0)[0]:
    time.sleep(period - time.monotonic() % period)
    now = time.monotonic()
    pause = max(pause, now - last)
    ticks, late, last = ticks + 1, late + max(round((now - last) / period) - 1, 0), now
print(late / max(ticks + late, 1), pause)
"""


@contextmanager
def busy(count: int, niceness: int = 0) -> Iterator[None]:
    """Keep `count` processes computing."""
    with ExitStack() as stack:
        for _ in range(count):
            command = [sys.executable, "-c", _BUSY, str(niceness)]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield


@contextmanager
def bare_loop(period: float, priority: int) -> Iterator[Callable[[], list[float]]]:
    """Run an empty loop. The function ends it, and returns its share of late ticks and longest gap.

    It counts as the bridge does: a gap of n periods, to the nearest, is n - 1 late ticks. With `priority` it
    runs above the nodes, so that they cannot make it look worse.
    """
    command = [sys.executable, "-c", _BARE, str(period), str(priority and priority + 1)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as loop:
        yield lambda: list(map(float, loop.communicate()[0].split()))
