"""The scripts under examples/ run, and show what they say."""

import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg import vccm

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        matplotlib.use("agg")
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        if "plt" in names:
            names["plt"].close(names["figure"])
            assert (tmp_path / f"{name}.png").stat().st_size > 5000
        return names

    return run


def test_the_arm_needs_a_varying_metric_and_its_energy_decays_at_the_designed_rate(example, capsys):
    run = example("dragged_arm")["run"]
    assert "up to that size the design is infeasible with a constant metric" in capsys.readouterr().out
    assert (run.outcome, run.caveats) == ("done", {})
    assert (np.diff(np.log(run.energy)) / np.diff(run.t)).max() <= -2 * 0.3


def test_standard_lpv_loses_the_spring_and_vccm_keeps_it(example):
    errors = {
        law: np.abs(run.x - run.x_ref)[:, 0] for law, run in example("softening_spring")["runs"].items()
    }
    assert errors["standard_lpv"][-1] > 2 * errors["standard_lpv"][0]
    assert errors["vccm"][-1] < 1e-5


def test_om1_as_a_users_plant_is_the_built_in_one_and_a_varying_metric_is_no_worse(example):
    names = example("gyroscope_metric")
    plant, model = names["plant"], vc.Gyroscope()
    q, dq, current = np.array([0, 0.4, -0.2, 0]), np.array([40, 0.5, -0.7, 0]), np.array([0.1, -1, 2, 0])
    torque = model.rig.motor_constant * current - model.coriolis(q, dq) @ dq - model.rig.viscous_friction * dq
    expected = np.linalg.solve(model.inertia(q)[:3, :3], torque[:3])
    assert plant.derivative([*q[1:3], *dq[:3]], current[:3])[2:] == pytest.approx(expected)
    constant, varying = (
        vccm.synthesize(plant, basis=basis, grid=3, **names["paper"]).alpha
        for basis in names["bases"].values()
    )
    assert constant == pytest.approx(0.22199, abs=1e-4)
    assert varying <= constant + 1e-5
