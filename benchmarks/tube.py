"""`verify`: what it proves, runs that try to leave its tubes, and its cost.

Name parts to run only those: proofs, soundness, rough, reach, cost.
"""

import bisect
import contextlib
import subprocess
import sys
import time
from collections.abc import Sequence

import psutil
import worst_runs
from harness import Scoreboard, seconds
from refutations import worst_angle_error

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube

RUNS = 1000
LAB = ("om1_lab", "om2_lab")
ROUGH = {"om1_rough": (0.07, 120), "om2_rough": (0.05, 60), "om2_large_lab": (0.08, 60)}  # rad, s
IDEAL = ("om1_demo", "om2_demo", "om1_planned", "om2_planned", "om2_large_planned")
_COSTED = """
import time
start = time.perf_counter()
import resource, sys, vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
assert vc.verify(load_scenario("om1_lab").changed(duration=float(sys.argv[1]))).proved
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def proofs(board: Scoreboard) -> None:
    for name, gains in [*((name, None) for name in IDEAL), ("om1_circle", "om1_wide")]:
        tube = vc.verify(name, gains)
        board.check(name, tube.verdict, "proved", tube.proved)


def try_to_leave(board: Scoreboard, tube) -> float:
    """Hold sampled runs, and the worst that the search finds, against the tube. Return their angle error."""
    sampled, searched = worst_runs.search(tube, RUNS), worst_angle_error(tube)
    for name, worst in ((f"{RUNS} runs", sampled), ("the search's worst", searched)):
        figure = f"{worst.angle_error:.5f} rad, and at most {worst.excess:.2g} outside it"
        board.check(f"  {name}", figure, "none outside", worst.excess < 0)
    board.report("  the sampled runs' current", f"{sampled.current:.2f} A")
    return max(sampled.angle_error, searched.angle_error)


def soundness(board: Scoreboard) -> None:
    for name in LAB:
        tube = vc.verify(name)
        board.check(name, tube.verdict, "0.05 rad, 3 A", tube.proved and tube.angle_error <= 0.05)
        ratio = tube.angle_error / try_to_leave(board, tube)
        board.check("  its angle bound", f"{ratio:.3f} times the worst run's", "2 times", ratio <= 2)


def rough(board: Scoreboard) -> None:
    for name, (most_error, most_seconds) in ROUGH.items():
        verdict, taken, memory = verify_command(name)
        tube = vc.verify(name)
        figure = f"{tube.verdict}; {tube.pieces} pieces, {tube.branches} branches"
        board.check(name, figure, f"{most_error} rad", verdict and tube.angle_error <= most_error)
        is_cheap = taken <= most_seconds and memory < 2
        board.check("  the command", f"{taken:.0f} s, {memory:.2f} GB", f"{most_seconds} s, 2 GB", is_cheap)
        try_to_leave(board, tube)


def verify_command(name: str) -> tuple[bool, float, float]:
    """Return whether it proved the run, its seconds, and the peak memory of it and its workers, in GB."""
    start, memory = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "vccm_cmg", "verify", name], stdout=subprocess.DEVNULL
    ) as command:
        while command.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [command, *command.children(recursive=True)]
                memory = max(memory, sum(process.memory_info().rss for process in family))
            time.sleep(0.1)
    return command.returncode == 0, time.perf_counter() - start, memory / 1e9


def largest_proved(name: str, key: str, values: Sequence[float]) -> float:
    """Bisect over `values`, of which the first is the scenario's own, with no splitting."""
    scenario = load_scenario(name)

    def fails(value: float) -> bool:
        changed = scenario.changed(uncertainty=scenario.uncertainty.changed(**{key: value, "budget": 1}))
        return not prove_tube(load_experiment(changed), explain=False).proved

    return values[bisect.bisect_left(values, True, lo=1, key=fails) - 1]


def reach(board: Scoreboard) -> None:
    """The plans leave more room as the uncertainty grows."""
    for name in LAB:
        for key, values in (("parameters", [share / 200 for share in range(4, 36)]), ("missed", range(32))):
            largest = largest_proved(name, key, values)
            board.report(f"{name}, the largest `{key}` that one tube proves", f"{largest:g}")


def cost(board: Scoreboard) -> None:
    for name in LAB:
        (proved, taken, _), simulated = verify_command(name), seconds(lambda name=name: vc.simulate(name))
        figure = f"{taken:.1f} s, or {taken / simulated:.0f} simulations"
        board.check(f"vccm-cmg verify {name}", figure, "16 s", proved and taken < 16)
    (short, memory), (long, most) = (
        map(float, subprocess.check_output([sys.executable, "-c", _COSTED, length]).split())
        for length in ("16", "160")
    )
    board.check("memory", f"{memory:.2f} GB", "1 GB", memory < 1)
    figure = f"{long / short:.1f} times the time, {most / memory:.2f} times the memory"
    board.check("ten times as long", figure, "10 times", long <= 10 * short and most <= 10 * memory)


def main() -> None:
    board, parts = Scoreboard(), {part.__name__: part for part in (proofs, soundness, rough, reach, cost)}
    for name in sys.argv[1:] or parts:
        parts[name](board)
    board.finish()


if __name__ == "__main__":
    main()
