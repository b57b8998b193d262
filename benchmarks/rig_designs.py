"""The rig designs on the `lab` plant, with every inertia and motor constant up to 10% off."""

from harness import Scoreboard

from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.reports.metrics import ANGLE_BAND, SPEED_BAND
from vccm_cmg.plants.gyroscope.reports.robustness import judge
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, sweep

RUNS = 1000


def main() -> None:
    board = Scoreboard()
    board.report("settled means within", f"{ANGLE_BAND} rad and {SPEED_BAND} rad/s")
    for name in ("om1_demo", "om2_demo", "om1_planned", "om2_planned"):
        experiment = load_experiment(load_scenario(name).changed(plant="lab"), f"{name[:3]}_rig")
        spread = Spread(mismatch=0.1, start_angle=0, start_speed=0, load=0)
        rows = [row for _, row in sweep(experiment, spread, range(RUNS), judge) if isinstance(row, dict)]
        good = sum(row["success"] and row["time_outside_region"] == 0 for row in rows)
        worst = max(value for row in rows for key, value in row.items() if key.startswith("final_error_q"))
        figure = f"{good} of {RUNS} stay in the region and settle; worst final angle error {worst:.3f} rad"
        board.check(name, figure, "99%", good >= 0.99 * RUNS)
    board.finish()


if __name__ == "__main__":
    main()
