"""The published plants of examples/plants/: prove each at its rate, check that, and track a moving reference.

Each time is the wall clock of one `vccm-cmg synthesize`, from the start of Python, with compiled kernels at
hand and no kept proof. Name plants to run only those; `--quick` skips PVTOL's best rate and Clarabel.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import clarabel
import numpy as np
from dense_search import least_rate
from harness import Scoreboard
from scipy import sparse

from vccm_cmg import vccm
from vccm_cmg.api.equations import gains_for
from vccm_cmg.numerics.interior import minimise
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.smooth import counterexamples

PLANTS = Path(__file__).parent.parent / "examples" / "plants"
TARGETS = {  # the rate, and the seconds
    "pvtol": (0.83, 15),
    "quadrotor": (1.29, 60),
    "segway": (0.5, 10),
    "flexible_joint": (2.5, 10),
    "car": (0.5, 10),
    "arm": (1, 10),
    "levitation": (5, 10),
}
WEIGHT = 0.486 * 9.81  # of PVTOL


def synthesized(source, output):
    """Return what the command printed, its seconds, and its peak memory in GB."""
    kernels = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    env = {"NUMBA_CACHE_DIR": kernels, **os.environ, "XDG_CACHE_HOME": str(output.with_suffix(".cache"))}
    command = [sys.executable, "-m", "vccm_cmg", "synthesize", source, "-o", output, "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env) as child:
        printed = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    if "error" in printed:
        sys.exit(f"{source}: {printed['error']}")
    return printed, time.perf_counter() - start, usage.ru_maxrss / 1e6


def check_rate(board, name, gains):
    proved, found = gains.certificate.rate, least_rate(gains, 3000)
    board.check(f"{name}, independent search", f"{found:.4f}", f"at least {proved:.6g}", found >= proved)


def check_run(board, name, gains):
    start = time.process_time()
    run = load_plant_file(PLANTS / f"{name}.yaml").scenario.run(gains, tube=False)
    each = (time.process_time() - start) / len(run.t)
    moved, left = np.ptp(run.x_ref, axis=0).max(), np.sqrt(run.energy[-1] / run.energy[0])
    if run.disturbed:
        tube = vccm.tube(gains)
        board.report(f"{name}, in wind", "\n       ".join(tube.lines()[:3]))
        bound = np.outer(tube.widening(run.t, run.energy[0]), [*tube.error, *tube.feedback])
        used = (np.abs(np.hstack([run.x - run.x_ref, run.u - run.u_ref])) / bound).max()
        board.check(f"{name}, share of the tube that the run takes", f"{used:.2f}", "1", used <= 1)
        low, high = run.u.min() / WEIGHT, run.u.max() / WEIGHT
        board.check(
            f"{name}, thrusts", f"{low:.2f} to {high:.2f} weights", "0.1 to 2", low >= 0.1 and high <= 2
        )
    allowed = 1 if run.disturbed else np.exp(-gains.certificate.rate * run.t[-1])
    figure = f"{left:.2g} of the distance left after {run.t[-1]:g} s at {1 / run.t[1]:g} Hz"
    figure += f", {each * 1e3:.2f} ms a step"
    tracks = run.outcome == "done" and not run.caveats and moved > 0 and left <= allowed
    board.check(f"{name}, tracking", f"{figure}, caveats {run.caveats}", f"{allowed:.2g} and none", tracks)


def best_rate(board, folder):
    text = (PLANTS / "pvtol.yaml").read_text().replace("rate: 0.83,", "rate: max,")
    (folder / "max.yaml").write_text(text)
    printed, seconds, _ = synthesized(folder / "max.yaml", folder / "max.json")
    figure = f"{printed['proved']['rate']:.6g}, with {printed['metric_terms']} terms, in {seconds:.0f} s"
    board.report("pvtol, best provable rate with cond(W) <= 150", figure)
    check_rate(board, "pvtol at that rate", vccm.load_gains(folder / "max.json"))


def against_clarabel(board):
    """Time both solvers, to the same tolerance, on the largest problem of PVTOL's synthesis."""
    with mock.patch.object(counterexamples, "minimise", wraps=minimise) as spy:
        gains_for(load_plant_file(PLANTS / "pvtol.yaml").design)
    cost, constraints = spy.call_args.args[:2]
    rows, cones = [], []
    for constant, coefficients, unknowns in constraints:
        rows.append(np.zeros((constant.size, len(cost))))
        rows[-1][:, unknowns] = -coefficients.reshape(constant.size, -1)
        cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * constant.shape[1])))] * len(constant)
    settings, b = clarabel.DefaultSettings(), np.concatenate([each.constant.ravel() for each in constraints])
    settings.verbose, settings.tol_gap_rel, settings.tol_feas, settings.time_limit = False, 1e-3, 1e-6, 40
    A, P = sparse.csc_matrix(np.vstack(rows)), sparse.csc_matrix((len(cost), len(cost)))
    start = time.perf_counter()
    ours = cost @ minimise(cost, constraints, 1e-3).x
    middle = time.perf_counter()
    peer = clarabel.DefaultSolver(P, cost, A, b, cones, settings).solve()
    times = f"{middle - start:.1f} s against {time.perf_counter() - middle:.1f} s"
    figure = f"{times} ({peer.status}); optimum {ours:.5g} against {peer.obj_val:.5g}"
    board.report(f"{len(cones)} LMIs in {len(cost)} unknowns, against Clarabel", figure)


def main():
    board, names = Scoreboard(), [word for word in sys.argv[1:] if word in TARGETS] or list(TARGETS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        synthesized(PLANTS / "levitation.yaml", folder / "warm.json")
        for name in names:
            rate, limit = TARGETS[name]
            printed, seconds, memory = synthesized(PLANTS / f"{name}.yaml", folder / f"{name}.json")
            proved, condition = printed["proved"]["rate"], printed["condition"]
            figure = f"{proved:.6g}, with {printed['metric_terms']} terms and cond(W) <= {condition:.4g}"
            met = proved >= rate and (name != "pvtol" or condition <= 150)
            board.check(f"{name}, proved rate", figure, str(rate) + " with 150" * (name == "pvtol"), met)
            figure, met = f"{seconds:.1f} s, {memory:.2f} GB", seconds < limit and memory < 2
            board.check(f"{name}, synthesis and proof", figure, f"{limit} s, 2 GB", met)
        for name in names:
            check_rate(board, name, gains := vccm.load_gains(folder / f"{name}.json"))
            check_run(board, name, gains)
        if "pvtol" in names and "--quick" not in sys.argv:
            best_rate(board, folder)
            against_clarabel(board)
    board.finish()


if __name__ == "__main__":
    main()
