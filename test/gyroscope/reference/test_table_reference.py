import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.errors import InputError
from vccm_cmg.files.settings import write_settings
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario


def scenario_with(folder, columns, mode="om2", digits=9, more=""):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "my path.csv", rows, f"%.{digits}f", ",", header=",".join(columns), comments="")
    path = folder / "scenario.yaml"
    path.write_text(f"mode: {mode}\ngains: {mode}_rig\n{more}reference: {{type: table, file: my path.csv}}\n")
    return path


def waves(t):
    return {"t": t, "q4": 0.4 * (1 - np.cos(t)), "dq1": 45 + 3 * np.sin(t)}


SINES = {"frequency": 0.5 / np.pi, "q4": {"offset": 0.4, "amplitude": 0.4, "phase": "-pi/2"}}


@pytest.mark.parametrize(
    ("t", "digits", "amperes"),
    [
        (np.linspace(0, 8, 41), 9, 1e-3),
        (np.linspace(0, 8, 161), 3, 0.04),
        (np.linspace(0, 8, 801), 3, 0.02),
        (np.cumsum([0, *np.random.default_rng(0).uniform(0.001, 0.1, 160)]), 9, 1e-3),
        (np.linspace(0, 8, 30001), 9, 1e-3),
    ],
    ids=["sparse", "rounded", "dense and rounded", "uneven", "resampled"],
)
def test_a_table_of_sines_gives_the_sines_own_derivatives_and_currents(tmp_path, t, digits, amperes):
    table = load_experiment(scenario_with(tmp_path, waves(t), digits=digits))
    exact = load_experiment({"mode": "om2", "reference": {"type": "sine", "dq1": {"amplitude": 3}, **SINES}})
    inner = np.linspace(0.6, 7.2, 500)
    ours, theirs = table.trajectory().sample(inner), exact.trajectory().sample(inner)
    assert table.scenario.duration == pytest.approx(t[-1])
    assert ours.q == pytest.approx(theirs.q, abs=2e-3)
    assert ours.dq == pytest.approx(theirs.dq, abs=amperes)
    assert ours.current == pytest.approx(theirs.current, abs=amperes)


def test_after_its_end_a_table_comes_smoothly_to_rest_at_its_last_row(tmp_path):
    columns = waves(np.linspace(0, 2, 101))
    path = load_experiment(scenario_with(tmp_path, columns)).trajectory().sample(np.arange(0, 4, 1e-4))
    assert (path.q[-1, 3], *path.dq[-1]) == pytest.approx(
        (columns["q4"][-1], columns["dq1"][-1], 0, 0, 0), abs=1e-3
    )
    for values, slopes in ((path.q, path.dq), (path.dq, path.ddq)):
        assert np.abs(np.gradient(values, 1e-4, axis=0) - slopes).max() < 0.01


def test_waypoints_are_passed_and_tracked(tmp_path):
    run = vc.simulate(scenario_with(tmp_path, {"t": [5, 7, 9, 14], "q3": [0, 0.2, -0.1, 0]}, "om1"))
    assert run.q[[1000, 2000, 4500], 2] == pytest.approx([0.2, -0.1, 0], abs=3e-3)


def test_a_scenario_with_a_table_is_written_back_whole(tmp_path):
    scenario = load_scenario(scenario_with(tmp_path, waves(np.linspace(0, 8, 81)), more="duration: 3\n"))
    (tmp_path / "my path.csv").unlink()
    write_settings(tmp_path / "copy.yaml", scenario)
    assert load_scenario(tmp_path / "copy.yaml") == scenario
    assert scenario.duration == 3


T = np.linspace(0, 4, 201)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": T, "q2": T}, r"my path.csv:1: unknown column 'q2'"),
        ({"t": T}, "my path.csv: a table needs a tracked signal"),
        ({"t": [0, 1], "q4": [0, 1]}, "three or more samples"),
        ({"t": T, "q4": 1.0 * (T > 2)}, r"my path.csv: q4 jumps or shakes 2(\.02)? s after"),
        ({"t": T, "q4": 3 * T}, "OM-2 cannot follow it at t = "),
    ],
)
def test_a_bad_table_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        vc.simulate(scenario_with(tmp_path, columns))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "takes `file: NAME.csv`"),
        ({"file": "a.csv", "hold": 1}, "not 'hold'"),
        ({"file": "absent.csv"}, "absent.csv: cannot be read"),
        ({"t": [0, 2, 1], "q4": [0, 0, 0]}, r"reference.t\[2\]: must rise"),
        ({"t": [0, 1, 2], "q4": [0, 0]}, "reference.q4: has 2 values"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"mode": "om2", "reference": {"type": "table", **keys}})
