"""`verify`: what it proves, runs that try to leave its tubes, and its cost.

Name parts to run only those: proofs, soundness, reach, cost.
"""

import bisect
import subprocess
import sys
import time
from collections.abc import Sequence

import worst_runs
from harness import Scoreboard, seconds

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario

RUNS = 1000
LAB = ("om1_lab", "om2_lab")
IDEAL = ("om1_demo", "om2_demo", "om1_planned", "om2_planned", "om2_large_planned")
_COSTED = """
import time
start = time.perf_counter()
import resource, sys, vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
assert vc.verify(load_scenario("om1_lab").changed(duration=float(sys.argv[1]))).proved
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def angle_bound(tube) -> float:
    return max(bound for name, bound in tube.error.items() if name != "dq1")


def proofs(board: Scoreboard) -> None:
    for name, gains in [*((name, None) for name in IDEAL), ("om1_circle", "om1_wide")]:
        tube = vc.verify(name, gains)
        board.check(name, tube.verdict, "proved", tube.proved)
    large = load_scenario("om2_large_planned").changed(plant="lab")
    board.report("om2_large_planned on the lab plant", vc.verify(large).verdict)
    stated = large.changed(
        gains="om2_wide", uncertainty={}, reference=large.reference.changed(hold=20), duration=80
    )
    board.report("the same with om2_wide, room in its plans and 20 s a move", vc.verify(stated).verdict)


def soundness(board: Scoreboard) -> None:
    for name in LAB:
        tube = vc.verify(name)
        bound, worst = angle_bound(tube), worst_runs.search(tube, RUNS)
        board.check(name, tube.verdict, "0.05 rad, 3 A", tube.proved and bound <= 0.05)
        board.check(f"{RUNS} runs", f"at most {worst.excess:.2g} outside it", "none", worst.excess < 0)
        figure = f"{bound / worst.angle_error:.2f} times the worst run's {worst.angle_error:.4f} rad"
        board.check("its angle bound", figure, "3 times", bound <= 3 * worst.angle_error)
        board.report("the worst run's current", f"{worst.current:.2f} A")


def largest_proved(name: str, key: str, values: Sequence[float]) -> float:
    """Bisect over `values`, of which the first is the scenario's own."""
    scenario = load_scenario(name)

    def fails(value: float) -> bool:
        return not vc.verify(
            scenario.changed(uncertainty=scenario.uncertainty.changed(**{key: value}))
        ).proved

    return values[bisect.bisect_left(values, True, lo=1, key=fails) - 1]


def reach(board: Scoreboard) -> None:
    """The plans leave more room as the uncertainty grows."""
    for name in LAB:
        for key, values in (("parameters", [share / 200 for share in range(4, 36)]), ("missed", range(32))):
            largest = largest_proved(name, key, values)
            board.report(f"{name}, the largest `{key}` that is proved", f"{largest:g}")


def cost(board: Scoreboard) -> None:
    for name in LAB:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "vccm_cmg", "verify", name], check=True, capture_output=True)
        taken, simulated = time.perf_counter() - start, seconds(lambda name=name: vc.simulate(name))
        figure = f"{taken:.1f} s, or {taken / simulated:.0f} simulations"
        board.check(f"vccm-cmg verify {name}", figure, "16 s", taken < 16)
    (short, memory), (long, most) = (
        map(float, subprocess.check_output([sys.executable, "-c", _COSTED, length]).split())
        for length in ("16", "160")
    )
    board.check("memory", f"{memory:.2f} GB", "1 GB", memory < 1)
    figure = f"{long / short:.1f} times the time, {most / memory:.2f} times the memory"
    board.check("ten times as long", figure, "10 times", long <= 10 * short and most <= 10 * memory)


def main() -> None:
    board, parts = Scoreboard(), {part.__name__: part for part in (proofs, soundness, reach, cost)}
    for name in sys.argv[1:] or parts:
        parts[name](board)
    board.finish()


if __name__ == "__main__":
    main()
