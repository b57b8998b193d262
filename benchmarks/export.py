"""One command of exported C, for all shipped gains and laws, against the package's compiled kernel."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numba
import numpy as np
from harness import Scoreboard, seconds

import vccm_cmg as vc
from vccm_cmg.export.sources import sources
from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.export.laws import gyroscope_law
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.model.signals import MOTION

CALLS = 20_000
BUILD = "cc -std=c99 -pedantic -Wall -Wextra -Werror -O2 -shared -fPIC law.c caller.c -lm -o law.so"
CALLER = """
#include "law.h"
void call_all(const double *row, double *current, int count)
{
    law_state state;
    law_reset(&state);
    for (; count--; row += 24, current += 4)
        law_command(&state, row, row + 4, row + 8, row + 12, row + 16, row + 20, current);
}
"""


@numba.njit
def call_kernel(law, filter_state, rows, currents):
    filter_state[:] = 0.0
    for k in range(len(rows)):
        current = laws.command(law, rows[k, 0], rows[k, 1], rows[k, 2:], filter_state)
        for joint in range(4):
            currents[k, joint] = current[joint]


def race(gains, controller: str, folder: Path) -> tuple[float, float, float]:
    """Return the seconds of one command in C and in the kernel, and their largest difference in A.

    State and reference are drawn apart from a box 1.5 times the region, so paths cross many cells.
    """
    files = {**sources(gyroscope_law(gains, controller, 0.002, 30.0), "c", "law"), "caller.c": CALLER}
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    subprocess.run(BUILD.split(), cwd=folder, check=True)
    call_all = ctypes.CDLL(str(folder / "law.so")).call_all

    region = gains.design.bounds()
    low, high = np.array([region.get(name, (-1, 1)) for name in MOTION * 2] + [(-3, 3)] * 8).T
    rows = (low + np.random.default_rng(0).uniform(-0.25, 1.25, (CALLS, 24)) * (high - low)).reshape(-1, 6, 4)
    ours, peers = np.empty((2, CALLS, 4))
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (rows, ours)]
    python = vc.Controller(gains, controller)
    c = seconds(lambda: call_all(*pointers, CALLS), repeats=5)
    kernel = seconds(lambda: call_kernel(python.law, python.filter_state, rows, peers), repeats=3)
    return c / CALLS, kernel / CALLS, float(np.abs(ours - peers).max())


if __name__ == "__main__":
    board = Scoreboard()
    every = {name: vc.load_gains(name) for name in shipped("gains")}
    integral = load_design(Path(__file__).parent.parent / "examples" / "om1_integral.yaml")
    every["om1_integral"] = vc.synthesize(integral.changed(certified=False))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, gains in every.items():
            for controller in (law for law in EMBEDDING_OF if EMBEDDING_OF[law] == gains.design.embedding):
                results.append(found := race(gains, controller, Path(scratch, name + controller)))
                figure = f"{found[0] * 1e6:.2f} us against {found[1] * 1e6:.2f} us"
                board.report(f"{name}, {controller}", f"{figure}, {found[1] / found[0]:.1f} times faster")
    slowest, _, difference = np.max(results, axis=0)
    board.check("the slowest command", f"{slowest * 1e6:.2f} us", "2 us", slowest < 2e-6)
    board.check("the largest difference", f"{difference:.1e} A", "1e-9", difference <= 1e-9)
    board.finish()
