import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from vccm_cmg.errors import InputError, JobError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.reports import robustness
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, draw
from vccm_cmg.plants.gyroscope.sim.sweep import sweep as run_sweep

SCENARIO = (
    "mode: om1\nduration: 2\nplant: lab\nreference: {type: sine, q2: {amplitude: 0.2}, q3: 0, dq1: 45}\n"
)


@pytest.fixture
def sweep(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return lambda options: cli(f"sweep s.yaml {options} --json")


def rows(folder):
    return list(csv.DictReader(Path(folder, "runs.csv").read_text().splitlines()))


def test_draws_are_uniform_independent_and_on_top_of_the_scenarios_own():
    base = load_scenario("om2_small").changed(mismatch={"motor_constant": 2}, initial={"q4": 1, "dq1": 45})
    cases = [
        draw(base, Spread(mismatch=0.2, start_angle=0.1, start_speed=3, load=0.5), k) for k in range(300)
    ]
    unit = np.array(
        [
            [
                (case.mismatch.motor_constant[1] / 2 - 1) / 0.2,
                (case.mismatch.inertia.D[1] - 1) / 0.2,
                (case.mismatch.dry_friction[0] - 1) / 0.2,
                (case.initial.q4 - 1) / 0.1,
                (case.initial.dq1 - 45) / 3,
                case.disturbances[2].torque / 0.5,
                case.disturbances[0].start / 10 - 1,
            ]
            for case in cases
        ]
    )
    assert np.abs(unit).max() <= 1
    assert min(stats.kstest(column, "uniform", (-1, 2)).pvalue for column in unit.T) > 1e-3
    assert np.abs(np.corrcoef(unit.T) - np.eye(7)).max() < 0.2
    assert len({case.seed for case in cases}) == 300
    assert draw(base, Spread(mismatch=0, start_angle=0, start_speed=0, load=0), 5).changed(seed=0) == base


def test_results_depend_on_the_seed_and_not_on_the_workers(sweep):
    from distributed import LocalCluster

    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # else it takes port 8787 anyway
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with LocalCluster(n_workers=1, threads_per_worker=2, worker_dashboard_address=None, **local) as cluster:
        assert sweep(f"--runs 12 -o dask --scheduler {cluster.scheduler_address}")[0] == 0
        assert cluster.scheduler.n_tasks > 0
    for options in ("-o one --workers 1", "-o two --workers 2", "-o other --workers 1 --seed 1"):
        assert sweep(f"--runs 12 {options}")[0] == 0
    assert len({row["cost"] for row in rows("one")}) == 12
    assert rows("one") == rows("two") == rows("dask") != rows("other")


def test_the_summary_fits_the_rows_and_the_worst_case_reruns(sweep, cli):
    status, data, _ = sweep("--runs 21 --workers 1 --load 0.05 -o out")
    costs, failed = (
        [float(row["cost"]) for row in rows("out")],
        [r["success"] == "False" for r in rows("out")],
    )
    assert (status, data["successes"]) == (0, 21 - sum(failed))
    assert 0 < data["success_interval"][0] < data["success_rate"] < data["success_interval"][1] < 1
    assert data["quantiles"]["cost"]["median"] == sorted(costs)[10]
    assert data["worst"]["cost"] == max(np.compress(failed, costs))
    Path("out").rename("moved")
    assert cli("simulate moved/worst.yaml --json")[1]["cost"] == data["worst"]["cost"]


def test_the_earliest_fault_is_worst_and_stays_out_of_the_quantiles():
    done = {"outcome": "done", "success": True, "duration": 9, "cost": 50, "time_outside_region": 0}
    fault = {**done, "outcome": "fault", "success": False, "cost": 1}
    verdicts = {0: done, 1: {**fault, "duration": 3}, 2: {**fault, "duration": 2}}
    verdicts[3] = robustness.refused(InputError("no plan"))
    summary = robustness.summary(verdicts)
    assert (robustness.worst(verdicts), summary["success_rate"]) == (2, 0.25)
    assert set(summary["quantiles"]["cost"].values()) == {50}


def test_an_interrupted_sweep_keeps_its_runs_and_goes_on(sweep):
    journal = Path("cut/runs.jsonl")
    command = [sys.executable, "-m", "vccm_cmg", "sweep", "s.yaml", "--runs", "100000", "-o", "cut", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--workers", "2"], start_new_session=True, **pipes) as process:
        try:
            deadline = time.monotonic() + 180
            while not (journal.exists() and journal.read_text().count("\n") > 3):
                assert (process.poll(), time.monotonic() < deadline) == (None, True)
                time.sleep(0.02)
            os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
            out, err = process.communicate(timeout=60)
        finally:
            process.terminate()
    kept = rows("cut")
    assert (process.returncode, json.loads(out)["runs"]) == (130, len(kept))
    assert err.lstrip() == f"vccm-cmg: interrupted after {len(kept)} runs; the same command goes on\n"
    with journal.open("a") as stream:
        stream.write('{"run": 999, "res')  # what a kill in mid-line leaves
    total = int(kept[-1]["run"]) + 3
    assert sweep(f"--runs {total} -o cut --workers 1")[1]["resumed"] == len(kept)
    sweep(f"--runs {total} -o whole --workers 1")
    assert rows("cut") == rows("whole")


def test_another_sweeps_folder_is_left_alone(sweep):
    sweep("--runs 1 -o out")
    before = Path("out/runs.jsonl").read_text()
    status, _, err = sweep("--runs 1 -o out --mismatch 0.2")
    assert (status, "other settings" in err, Path("out/runs.jsonl").read_text()) == (2, True, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--runs 0", "--runs must be from 1"),
        ("--workers 0", "--workers must be"),
        ("--mismatch 10", "mismatch: must be less than 1"),
        ("--start-angle 3m", "start_angle"),
        ("--seed -1", "seed"),
        ("--scheduler nonsense://", "not a scheduler's address"),
    ],
)
def test_bad_options_are_refused_by_name(sweep, options, message):
    status, _, err = sweep(options)
    assert (status, message in err) == (2, True), err


def test_a_worker_that_dies_is_a_plain_error():
    results = run_sweep(load_experiment("om2_small"), Spread(), range(2), lambda _: os._exit(1), workers=2)
    with pytest.raises(JobError, match="worker or the scheduler was lost"):
        list(results)
