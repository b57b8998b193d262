"""What is said of the loop as it runs: its sampling, its integrator and its tube, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from vccm_cmg import InfeasibleError, vccm
from vccm_cmg.plants.equations.control.controller import UNSTABLE
from vccm_cmg.plants.equations.export.header import plant_stability
from vccm_cmg.plants.equations.export.laws import plant_law
from vccm_cmg.plants.equations.figure import plant_figure
from vccm_cmg.plants.equations.sim.formula_model import FormulaModel
from vccm_cmg.plants.equations.sim.run import LEFT_TUBE
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.sim import integration

a, b, c, u = sp.symbols("a b c u")
REST = ([0, 0], [0])
BOX = {a: (-2, 2), b: (-3, 3)}


def growth(run):
    """The rate at which the error grew over the run's second half, by a fit through its swings."""
    half = len(run.t) // 2
    return np.polyfit(run.t[half:], np.log(run.energy[half:]), 1)[0] / 2


def upright_rod():
    return vccm.Plant.mechanical(
        [a, b], [u], [[1]], [[0]], [-60 * sp.sin(a)], [[1]], {b: (-9, 9)}, angles=[a]
    )


@pytest.fixture(scope="module")
def rod():
    return vccm.synthesize(upright_rod(), rate=0.5)


@pytest.mark.parametrize(("law", "period"), [("vccm", 0.08), ("standard_lpv", 0.005)])
def test_a_loop_that_grows_is_called_unstable_everywhere(rod, law, period):
    run = vccm.simulate(rod, [1e-12, 0], REST, 300 * period, step=period, law=law)
    rate, [warning] = plant_stability(rod, plant_law(rod, law, period))
    assert growth(run) > 0
    assert -rate == pytest.approx(growth(run), rel=0.2)
    assert (run.caveats[UNSTABLE], "the loop is unstable" in warning) == (0, True)


def test_a_design_that_sampling_upsets_is_refused_with_a_period_that_works():
    with pytest.raises(
        InfeasibleError, match=r"unstable at a period of 0\.08 s.*passes at 0\.02 s.*raise the"
    ):
        vccm.synthesize(upright_rod(), rate=0.5, period=0.08)
    gains = vccm.synthesize(upright_rod(), rate=0.5, period=0.02)
    run = vccm.simulate(gains, [0.01, 0], REST, 4, step=0.02)
    assert (run.caveats, growth(run) < 0) == ({}, True)


def test_the_sampled_check_steps_the_filters_as_the_controller_does():
    filters = {"state_filters": {a: {"num": [1, 2], "den": [1, 0.1]}}}
    filters["input_filters"] = {u: {"num": [1, 1], "den": [1, 8]}}
    gains = vccm.synthesize(vccm.Plant([a, b], [u], [b, 2 * a + u], BOX), rate=1, **filters)
    law, period = vccm.Controller(gains, period=0.2), 0.2
    held = expm(period * np.array([[0, 1, 0], [2, 0, 1], [0, 0, 0]]))[:2]

    def tick(state):
        law.filter_state[:] = state[2:]
        return [*held @ [*state[:2], *law.command(state[:2], *REST)], *law.filter_state]

    true = np.log(np.abs(np.linalg.eigvals([tick(state) for state in np.eye(4)])).max()) / period
    assert FrozenLoops(gains).search(period).rate == pytest.approx(true)


def test_an_instability_on_a_narrow_feature_is_found():
    snap = vccm.Plant([a, b], [u], [b, 0.1 * sp.tanh((a - 0.37) / 1e-4) + u], BOX)
    gains = vccm.synthesize(snap, rate=1, max_rate=3)
    assert "near a = 0.37," in FrozenLoops(gains).instability(0.05)
    run = vccm.simulate(gains, [0.37 + 1e-12, 0], ([0.37, 0], [0]), 1, step=0.05)
    assert growth(run) > 0


def test_an_instability_under_a_large_input_is_found_at_the_reference():
    gains = vccm.synthesize(vccm.Plant([a, b], [u], [b, (3 + a) * u], BOX), rate=1)
    law = vccm.Controller(gains, period=0.05)
    for u_ref, unstable in ((0, False), (900, True)):
        law.reset()
        law.command([0, 0], [0, 0], [u_ref])
        assert (UNSTABLE in law.caveats) == unstable
    run = vccm.simulate(gains, [0, 0], lambda t: ([0, 0], [900 * t]), 1, step=0.05)
    assert 0 < run.caveats[UNSTABLE] < 1


@pytest.mark.parametrize("lag", [1e-2, 1e-4, 1e-7])
def test_a_stiff_plant_follows_its_exact_solution(lag):
    plant = vccm.Plant([a, b, c], [u], [b, c, (u - c - b) / lag], {**BOX, c: (-9, 9)})
    run = vccm.simulate(vccm.synthesize(plant, rate=1), [1, 0, 2], ([0, 0, 0], [0]), 0.2, step=0.01)
    held = expm(0.01 * np.array([[0, 1, 0, 0], [0, 0, 1, 0], np.array([0, -1, -1, 1]) / lag, [0, 0, 0, 0]]))[
        :3
    ]
    assert (run.outcome, len(run.t)) == ("done", 21)
    assert run.x[1:] == pytest.approx(np.hstack([run.x, run.u])[:-1] @ held.T, rel=1e-7, abs=1e-8)


def test_each_integrator_stands_in_for_the_one_before(monkeypatch):
    held = integration.HeldPlant(FormulaModel(vccm.Plant([a], [u], [1e4 * (u - a)], {a: (-1, 1)})), 1e-3)
    exact = 1 - np.exp(-10)
    assert held.advance(np.zeros(1), np.ones(1)) == pytest.approx([exact], rel=1e-8)
    monkeypatch.setattr(integration, "_LSODA_EVALUATIONS", 5)
    assert held.advance(np.zeros(1), np.ones(1)) == pytest.approx([exact], rel=1e-8)


def test_an_integrators_failure_is_not_called_divergence():
    tank = vccm.Plant([a], [u], [u - sp.sqrt(a)], {a: (0.1, 2)}, disturbance=[1])
    run = vccm.simulate(vccm.synthesize(tank, rate=1), [1], ([1], [1]), 1, step=0.01, disturbance=[-50])
    assert run.outcome == "integrator failed"
    assert any(caveat.startswith("the integrator failed") for caveat in run.caveats)
    assert np.isfinite(run.x).all()


def pendulum(limit, inputs=None):
    region = {b: (-4, 4), **(inputs or {})}
    plant = vccm.Plant(
        [a, b], [u], [b, 9 * sp.sin(a) + u], region, angles=[a], disturbance=[0, 1], disturbance_limit=limit
    )
    return vccm.synthesize(plant, rate=1, certified=True)


def turning(t):
    return [t, 1], [-9 * np.sin(t)]


def figure_text(gains, run):
    (legend,) = plant_figure(gains, run).legends
    return " ".join(legend.get_title().get_text().split()), [text.get_text() for text in legend.texts]


def test_a_run_that_leaves_its_tube_says_when_and_why():
    gains = pendulum(0.02)
    run = vccm.simulate(gains, [0, 1], turning, 2, step=0.02)
    tube = vccm.tube(gains)
    outside = np.abs(run.x - run.x_ref) > np.outer(tube.widening(run.t, 0), tube.error)
    assert 0 < run.left_tube.time <= run.t[outside.any(axis=1)][0]
    assert run.caveats == {LEFT_TUBE: run.left_tube.time}
    title, legend = figure_text(gains, run)
    assert f"left the tube at t = {run.left_tube.time:g} s" in title
    assert ("continuous time" in title, "the run leaves the tube" in legend) == (True, True)
    assert vccm.simulate(gains, [0, 1], turning, 0.3, step=1e-3, disturbance=[0.01]).left_tube is None
    assert vccm.simulate(gains, [0, 1], turning, 0.1, step=0.02, tube=False).tube is None
    pushed = vccm.simulate(gains, [0, 0], REST, 1, step=0.01, disturbance=lambda t: [2.0 * (t > 0.5)])
    assert pushed.left_tube.time > pushed.caveats["the disturbance passed its limit"] > 0.5
    assert pushed.left_tube.cause.startswith("the disturbance passed its limit")


@pytest.mark.parametrize(
    ("limit", "inputs", "reason"),
    [
        (9, None, "wider than a turn"),
        (9, None, "wider than the region"),
        (0.3, {u: (-0.5, 0.5)}, "input's range"),
    ],
)
def test_a_tube_that_does_not_fit_is_not_called_proved(limit, inputs, reason):
    gains = pendulum(limit, inputs)
    run = vccm.simulate(gains, [0, 0], REST, 0.02, step=0.01, disturbance=[0])
    assert any(reason in each for each in run.tube.says_nothing)
    assert (run.tube.premises.proved, "says nothing" in run.tube.lines()[0]) == (False, True)
    title, legend = figure_text(gains, run)
    assert (reason in title, legend) == (True, ["run", "reference"])
