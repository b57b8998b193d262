"""What the benchmarks share: timing, and a table of figures beside their targets."""

import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3, calls: int = 1) -> float:
    """Return the time of one call, from the fastest of `repeats` rounds of `calls` calls."""
    rounds = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        rounds.append((time.perf_counter() - start) / calls)
    return min(rounds)


class Scoreboard:
    """Prints each figure as it comes. `finish` exits with status 1 if a target was missed."""

    def __init__(self) -> None:
        self.missed = 0

    def report(self, what: str, figure: str) -> None:
        print(f"       {what}: {figure}", flush=True)

    def check(self, what: str, figure: str, target: str, met: bool) -> None:
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {what}: {figure} (target: {target})", flush=True)

    def finish(self) -> None:
        sys.exit(1 if self.missed else 0)
