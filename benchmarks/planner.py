"""The planner's time, how near its moves are to the quickest, and `om2_large_planned` on both plants.

With a file name as its argument, it draws the figure of docs/references.md instead.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from harness import Scoreboard, seconds

from vccm_cmg.api.gyroscope import simulate
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.reference.planner import plan, require_reachable, take_over
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, sweep

LAB_RUNS, GOALS = 1000, 50


def goals(setting: Setting, rng: np.random.Generator) -> Iterator[dict[str, float]]:
    """Yield seeded goals that are in reach."""
    ranges = {"q2": (-1, 1), "q3": (-1, 1), "q4": (-7, 7), "dq1": (30, 60)}
    while True:
        goal = {name: rng.uniform(*ranges[name]) for name in setting.mode.tracked}
        try:
            require_reachable(setting, goal)
        except InfeasibleError:
            continue
        yield goal


def plan_times(board: Scoreboard, mode: str) -> None:
    setting, rng = load_experiment(f"{mode}_planned").setting(), np.random.default_rng(0)
    wanted, times = goals(setting, rng), {"from rest": [], "taking over": [], "to a stop": []}
    for _ in range(GOALS):
        goal, other = next(wanted), next(wanted)
        move = plan(setting, goal)
        now, end = (move.sample(np.array([share * move.duration]))[0] for share in (rng.uniform(), 1))
        times["from rest"].append(seconds(lambda s=setting, g=goal: plan(s, g), 2))
        for kind, new in (("taking over", other), ("to a stop", None)):
            times[kind].append(seconds(lambda s=setting, n=now, g=new: take_over(s, n, s.conserved, g), 2))
        setting = replace(setting, start=np.concatenate([end.q, end.dq]))
    for kind, taken in times.items():
        figure = f"median {np.median(taken):.3f} s, longest {max(taken):.3f} s"
        board.check(f"{mode}, {GOALS} plans {kind}", figure, "under 0.2 s", max(taken) < 0.2)


def summed_up(run: GyroscopeRun) -> dict[str, float]:
    """Return a run's extremes, and its largest errors at the ends of the four stages."""
    ends = np.minimum(np.searchsorted(run.t, [10, 20, 30, 40]) - 1, len(run.t) - 1)
    errors = np.abs(run.truth - np.hstack([run.reference.q, run.reference.dq]))[ends].max(axis=0)
    return {
        "done": run.outcome == "done",
        "q4 error at a stage's end (rad)": errors[3],
        "dq1 error at a stage's end (rad/s)": errors[4],
        "|q2| (rad)": np.abs(run.truth[:, 1]).max(),
        "|current| (A)": np.abs(run.current).max(),
        "time outside the region (s)": run.outside().sum() * run.t[1],
    }


def large_moves(board: Scoreboard) -> None:
    experiment = load_experiment("om2_large_planned")
    move = experiment.scenario.reference.moves(experiment.setting())[1]
    board.report(
        "-0.9 pi to 0.9 pi", f"{move.duration:.2f} s; all at 0.85 rad/s is {1.8 * np.pi / 0.85:.2f} s"
    )
    ideal = summed_up(simulate("om2_large_planned"))
    for name, most in (
        ("q4 error at a stage's end (rad)", 0.01),
        ("|q2| (rad)", np.pi / 3),
        ("|current| (A)", 3),
        ("time outside the region (s)", 0),
    ):
        met = ideal["done"] and ideal[name] <= most
        board.check(f"ideal plant, {name}", f"{ideal[name]:.3g}", f"at most {most:.4g}", met)

    lab = load_experiment(load_scenario("om2_large_planned").changed(plant="lab"))
    spread = Spread(mismatch=0.1, start_angle=0, start_speed=0, load=0)
    rows = [row for _, row in sweep(lab, spread, range(LAB_RUNS), summed_up)]
    done = [row for row in rows if isinstance(row, dict) and row["done"]]
    figure = f"{len(done)} of {LAB_RUNS}"
    board.check("lab plant, 10% mismatch, no fault", figure, "99%", len(done) >= 0.99 * LAB_RUNS)
    for name in list(ideal)[1:] if done else ():
        middle, high, worst = np.quantile([row[name] for row in done], [0.5, 0.99, 1])
        board.report(f"lab plant, {name}", f"median {middle:.3g}, 99% {high:.3g}, worst {worst:.3g}")


def draw(path: str) -> None:
    from vccm_cmg.plants.gyroscope.reports import figures
    from vccm_cmg.plants.gyroscope.reports.traces import trace
    from vccm_cmg.reports.figures import save

    runs = {
        "planned, om2_rig": simulate("om2_large_planned"),
        "steps, the paper's rate design": simulate("om2_large", "om2_npv_rate"),
        "steps, the paper's L2 design": simulate("om2_large", "om2_npv_l2"),
    }
    figure = figures.draw([trace(run, label) for label, run in runs.items()], [["q4"], ["q2"], ["i2"]])
    for axes, size in zip(figure.axes, (4.5, 2, 18), strict=True):
        axes.set_ylim(-size, size)
    save(path, figure)


if __name__ == "__main__":
    if sys.argv[1:]:
        draw(sys.argv[1])
    else:
        scores = Scoreboard()
        for operating_mode in ("om1", "om2"):
            plan_times(scores, operating_mode)
        large_moves(scores)
        scores.finish()
