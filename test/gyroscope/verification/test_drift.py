"""OM-2 under a load on its frame, which tilts gimbal C for good. The runs are independent ones."""

from dataclasses import replace

import numpy as np
import pytest
import worst_runs

from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.verification import tilt
from vccm_cmg.plants.gyroscope.verification.exogenous import ExogenousStream
from vccm_cmg.plants.gyroscope.verification.loop import GyroscopeLoopSet
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.verification.induction import prove_ticks
from vccm_cmg.verification.splitting import Budget

Q2, FRAME, LOAD = 1, 3, 0


def loaded(duration, **uncertainty):
    return load_experiment(
        {
            "mode": "om2",
            "gains": "om2_wide",
            "plant": "lab",
            "lab": {"velocity_filter": 12},
            "duration": duration,
            "reference": {"type": "steps"},
            "uncertainty": {"parameters": 0.005, "load": [0, 0, 0, 0.012], **uncertainty},
        }
    )


def pushed(tube, seed, sign, period=None):
    """A run whose load on the frame keeps this sign, or reverses every `period` ticks."""
    case = worst_runs.draw(tube, seed)
    case.habits[LOAD, FRAME] = (worst_runs.FLIPPING, sign, period) if period else (worst_runs.STEADY, sign, 1)
    return worst_runs.run(tube, case)


@pytest.fixture(scope="module")
def branched():
    return prove_tube(loaded(9), explain=False, budget=Budget(1, processes=1))


def test_branches_prove_what_one_tube_does_not(branched, monkeypatch):
    assert branched.proved, branched.verdict
    assert branched.branches > 1
    monkeypatch.setattr(tilt, "_WIDE", np.inf)
    assert not prove_tube(branched.experiment, explain=False, budget=Budget(1)).proved


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("period", [None, 3000, 1500, 300])
def test_no_run_leaves_the_branches(branched, sign, period):
    assert max(pushed(branched, seed, sign, period).excess for seed in range(1, 4)) < 0


def test_the_workers_give_the_same_tube(branched):
    shared = prove_tube(branched.experiment, explain=False, budget=Budget(1, processes=2))
    np.testing.assert_allclose([shared.low, shared.high], [branched.low, branched.high], rtol=1e-6)


@pytest.mark.parametrize("keys", [{}, {"missed": 1}], ids=str)
def test_each_half_holds_its_own_runs_and_not_the_others(keys):
    whole = prove_tube(loaded(2, **keys), explain=False)
    assert whole.proved, whole.verdict
    problem, rows, halved_at = TubeProblem.of(whole.experiment), len(whole.t), 800
    columns = [whole.signals.names.index(name) for name in problem.limited.names]
    for side in (1, -1):
        loop = GyroscopeLoopSet(problem, ExogenousStream(problem, whole.experiment.trajectory(), rows))
        prove_ticks(loop, halved_at, {})
        loop.halve_drift(side)
        low, high = whole.low.copy(), whole.high.copy()
        low[halved_at:, columns], high[halved_at:, columns] = prove_ticks(loop, rows - halved_at, {}).true
        half = replace(whole, low=low, high=high)
        assert max(pushed(half, seed, side).excess for seed in range(8)) < 0
        assert pushed(half, 1, -side).excess > 0.01
