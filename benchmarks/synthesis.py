"""Synthesis against plain cvxpy, its growth with the grid, and the proof against a dense search."""

import multiprocessing
import re
import time
from pathlib import Path

from harness import Scoreboard, seconds
from peers import Plain

import vccm_cmg as vc

PAPER = {"mode": "om1", "embedding": "npv", "objective": "l2"}


def memory(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def cost(grid: list[int]) -> tuple[float, float, float]:
    """Return the seconds, the process's peak MB, and the MB above its size before the solve."""
    vc.synthesize({"mode": "om2", "grid": 2})
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = memory("VmRSS")
    elapsed = seconds(lambda: vc.synthesize({**PAPER, "grid": grid}))
    return elapsed, memory("VmHWM"), memory("VmHWM") - before


def main() -> None:
    board = Scoreboard()
    vc.synthesize({"mode": "om2", "grid": 2, "solver": "cvxpy"})  # imports, for both sides
    ours = seconds(lambda: vc.synthesize(PAPER))
    start = time.perf_counter()
    reference = vc.synthesize({**PAPER, "solver": "cvxpy"}).alpha
    plain, gap = time.perf_counter() - start, abs(vc.synthesize(PAPER).alpha / reference - 1)
    figure = f"{ours:.3f} s against {plain:.1f} s, {plain / ours:.0f} times faster"
    board.check("243-point L2 design", figure, "10 times", plain >= 10 * ours)
    board.check("its alpha against plain cvxpy's", f"{gap:.1e} apart", "0.5%", gap <= 0.005)

    grids = [[3, 3, 3, 3, 3], [5, 5, 5, 5, 4], [30, 3, 3, 3, 3]]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        base, *larger = pool.map(cost, grids, chunksize=1)
    for grid, (elapsed, peak, added) in zip(grids[1:], larger, strict=True):
        slower, bigger = elapsed / base[0], peak / base[1]
        figure = f"{slower:.1f} times the time, {bigger:.2f} times the peak memory"
        figure += f" (the solve adds {added:.0f} MB, against {base[2]:.0f})"
        board.check(f"ten times the points, grid {grid}", figure, "10 times each", max(slower, bigger) <= 10)

    start = time.perf_counter()
    certified = vc.synthesize({**PAPER, "certified": True})
    elapsed, alpha = time.perf_counter() - start, certified.certificate.alpha
    figure = f"proved alpha {alpha:.4f} in {elapsed:.1f} s"
    board.check("certified OM-1 NPV design", figure, "0.233 in 30 s", alpha <= 0.233 and elapsed <= 30)

    shipped = {name: vc.load_gains(name) for name in ("om1_npv_l2", "om2_npv_l2", "om1_rig", "om2_rig")}
    for name, gains in {"that design": certified, **shipped}.items():
        proof, (alpha, rate) = vc.certify(gains), Plain(gains).worst(angles=385, scattered=4000)
        figure = f"alpha {proof.alpha:.4f} against {alpha:.4f}, rate {proof.rate:.4f} against {rate:.4f}"
        tight = alpha <= proof.alpha <= 1.1 * alpha and 0.9 * rate <= proof.rate <= rate
        board.check(f"proof against a dense search, {name}", figure, "safe side, within 10%", tight)
    board.finish()


if __name__ == "__main__":
    main()
