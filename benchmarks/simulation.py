"""The offline loop against python-control, a sweep of 1000 runs, and the growth with a run's length."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import control
import numpy as np
from harness import Scoreboard, seconds
from peers import Plain

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.reports.report import write_report
from vccm_cmg.plants.gyroscope.reports.robustness import judge
from vccm_cmg.plants.gyroscope.reports.traces import traces
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, sweep


def with_python_control(experiment: Experiment, compiled: bool = False) -> Array:
    """Return (q, dq) of the same sampled loop on the ideal plant: the law, then one RK4 step a tick.

    The law and the dynamics are NumPy and SciPy, as a user would write them. If `compiled`, they are this
    package's kernels instead, which leaves only the cost of python-control's loop.
    """
    scenario, plain, h = experiment.scenario, Plain(experiment.gains), experiment.scenario.step
    t = scenario.times(0, scenario.ticks + 1)
    reference, block = experiment.trajectory().sample(t), np.ix_(plain.moving, plain.moving)
    law, plant = experiment.controller(), experiment.plant()

    def slope(x: Array, current: Array) -> Array:
        q, dq, ddq = x[:4], x[4:], np.zeros(4)
        drag = (plain.plant.coriolis(q, dq) + plain.Fv) @ dq
        torque = plain.Km @ current[plain.motors] - drag[plain.moving]
        ddq[plain.moving] = np.linalg.solve(plain.plant.inertia(q)[block], torque)
        return np.concatenate([dq, ddq])

    def update(now: float, x: Array, _inputs: Array, _parameters: dict) -> Array:
        wanted = reference[round(now / h)]
        if compiled:
            plant.machine.state[:] = x
            plant.advance(law.command(x[:4], x[4:], wanted))
            return plant.machine.state.copy()
        current = plain.command(experiment.law, x[:4], x[4:], wanted)
        a = slope(x, current)
        b = slope(x + h / 2 * a, current)
        c = slope(x + h / 2 * b, current)
        return x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c, current))

    loop = control.nlsys(update, None, states=8, inputs=0, outputs=8, dt=h)
    return control.input_output_response(loop, t, initial_state=scenario.initial.array()).states.T


def peak_bytes(experiment: Experiment) -> int:
    tracemalloc.start()
    simulate(experiment)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def slow_circle(**changes: object) -> Experiment:
    return load_experiment(load_scenario("om1_circle_slow").changed(**changes))


def race(board: Scoreboard) -> None:
    experiment = load_experiment("om1_circle")
    truth = simulate(experiment).truth
    ours = seconds(lambda: simulate(experiment), repeats=10)
    theirs = seconds(lambda: with_python_control(experiment), repeats=2)
    gap = np.abs(with_python_control(experiment) - truth).max()
    board.check("largest difference from python-control's states", f"{gap:.1e}", "1e-9", gap <= 1e-9)
    figure = f"{theirs / ours:.0f} times faster ({1e3 * ours:.1f} ms against {theirs:.2f} s)"
    board.check("om1_circle, against python-control", figure, "20 times", theirs >= 20 * ours)
    helped = seconds(lambda: with_python_control(experiment, compiled=True))
    board.report("the same, if python-control calls our kernels", f"{helped / ours:.1f} times faster")


def thousand_runs(board: Scoreboard) -> None:
    experiment, start = slow_circle(plant="lab"), time.perf_counter()
    verdicts = [verdict for _, verdict in sweep(experiment, Spread(), range(1000), judge, workers=2)]
    taken = time.perf_counter() - start
    whole = sum(isinstance(verdict, dict) and verdict["outcome"] == "done" for verdict in verdicts)
    figure = f"{taken:.1f} s; {whole} ran to the end"
    board.check("1000 lab runs of 20 s on two workers", figure, "120 s, all", taken < 120 and whole == 1000)


def growth(board: Scoreboard) -> None:
    pair = slow_circle(duration=20), slow_circle(duration=200)
    # Both are timed over 200 s of simulation, in turns, so that a slow spell of the machine hits both.
    rounds = [
        [seconds(lambda e=e: simulate(e), 1, calls) for e, calls in zip(pair, (10, 1), strict=True)]
        for _ in range(9)
    ]
    short, long = np.min(rounds, axis=0)
    board.check("time of a run ten times as long", f"{long / short:.2f} times", "10", long <= 10 * short)
    short, long = map(peak_bytes, pair)
    board.check("memory of a run ten times as long", f"{long / short:.2f} times", "10", long <= 10 * short)


def long_report(board: Scoreboard) -> None:
    run = simulate(slow_circle(duration=3600))
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "hour.html")
        taken = seconds(lambda: write_report(page, traces([run]), "One hour"), repeats=1)
        board.report(f"report on {len(run.t)} samples", f"{taken:.1f} s, {page.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    scoreboard = Scoreboard()
    for part in (race, growth, thousand_runs, long_report):
        part(scoreboard)
    scoreboard.finish()
