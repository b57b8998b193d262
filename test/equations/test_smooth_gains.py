"""Synthesis by counterexamples, against a search by finite differences, closed forms and closed loops."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from dense_search import least_rate
from scipy.integrate import solve_ivp

from vccm_cmg import InfeasibleError, InputError, progress, vccm
from vccm_cmg.api.equations import gains_for
from vccm_cmg.numerics import definiteness as prover
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.smooth import counterexamples

a, b, u = sp.symbols("a b u")
BOX, REST = {a: (-1, 1), b: (-1, 1)}, ([0, 0], [0])
PLANTS = Path(__file__).parents[2] / "examples" / "plants"


def pendulum(**more):
    return vccm.Plant([a, b], [u], [b, sp.sin(a) + u], BOX, **more)


@pytest.mark.parametrize("name", ["car", "arm", "levitation"])
def test_a_published_plant_is_proved_at_its_rate_and_tracks(name):
    design, scenario = load_plant_file(PLANTS / f"{name}.yaml")
    gains, rate = gains_for(design), design.options.rate
    assert rate <= gains.certificate.rate <= least_rate(gains, 200, polished=1) <= 1.15 * rate
    period = design.options.period
    # The rate is for continuous time. A held command lags a moving reference, in proportion to the step.
    run = scenario.changed(duration=100 * period, step=period / 2).run(gains)
    assert run.caveats == {}
    assert run.energy[-1] <= run.energy[0] * np.exp(-2 * rate * run.t[-1])


def in_units(dynamics, region, states, push, second):
    """The same plant, with its states and input multiplied by these factors, and `second` as one second."""
    old = {a: a / states[0], b: b / states[1], u: u / push}
    rows = [
        size / second * row.subs(old, simultaneous=True) for size, row in zip(states, dynamics, strict=True)
    ]
    ranges = {
        x: tuple(size * end for end in region[x])
        for x, size in zip((a, b, u), (*states, push), strict=True)
        if x in region
    }
    return vccm.Plant([a, b], [u], rows, ranges)


@pytest.mark.parametrize(
    ("dynamics", "region", "limit"),
    [
        ([-(2 + sp.cos(3 * a)) * a / 10 - a, a * b + u], BOX, None),  # u has no hold on a
        ([b * sp.cos(a) - sp.sin(a), (2 + b) * u], {a: (-1.2, 1.2), b: (-1, 1)}, 8),
        ([b + u / 4, sp.sin(a) + (2 + a) * u], {**BOX, u: (-1, 1)}, 6),
    ],
)
def test_changing_units_changes_no_verdict(dynamics, region, limit):
    def verdict(rate, states=(1, 1), push=1, second=1):
        plant = in_units(dynamics, region, states, push, second)
        try:
            gains = vccm.synthesize(
                plant, rate=rate / second, max_rate=limit and limit / second, certified=True
            )
        except InfeasibleError as error:
            return str(error).partition(" with")[0].partition(": ")[2]
        return gains.certificate.rate * second >= rate * (1 - 1e-12)

    rng = np.random.default_rng(17)
    for rate, expected in ((0.5, True), (5.5, "up to that size the design is infeasible")):
        assert verdict(rate) == expected
        for units in 10 ** rng.uniform(-5, 5, (2, 4)):
            assert verdict(rate, units[:2], *units[2:]) == expected


def test_the_best_rate_is_that_of_a_mode_that_no_input_reaches():
    plant = vccm.Plant([a, b], [u], [-2 * a - a**3, a * b + u], BOX)
    assert 1.95 <= vccm.synthesize(plant, rate="max", certified=True).certificate.rate <= 2


def test_a_rate_that_nothing_bounds_is_refused_unless_a_period_does():
    plant = vccm.Plant([a], [u], [a + u], {a: (-1, 1)})
    assert 45 < vccm.synthesize(plant, rate="max", period=0.01).rate <= 50
    with pytest.raises(InputError, match="no rate is the best"):
        vccm.synthesize(plant, rate="max")


def test_the_least_condition_number_of_a_double_integrator():
    """W₁₂ ≤ -λ·W₁₁ is all that it takes, and the best such W has (λ + √(1 + λ²))²."""
    plant = vccm.Plant([a, b], [u], [b, u], BOX)
    gains = vccm.synthesize(plant, objective="condition", rate=2, certified=True)
    assert np.linalg.cond(gains.W([0, 0])) <= gains.condition
    assert 1 <= gains.condition / (2 + 5**0.5) ** 2 <= 1.12
    assert vccm.synthesize(plant, rate=2, max_condition=18.5, certified=True).condition <= 18.5
    with pytest.raises(InfeasibleError, match=r"is infeasible.*raise max_condition"):
        vccm.synthesize(plant, rate=2, max_condition=17.5)


def test_the_feedback_keeps_its_limit_at_the_stated_errors():
    def peak(**options):
        law = vccm.Controller(
            vccm.synthesize(pendulum(disturbance=[0, 1]), objective="l2", rate=0.5, **options)
        )
        return max(abs(law.command([x, v], *REST)[0]) for x in (-0.3, 0.3) for v in (-0.2, 0.2))

    limit = {"feedback": {u: 1.5}, "error": {a: 0.3, b: 0.2}}
    assert 1.2 < peak(input_limit=limit, certified=True) <= 1.5 < peak(max_rate=20)


def test_uncapped_l2_gains_are_remarked_on_and_a_period_caps_them(caplog):
    plant = pendulum(disturbance=[0, 1])
    with caplog.at_level(logging.WARNING):
        wild = vccm.synthesize(plant, objective="l2")
        assert "nothing caps these gains" in caplog.text
        caplog.clear()
        tame = vccm.synthesize(plant, objective="l2", period=0.05)
        assert not caplog.text
    wild, tame = (vccm.simulate(gains, [0.1, 0], REST, 5, step=0.05) for gains in (wild, tame))
    assert wild.outcome == "diverged"
    assert wild.caveats["the loop is unstable at this period, somewhere in the region"] == 0
    assert (tame.caveats, abs(tame.x[-1, 0]) < 0.01) == ({}, True)
    with pytest.raises(InfeasibleError, match=r"unstable at a period of 0\.5 s"):
        vccm.synthesize(plant, rate=4, period=0.5)


def test_a_gain_that_holds_the_input_is_integrated_as_a_differential_equation():
    plant = vccm.Plant([a, b], [u], [b, sp.sin(a) + (2 + a) * u], BOX)
    gains, start, end = (
        vccm.synthesize(plant, rate=1, certified=True),
        np.array([-0.9, 0.5]),
        np.array([0.8, -0.7]),
    )
    assert gains.certificate.rate <= least_rate(gains, 100, polished=0)
    path = solve_ivp(
        lambda s, mu: gains.K(start + s * (end - start), end, mu) @ (end - start),
        (0, 1),
        [3.0],
        rtol=1e-10,
        atol=1e-12,
    )
    assert vccm.Controller(gains).command(end, start, [3]) == pytest.approx(path.y[:, -1], rel=1e-7)


def test_an_angle_is_taken_the_short_way_round():
    plant = vccm.Plant([a, b], [u], [b, sp.sin(a) + u], {b: (-3, 3)}, angles=[a])
    law = vccm.Controller(vccm.synthesize(plant, rate=1))
    near = law.command([3.3, 0], [3, 0], [0])
    assert law.command([3.3 - 2 * np.pi, 0], [3 + 20 * np.pi, 0], [0]) == pytest.approx(near)
    assert (near < 0, law.caveats) == (True, [])
    for angle in (3.1, 3.2):
        law.command([angle, 0], *REST)
    assert law.caveats == ["an angle's error passed half a turn"]


@pytest.mark.parametrize("B", [[[1, 0], [0, 1]], [1, 0]])
def test_a_mechanical_plant_has_its_own_equations_and_a_feedforward_that_holds(B):
    _, q2, v1, v2 = x = sp.symbols("q1 q2 v1 v2")
    M, C, G = (
        sp.Matrix([[3, sp.cos(q2)], [sp.cos(q2), 1]]),
        sp.Matrix([[0, -sp.sin(q2) * v2], [0, 0]]),
        sp.Matrix([0, -sp.sin(q2)]),
    )
    inputs = sp.symbols("u1 u2")[: sp.Matrix(B).cols]
    plant = vccm.Plant.mechanical(x, inputs, M, C, G, B, dict.fromkeys(x, (-1, 1)), disturbance=[0, 1])
    state, push = [0.1, 0.5, -0.3, 0.7], [2, -1][: len(inputs)]
    wanted = (M.inv() * (sp.Matrix(B) * sp.Matrix(push) - C * sp.Matrix([v1, v2]) - G)).subs(
        dict(zip(x, state, strict=True))
    )
    assert plant.derivative(state, push) == pytest.approx([-0.3, 0.7, *map(float, wanted)])
    assert (
        vccm.check_feedforward(plant, [(state, push)]).premise.status,
        plant.embedding_premise.status,
    ) == ("proved",) * 2


def test_the_tube_holds_against_the_worst_push_and_is_not_far_from_it():
    plant = vccm.Plant([a], [u], [sp.sin(a) + u], {a: (-1, 1)}, disturbance=[2 + a], disturbance_limit=0.1)
    gains = vccm.synthesize(plant, rate=2, certified=True)
    tube, run = (
        vccm.tube(gains),
        vccm.simulate(gains, [0.85], ([0.85], [-np.sin(0.85)]), 3, step=0.02, disturbance=[0.1]),
    )
    assert run.caveats == {}
    assert 0.75 * tube.error[0] < np.abs(run.x - run.x_ref).max() <= tube.error[0]
    assert 0.6 * tube.feedback[0] < np.abs(run.u - run.u_ref).max() <= tube.feedback[0]
    with pytest.raises(InputError, match="disturbance_limit"):
        vccm.tube(vccm.synthesize(pendulum(), rate=1))


def test_a_dip_that_the_search_misses_is_found_by_the_proof_and_mended():
    dip = 3e-5 * sp.tanh((a - 0.3137) / 1e-5)
    plant = vccm.Plant([a, b], [u], [b + dip, u], BOX)
    assert vccm.certify(vccm.synthesize(plant, rate=1)).rate < 0
    gains = vccm.synthesize(plant, rate=1, certified=True)
    W = gains.W([0, 0])
    assert gains.certificate.rate >= 1
    assert 3 * W[0, 0] + W[0, 1] <= -W[0, 0]  # the first row's own condition, at the top of the dip


def test_a_cancellation_through_a_singular_input_matrix_proves_nothing():
    gains = vccm.synthesize(vccm.Plant([a], [u], [a + (a + 2) * u], {a: (-1, 1)}), rate=1, certified=True)
    wider = vccm.Plant([a], [u], [a + (a + 2) * u], {a: (-3, 1)})
    design = type(gains.design)(wider, gains.design.options, gains.design.functions.changed(gain=()))
    flat = replace(gains.feedback.schedule, table=gains.feedback.schedule.table[:1])
    assert (
        vccm.certify(replace(gains, design=design, feedback=replace(gains.feedback, schedule=flat))).rate
        == -np.inf
    )


def test_only_the_solvers_verdict_is_called_infeasible(monkeypatch):
    plant = vccm.Plant([a, b], [u], [b + sp.sin(9 * a) / 3, u], BOX)
    monkeypatch.setattr(prover, "CORNERS", 600)
    with pytest.raises(InfeasibleError, match=r"^gains were found.*ran out of boxes"):
        vccm.synthesize(plant, rate=1.01, certified=True)
    monkeypatch.setattr(counterexamples, "ROUNDS", 0)
    with pytest.raises(InfeasibleError, match=r"^no gains were found.*the solver stalled"):
        vccm.synthesize(plant, rate=1)


def test_long_work_says_what_it_is_doing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET", 0)
    monkeypatch.setattr(progress, "BETWEEN", 0)
    vccm.synthesize(pendulum(), rate=1, certified=True)
    printed = capsys.readouterr()
    assert (printed.out, "a constant metric at 1/s: round 1" in printed.err) == ("", True)
    assert "proving the rate: 100% of the region" in printed.err
